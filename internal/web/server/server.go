// Package server is the daemon's HTTP side: the API, the metrics and the probes.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"regexp"
	"time"

	"github.com/prometheus/exporter-toolkit/web"

	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/web/dashboard"
)

const (
	maxBody       = 64 << 10
	maxHeader     = 64 << 10
	shutdownGrace = 3 * time.Second
)

// Options are what the handler needs besides the view.
type Options struct {
	Version string
	// Ready reports whether the stored knowledge has been loaded.
	Ready func() bool
}

// Handler serves every route.
func Handler(view loop.View, options Options) http.Handler {
	mux := routes(view, options)
	return http.MaxBytesHandler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		mux.ServeHTTP(w, r)
	}), maxBody)
}

func routes(view loop.View, options Options) *http.ServeMux {
	mux := http.NewServeMux()
	api := api{view}
	mux.HandleFunc("GET /api/v1/recommendations", api.recommendations)
	mux.HandleFunc("GET /api/v1/services/{service}/tiers/{tier}/replicas", api.replicas)
	mux.HandleFunc("GET /api/v1/services/{service}/model", api.model)
	mux.HandleFunc("GET /api/v1/services/{service}/whatif", api.whatIf)
	mux.HandleFunc("GET /api/v1/services/{service}/shapes", api.shapes)
	mux.HandleFunc("GET /api/v1/openapi.yaml", serveOpenAPI)
	mux.HandleFunc("GET /api/", func(w http.ResponseWriter, r *http.Request) {
		writeError(w, http.StatusNotFound, "no route %s; see /api/v1/openapi.yaml", r.URL.Path)
	})
	mux.Handle("GET /metrics", metricsHandler(view, options.Version))
	mux.HandleFunc("GET /-/healthy", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintln(w, "apemd is healthy.")
	})
	mux.HandleFunc("GET /-/ready", func(w http.ResponseWriter, _ *http.Request) {
		if !options.Ready() {
			http.Error(w, "apemd is not ready.", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "apemd is ready.")
	})
	dashboard.Mount(mux, view, time.Now)
	return mux
}

// CheckWebConfig validates an exporter-toolkit file of TLS and authentication settings. "" is none.
func CheckWebConfig(path string) error {
	if err := web.Validate(path); err != nil {
		return fmt.Errorf("%s: %w", path, withoutValues(err))
	}
	return nil
}

// withoutValues drops the excerpts that YAML errors quote, which may be of a key or a password.
func withoutValues(err error) error {
	return errors.New(regexp.MustCompile(" `[^`]*`").ReplaceAllString(err.Error(), ""))
}

// Serve answers on the listener until ctx ends, and then lets open requests finish for a moment.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler, webConfigFile string, log *slog.Logger) error {
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       10 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    maxHeader,
	}
	ended := make(chan error, 1)
	go func() { ended <- web.Serve(listener, server, &web.FlagConfig{WebConfigFile: &webConfigFile}, log) }()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // cuts off the stragglers; the listener is closed already
	}
	if err := <-ended; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
