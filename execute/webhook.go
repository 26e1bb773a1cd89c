package execute

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"

	promconfig "github.com/prometheus/common/config"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/textfile"
)

// webhook POSTs each change. Its errors hold neither the URL's path nor the reply, where secrets may be.
type webhook struct {
	settings config.WebhookEffector
	client   *http.Client
}

func newWebhook(settings config.WebhookEffector) (*webhook, error) {
	// Changes are minutes apart, so a connection kept for each of a fleet's tiers would only sit idle.
	client, err := promconfig.NewClientFromConfig(settings.HTTPClient, "webhook", promconfig.WithKeepAlivesDisabled())
	if err != nil {
		return nil, err
	}
	if settings.HTTPClient.FollowRedirects {
		client.CheckRedirect = checkRedirect
	}
	w := &webhook{settings: settings, client: client}
	if _, err := w.address(); err != nil {
		return nil, err
	}
	return w, nil
}

// checkRedirect refuses one that turns the POST into a GET: a login page's 200 would pass for success.
func checkRedirect(next *http.Request, earlier []*http.Request) error {
	if next.Method != http.MethodPost || len(earlier) > 5 {
		return http.ErrUseLastResponse
	}
	return nil
}

func (w *webhook) address() (*url.URL, error) {
	text, key := string(w.settings.URL), "url"
	if w.settings.URLFile != "" {
		content, err := os.ReadFile(w.settings.URLFile)
		if err != nil {
			return nil, fmt.Errorf("url_file: %w", err)
		}
		if content, err = textfile.Decode(content); err != nil {
			return nil, fmt.Errorf("url_file: %s is not text", w.settings.URLFile)
		}
		text, key = strings.TrimSpace(string(content)), w.settings.URLFile
	}
	address, err := url.Parse(text)
	if err != nil || address.Host == "" || address.Scheme != "http" && address.Scheme != "https" {
		return nil, fmt.Errorf("%s must hold a URL that starts with http:// or https://", key)
	}
	return address, nil
}

func (w *webhook) Scale(ctx context.Context, change Change) error {
	address, err := w.address()
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address.String(), bytes.NewReader(change.message()))
	if err != nil {
		return Permanent(errors.New("the webhook's URL is not valid"))
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "apemd")
	reply, err := w.client.Do(request)
	if err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err
		}
		return fmt.Errorf("webhook at %s: %w", address.Host, err)
	}
	defer reply.Body.Close()
	status := reply.StatusCode
	if status/100 == 2 {
		return nil
	}
	err = fmt.Errorf("webhook at %s answered %d %s", address.Host, status, http.StatusText(status))
	if status >= 500 || status == http.StatusRequestTimeout || status == http.StatusConflict || status == http.StatusTooManyRequests {
		return err
	}
	return Permanent(err)
}
