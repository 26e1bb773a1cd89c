package chart

import (
	_ "embed"
	"html/template"
	"io"
)

//go:embed sheet.svg
var sheetText string

// WriteSVG draws charts one under the other, as a picture that needs no page or style sheet.
func WriteSVG(w io.Writer, title string, charts []Chart) error {
	const margin, pitch = 50, 300 // pixels above the first plot, and from one to the next
	type placed struct {
		figure
		Top int
	}
	sheet := struct {
		Title   string
		Height  int
		Figures []placed
	}{Title: title, Height: pitch * len(charts)}
	for i, c := range charts {
		sheet.Figures = append(sheet.Figures, placed{c.layOut(), margin + i*pitch})
	}
	return template.Must(template.Must(template.New("figure").Parse(figureText)).New("sheet").Parse(sheetText)).Execute(w, sheet)
}
