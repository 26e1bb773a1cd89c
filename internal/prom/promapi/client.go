// Package promapi asks a server that speaks Prometheus's query API.
package promapi

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

var (
	// ErrTooLarge is a reply past our limits, or a query past the server's.
	ErrTooLarge = errors.New("the query is too large")
	// ErrTimeout is a query that took too long.
	ErrTimeout = errors.New("no answer in time")
	// ErrRefused is a query that the server will not run.
	ErrRefused = errors.New("the query was refused")
)

// harmlessWarnings mean no missing data: hints on style, which some versions list among the warnings,
// and Thanos's word for a metric that no store has.
const harmlessWarnings = `^PromQL info|No StoreAPIs matched`

// Client is safe for concurrent use. Its errors hold no secret of its config.
type Client struct {
	config   config.Prometheus
	http     *http.Client
	limited  *http.Client // http, with a limit on replies
	address  *url.URL
	slots    chan struct{}
	scope    []selector.Matcher
	harmless *regexp.Regexp // warnings
	pause    *pause
	patient  bool
}

// New makes no request yet.
func New(c config.Prometheus) (*Client, error) {
	address, err := url.Parse(string(c.URL))
	if err != nil {
		return nil, errors.New("prometheus: url is not valid")
	}
	httpClient, err := promconfig.NewClientFromConfig(c.HTTPClient, "prometheus", promconfig.WithUserAgent("apemd"))
	if err != nil {
		return nil, fmt.Errorf("prometheus: %w", err)
	}
	limited := *httpClient
	if c.SigV4 != nil {
		limited.Transport = &signer{config: c.SigV4, host: address.Host, next: limited.Transport}
	}
	limited.Transport = limitBodies{limited.Transport, int64(c.MaxBytes)}
	if c.HTTPClient.FollowRedirects {
		limited.CheckRedirect = redirectPolicy(c)
	}
	client := &Client{config: c, http: httpClient, limited: &limited, address: address, slots: make(chan struct{}, c.Concurrency), pause: new(pause)}
	if client.harmless, err = regexp.Compile(strings.TrimSuffix(harmlessWarnings+"|"+c.IgnoreWarnings, "|")); err != nil {
		return nil, fmt.Errorf("prometheus: ignore_warnings: %w", err)
	}
	if c.Matchers != "" {
		scope, err := selector.Parse(c.Matchers)
		if err != nil {
			return nil, fmt.Errorf("prometheus: matchers: %w", err)
		}
		client.scope = scope.Matchers
	}
	return client, nil
}

// Scope is the matchers that callers must add to each selector.
func (c *Client) Scope() []selector.Matcher { return c.scope }

// Close drops idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Times is Points times, Step apart. Without a Step it is one instant.
type Times struct {
	Start  time.Time
	Step   time.Duration
	Points int
}

// Instant is one time.
func Instant(at time.Time) Times { return Times{Start: at, Points: 1} }

// At is the time of one point.
func (t Times) At(point int) time.Time { return t.Start.Add(time.Duration(point) * t.Step) }

// Query waits for its turn and runs PromQL.
func (c *Client) Query(ctx context.Context, promQL string, times Times) series.Answer {
	stamp := func(t time.Time) string { return strconv.FormatFloat(float64(t.UnixMilli())/1000, 'f', -1, 64) }
	path, form := "/api/v1/query", url.Values{"query": {promQL}, "time": {stamp(times.Start)}}
	if times.Step > 0 {
		path, form = "/api/v1/query_range", url.Values{
			"query": {promQL}, "start": {stamp(times.Start)}, "end": {stamp(times.At(times.Points - 1))},
			"step": {strconv.FormatFloat(times.Step.Seconds(), 'f', -1, 64)},
		}
	}
	status, body, err := c.send(ctx, path, form)
	var r reply
	if err == nil {
		r, err = decode(body, times, c.config.MaxSeries)
		err = explain(status, r, err)
		spareBodies.Put(&body)
	}
	if err != nil {
		return series.Answer{Err: redacted{c.clean("prometheus at " + c.address.Host + ": " + err.Error()), err}}
	}
	answer := series.Answer{Rows: r.rows}
	if i := slices.IndexFunc(r.warnings, func(text string) bool { return text != "" && !c.harmless.MatchString(text) }); i >= 0 {
		answer.Warning = c.clean(r.warnings[i])
	}
	return answer
}

// MetricNames lists the server's metrics. A failure gives none.
func (c *Client) MetricNames(ctx context.Context) []string {
	var reply struct{ Data []string }
	if _, body, err := c.send(ctx, "/api/v1/label/__name__/values", nil); err != nil || json.Unmarshal(body, &reply) != nil {
		return nil
	}
	return reply.Data
}

func (c *Client) attempt(ctx context.Context, path string, form url.Values) (status int, body []byte, err error) {
	select {
	case c.slots <- struct{}{}:
		defer func() { <-c.slots }()
	case <-ctx.Done():
		return 0, nil, fmt.Errorf("other queries took all the time: %w", ctx.Err())
	}
	if err := c.pause.wait(ctx); err != nil {
		return 0, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, c.config.Timeout)
	defer cancel()
	status, body, err = c.request(ctx, http.MethodPost, path, form)
	if status == http.StatusMethodNotAllowed || status == http.StatusNotImplemented || status == http.StatusForbidden {
		status, body, err = c.request(ctx, http.MethodGet, path, form) // some proxies pass nothing else
	}
	if inner, ok := errors.AsType[*url.Error](err); ok {
		err = inner.Err // the outer one quotes the URL
	}
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		err = fmt.Errorf("%w: its reply passed max_bytes, %d", ErrTooLarge, c.config.MaxBytes)
	case err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded):
		err = ErrTimeout
	}
	return status, body, err
}

// spareBodies holds replies that have been decoded. A large fleet's are a tenth of its garbage.
var spareBodies sync.Pool

func (c *Client) request(ctx context.Context, method, path string, form url.Values) (int, []byte, error) {
	address := c.address.JoinPath(path)
	params, body := address.Query(), form.Encode()
	for name, value := range c.config.Params {
		params.Set(name, string(value))
	}
	if method == http.MethodGet {
		maps.Copy(params, form)
		body = ""
	}
	address.RawQuery = params.Encode()
	request, err := http.NewRequestWithContext(ctx, method, address.String(), strings.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.Header["Idempotency-Key"] = nil // not sent; lets net/http try again when an idle connection has died
	for name, value := range c.config.Headers {
		request.Header.Set(name, string(value))
	}
	if host := request.Header.Get("Host"); host != "" {
		request.Host = host
	}
	response, err := c.limited.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	var room []byte
	if spare, ok := spareBodies.Get().(*[]byte); ok {
		room = (*spare)[:0]
	}
	data := bytes.NewBuffer(room)
	if _, err := data.ReadFrom(response.Body); err != nil {
		return 0, nil, err
	}
	if isBusy(response.StatusCode) {
		c.pause.extend(response.Header.Get("Retry-After"))
	}
	return response.StatusCode, data.Bytes(), nil
}

type limitBodies struct {
	next  http.RoundTripper
	limit int64
}

func (l limitBodies) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := l.next.RoundTrip(request)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, l.limit)
	}
	return response, err
}

// redirectPolicy keeps the configured headers from other hosts, and a query from being lost.
func redirectPolicy(c config.Prometheus) func(*http.Request, []*http.Request) error {
	return func(next *http.Request, via []*http.Request) error {
		if len(via) >= 10 || next.Method != via[0].Method {
			return http.ErrUseLastResponse
		}
		if next.URL.Host != via[0].URL.Host {
			next.Header.Del("Referer")
			for name := range c.Headers {
				next.Header.Del(name)
			}
		}
		return nil
	}
}
