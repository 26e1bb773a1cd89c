package chart

import (
	"fmt"
	"html/template"
	"math"
	"time"

	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/monitor"
)

// TemplateFuncs write values in a page as its charts do. Rate, number, percent and share take a
// float64 or a monitor.Reading.
func TemplateFuncs() template.FuncMap {
	formatter := func(unit Unit, scale float64) func(any) (string, error) {
		return func(value any) (string, error) {
			switch v := value.(type) {
			case float64:
				return unit.Format(v * scale), nil
			case monitor.Reading:
				return unit.Format(v.Or(math.NaN()) * scale), nil
			default:
				return "", fmt.Errorf("%T is no measurement", value)
			}
		}
	}
	return template.FuncMap{
		"latency": func(seconds float64) string { return Seconds.Format(Positive(seconds).Or(math.NaN())) },
		"rate":    formatter(Rate, 1),
		"number":  formatter(Count, 1),
		"percent": formatter(Percent, 1),
		"share":   formatter(wholePercent, 100),
		"span":    words.Span,
		"clock":   func(t time.Time) string { return t.UTC().Format(time.TimeOnly) },
		"date":    func(t time.Time) string { return t.UTC().Format(time.DateTime) },
	}
}
