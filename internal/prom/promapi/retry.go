package promapi

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"syscall"
	"time"
)

const (
	mostAttempts = 6
	// firstBackoff doubles with each attempt, where the server names no time.
	firstBackoff = 250 * time.Millisecond
	// longestPause keeps one wrong header from blinding the daemon for hours.
	longestPause = 5 * time.Minute
)

// Patient is the same client for work that has no next pass. It tries again even without a Retry-After.
func (c *Client) Patient() *Client {
	patient := *c
	patient.patient = true
	return &patient
}

// isBusy includes 500, which a querier gives while one of its stores restarts.
func isBusy(status int) bool {
	return status == http.StatusTooManyRequests || status == http.StatusInternalServerError || status == http.StatusBadGateway || status == http.StatusServiceUnavailable
}

// wasDropped leaves out a refused connection, so that a wrong address fails at once.
func wasDropped(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, syscall.ECONNRESET)
}

func (c *Client) send(ctx context.Context, path string, form url.Values) (status int, body []byte, err error) {
	for attempt := 1; ; attempt++ {
		status, body, err = c.attempt(ctx, path, form)
		// Prometheus also answers 503 to a query that ran out of time, which would only do so again.
		busy := isBusy(status) && !bytes.Contains(body, []byte(`"errorType":"timeout"`))
		if mayPass := busy || wasDropped(err); !mayPass || attempt == mostAttempts {
			return status, body, err
		}
		if c.pause.left() <= 0 {
			if !c.patient {
				return status, body, err
			}
			c.pause.hold(firstBackoff << (attempt - 1))
		}
	}
}

// pause holds back all of a client's queries, since a server's limit is on them all.
type pause struct {
	mu    sync.Mutex
	until time.Time
}

// extend reads a Retry-After header: seconds, or a date.
func (p *pause) extend(retryAfter string) {
	if seconds, err := strconv.ParseUint(retryAfter, 10, 32); err == nil {
		p.hold(time.Duration(seconds) * time.Second)
	} else if date, err := http.ParseTime(retryAfter); err == nil {
		p.hold(time.Until(date))
	}
}

func (p *pause) hold(d time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if until := time.Now().Add(min(d, longestPause)); until.After(p.until) {
		p.until = until
	}
}

func (p *pause) left() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return time.Until(p.until)
}

// wait fails at once where the pause would outlast ctx.
func (p *pause) wait(ctx context.Context) error {
	for left := p.left(); left > 0; left = p.left() {
		if deadline, limited := ctx.Deadline(); limited && time.Until(deadline) < left {
			return fmt.Errorf("the server is busy, and is left alone for another %v; lower concurrency, or raise its limit", left.Round(time.Second))
		}
		select {
		case <-time.After(left):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
