package promapi

import (
	"fmt"
	"net/http"
	"sync"

	"github.com/prometheus/sigv4"
)

// signer signs requests for Amazon's managed Prometheus. It looks for credentials on first use, and again
// after a failure: that may take a request of its own, and must not keep the daemon from starting.
type signer struct {
	config *sigv4.SigV4Config
	host   string
	next   http.RoundTripper

	mu      sync.Mutex
	signing http.RoundTripper
}

func (s *signer) RoundTrip(request *http.Request) (*http.Response, error) {
	if request.URL.Host != s.host { // after a redirect; a signature comes with the session's token
		return s.next.RoundTrip(request)
	}
	var err error
	s.mu.Lock()
	if s.signing == nil {
		s.signing, err = sigv4.NewSigV4RoundTripper(s.config, s.next, sigv4.WithContext(request.Context()))
	}
	signing := s.signing
	s.mu.Unlock()
	if err != nil {
		return nil, fmt.Errorf("sigv4: %w", err)
	}
	// The library signs every header, and this one is never sent.
	request = request.Clone(request.Context())
	delete(request.Header, "Idempotency-Key")
	return signing.RoundTrip(request)
}
