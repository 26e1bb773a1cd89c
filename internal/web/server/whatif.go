package server

import (
	_ "embed"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/web/whatif"
)

//go:embed openapi.yaml
var openAPI string

func serveOpenAPI(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/yaml; charset=utf-8") // browsers show this type, and download application/yaml
	_, _ = io.WriteString(w, openAPI)                          // the client has left
}

func (a api) whatIf(w http.ResponseWriter, r *http.Request) {
	service, ok := a.service(w, r)
	if !ok {
		return
	}
	query, err := url.ParseQuery(r.URL.RawQuery) // r.URL.Query would drop a malformed change in silence
	if err != nil {
		writeError(w, http.StatusBadRequest, "%v", err)
		return
	}
	live, ok := a.view.Model(service.Config.Name)
	if !ok {
		writeError(w, http.StatusServiceUnavailable, "no model yet: %s", service.Decision.Reason)
		return
	}
	answer, err := whatif.Ask(r.Context(), live, query)
	switch {
	case errors.Is(err, whatif.ErrBusy):
		writeError(w, http.StatusServiceUnavailable, "%v", err)
	case err != nil:
		writeError(w, http.StatusBadRequest, "%v", err)
	default:
		writeJSON(w, http.StatusOK, struct {
			Service string      `json:"service"`
			Time    time.Time   `json:"time,omitzero"`
			Status  step.Status `json:"status"`
			whatif.Answer
		}{service.Config.Name, service.LastData, service.Decision.Status, answer})
	}
}
