// Package dashboard serves the pages on which people watch the loop. It only reads.
//
// Pages are drawn on the server. Their script fetches the same address again and swaps in the
// parts marked data-live, so there is one rendering of everything and it needs no script.
package dashboard

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/web/chart"
)

var (
	//go:embed templates
	templateFiles embed.FS
	//go:embed assets/dashboard.css
	styleSheet string
	//go:embed assets/dashboard.js
	script string
	//go:embed assets/icon.svg
	icon string
)

const securityPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// Parsing waits for first use, so that other commands start no slower.
var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(chart.TemplateFuncs()).ParseFS(templateFiles, "templates/*.html"))
})

type dashboard struct {
	view loop.View
	now  func() time.Time
}

// Mount adds the pages and their assets to mux.
func Mount(mux *http.ServeMux, view loop.View, now func() time.Time) {
	d := &dashboard{view: view, now: now}
	mux.HandleFunc("GET /{$}", d.serveFleet)
	mux.HandleFunc("GET /services/{service}", d.serveService)
	mux.Handle("GET /assets/dashboard.css", asset("text/css; charset=utf-8", chart.CSS+styleSheet))
	mux.Handle("GET /assets/dashboard.js", asset("text/javascript; charset=utf-8", chart.Script+script))
	mux.Handle("GET /assets/icon.svg", asset("image/svg+xml", icon))
}

// asset has browsers check their copy on each use, so that an upgrade never meets an old script.
func asset(contentType, text string) http.HandlerFunc {
	content := []byte(text)
	tag := fmt.Sprintf(`"%.8x"`, sha256.Sum256(content))
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-cache")
		w.Header().Set("ETag", tag)
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
	}
}

// frame is what every page has around its content.
type frame struct {
	Title string
	// Root leads from the page to the fleet. Links are relative, so that a proxy may add a prefix.
	Root     string
	Now      time.Time
	Refresh  int64 // milliseconds
	Instance loop.Instance
}

func (d *dashboard) frame(title, root string) frame {
	instance := d.view.Instance()
	refresh := min(max(instance.Interval/2, time.Second), 15*time.Second)
	return frame{Title: title, Root: root, Now: d.now().UTC(), Refresh: refresh.Milliseconds(), Instance: instance}
}

func render(w http.ResponseWriter, status int, name string, page any) {
	var body bytes.Buffer
	if err := templates().ExecuteTemplate(&body, name, page); err != nil {
		http.Error(w, "drawing the page: "+err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", securityPolicy)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w) // a reader who has left needs no answer
}

// withQuery is a link to the same page with some parameters changed, given as name and value in
// turn. An empty value removes its parameter.
func withQuery(query url.Values, changes ...string) string {
	changed := url.Values{}
	for name := range query {
		changed.Set(name, query.Get(name))
	}
	for i := 0; i < len(changes); i += 2 {
		changed.Set(changes[i], changes[i+1])
	}
	for name := range changed {
		if changed.Get(name) == "" {
			changed.Del(name)
		}
	}
	return "?" + changed.Encode()
}

// choice is one of a row of links, of which one is in force.
type choice struct {
	Label, Link, Kind string
	Count             int
	Current           bool
}
