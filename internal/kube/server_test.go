package kube

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/rest"
)

// objectServer stores one object, with Kubernetes's optimistic locking. It is here for what takes a
// fake clock or a broken network; test/operations has the tests against a real server.
type objectServer struct {
	mu      sync.Mutex
	version int
	object  *storedObject
}

type storedObject struct {
	metav1.TypeMeta
	Metadata metav1.ObjectMeta `json:"metadata"`
	Spec     json.RawMessage   `json:"spec"`
}

func (s *objectServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	w.Header().Set("Content-Type", "application/json")
	if r.URL.Path == "/apis/apps/v1" {
		_, _ = io.WriteString(w, `{"resources": [{"name": "deployments", "kind": "Deployment", "namespaced": true}, {"name": "deployments/scale"}]}`)
		return
	}
	var sent storedObject
	if r.Body != nil {
		_ = json.NewDecoder(r.Body).Decode(&sent)
	}
	switch {
	case r.Method == http.MethodPost && s.object != nil:
		w.WriteHeader(http.StatusConflict)
	case r.Method != http.MethodPost && s.object == nil:
		w.WriteHeader(http.StatusNotFound)
	case r.Method == http.MethodGet:
		_ = json.NewEncoder(w).Encode(s.object)
	case r.Method == http.MethodPut && sent.Metadata.ResourceVersion != s.object.Metadata.ResourceVersion:
		w.WriteHeader(http.StatusConflict)
	default:
		s.store(&sent)
		_ = json.NewEncoder(w).Encode(s.object)
	}
}

func (s *objectServer) store(object *storedObject) {
	s.version++
	s.object = object
	if object != nil {
		object.Metadata.ResourceVersion = strconv.Itoa(s.version)
	}
}

func (s *objectServer) set(object *storedObject) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.store(object)
}

// link is one client's network, in memory.
type link struct {
	server       http.Handler
	cut          atomic.Bool // requests hang
	dropsAnswers atomic.Bool // writes arrive, but their answers do not
}

func (l *link) RoundTrip(r *http.Request) (*http.Response, error) {
	if l.cut.Load() {
		<-r.Context().Done()
		return nil, r.Context().Err()
	}
	recorder := httptest.NewRecorder()
	l.server.ServeHTTP(recorder, r)
	if l.dropsAnswers.Load() && r.Method != http.MethodGet {
		return nil, errors.New("answer lost")
	}
	return recorder.Result(), nil
}

func connect(t *testing.T, server http.Handler) (*Client, *link) {
	t.Helper()
	l := &link{server: server}
	client, err := newClient(&rest.Config{Host: "http://127.0.0.1", Transport: l}, "shop")
	if err != nil {
		t.Fatal(err)
	}
	return client, l
}
