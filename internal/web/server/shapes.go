package server

import "net/http"

func (a api) shapes(w http.ResponseWriter, r *http.Request) {
	if service, ok := a.service(w, r); ok {
		writeJSON(w, http.StatusOK, service.ShapeAdvice())
	}
}
