package server

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/modelfile"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/step"
)

type api struct{ view loop.View }

func (a api) recommendations(w http.ResponseWriter, _ *http.Request) {
	services := a.view.Services()
	answer := struct {
		Services []step.Decision `json:"services"`
	}{make([]step.Decision, len(services))}
	for i, service := range services {
		answer.Services[i] = service.Decision
	}
	writeJSON(w, http.StatusOK, answer)
}

// replicas is what KEDA polls. It would read a missing number as 0, so not knowing must be an error.
func (a api) replicas(w http.ResponseWriter, r *http.Request) {
	service, ok := a.service(w, r)
	if !ok {
		return
	}
	tier := r.PathValue("tier")
	if !slices.ContainsFunc(service.Config.Tiers, func(t config.Tier) bool { return t.Name == tier }) {
		writeError(w, http.StatusNotFound, "service %q has no tier %q", service.Config.Name, tier)
		return
	}
	recommended, ok := service.Decision.Tiers[tier].Size()
	if !ok {
		writeError(w, http.StatusServiceUnavailable, "no fresh answer: %s", service.Decision.Reason)
		return
	}
	writeJSON(w, http.StatusOK, struct {
		Replicas int `json:"replicas"`
	}{recommended})
}

func (a api) model(w http.ResponseWriter, r *http.Request) {
	service, ok := a.service(w, r)
	if !ok {
		return
	}
	learned, ok := a.view.Model(service.Config.Name)
	if !ok {
		writeError(w, http.StatusServiceUnavailable, "no model yet: %s", service.Decision.Reason)
		return
	}
	var text bytes.Buffer
	if err := modelfile.Write(&text, learned, modelfile.Comments{}); err != nil {
		writeError(w, http.StatusInternalServerError, "%v", err)
		return
	}
	w.Header().Set("Content-Type", "application/yaml")
	w.Header().Set("Cache-Control", "no-store")
	_, _ = text.WriteTo(w) // the client has left
}

func (a api) service(w http.ResponseWriter, r *http.Request) (loop.ServiceView, bool) {
	name := r.PathValue("service")
	service, ok := a.view.Service(name)
	if !ok {
		writeError(w, http.StatusNotFound, "this instance has no service %q", name)
	}
	return service, ok
}

func writeJSON[T any](w http.ResponseWriter, status int, answer T) {
	text, err := json.Marshal(answer)
	if err != nil {
		status, text = http.StatusInternalServerError, []byte(`{"error":"the answer holds a number that JSON cannot"}`)
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = w.Write(append(text, '\n')) // the client has left
}

func writeError(w http.ResponseWriter, status int, format string, arguments ...any) {
	writeJSON(w, status, struct {
		Error string `json:"error"`
	}{fmt.Sprintf(format, arguments...)})
}
