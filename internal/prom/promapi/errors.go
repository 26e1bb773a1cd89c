package promapi

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode"

	promconfig "github.com/prometheus/common/config"

	"github.com/apemd/apemd/config"
)

// tooLarge matches how Prometheus, Thanos, Mimir, VictoriaMetrics and the managed services word their limits on a query.
var tooLarge = regexp.MustCompile(`(?i)too many (samples|points|series)|exceed|-search\.max|limit .*violated`)

// explain is nil for a good reply. Of a bad one it quotes only what a query engine said:
// a proxy's error page may echo the request's credentials.
func explain(status int, r reply, undecodable error) error {
	line := fmt.Sprintf("status %d %s", status, http.StatusText(status))
	switch {
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return fmt.Errorf("%s; check the credentials, and for Mimir or Cortex the X-Scope-OrgID header", line)
	case status == http.StatusNotFound:
		return fmt.Errorf("%s; url must be what comes before /api/v1/query", line)
	case status/100 == 3:
		return fmt.Errorf("%s; set url to where it redirects, or add credentials if that is a login page", line)
	case status == http.StatusTooManyRequests: // no query is at fault, and asking it in parts would make things worse
		return fmt.Errorf("%s; lower concurrency, or raise the server's limit", line)
	case status == http.StatusGatewayTimeout, r.errorType == "timeout", strings.Contains(r.message, "deadline exceeded"):
		return fmt.Errorf("%w: %s", ErrTimeout, line)
	case tooLarge.MatchString(r.message) && status != http.StatusServiceUnavailable:
		return fmt.Errorf("%w: %s", ErrTooLarge, r.message)
	case r.message != "" && (status == http.StatusBadRequest || status == http.StatusUnprocessableEntity):
		return fmt.Errorf("%w: %s", ErrRefused, r.message)
	case r.message != "":
		return fmt.Errorf("%s: %s", line, r.message)
	case status != http.StatusOK:
		return errors.New(line)
	}
	return undecodable
}

// redacted is an error whose text has been cleaned.
type redacted struct {
	text  string
	cause error
}

func (r redacted) Error() string        { return r.text }
func (r redacted) Is(target error) bool { return errors.Is(r.cause, target) }

// clean makes a server's text fit for a log: one short line, without secrets.
func (c *Client) clean(text string) string {
	const longest = 400
	if text == "" {
		return ""
	}
	text = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, secretsOf(c.config, c.address).Replace(text))
	if len(text) > longest {
		return strings.ToValidUTF8(text[:longest], "") + "..."
	}
	return text
}

// secretsOf reads the files of secrets each time, since they may have been rotated.
func secretsOf(c config.Prometheus, address *url.URL) *strings.Replacer {
	// Shorter values, such as "true", would blank out ordinary words.
	const shortest = 6
	password, _ := address.User.Password()
	secrets := []promconfig.Secret{promconfig.Secret(password), c.HTTPClient.BearerToken}
	for _, values := range address.Query() {
		secrets = append(secrets, promconfig.Secret(values[0]))
	}
	for _, values := range []map[string]promconfig.Secret{c.Headers, c.Params} {
		for _, value := range values {
			secrets = append(secrets, value)
		}
	}
	h := c.HTTPClient
	files := []string{h.BearerTokenFile}
	if h.BasicAuth != nil {
		secrets, files = append(secrets, h.BasicAuth.Password), append(files, h.BasicAuth.PasswordFile)
	}
	if h.Authorization != nil {
		secrets, files = append(secrets, h.Authorization.Credentials), append(files, h.Authorization.CredentialsFile)
	}
	if h.OAuth2 != nil {
		secrets, files = append(secrets, h.OAuth2.ClientSecret), append(files, h.OAuth2.ClientSecretFile)
	}
	if h.HTTPHeaders != nil {
		for _, header := range h.HTTPHeaders.Headers {
			secrets, files = append(secrets, header.Secrets...), append(files, header.Files...)
		}
	}
	if c.SigV4 != nil {
		secrets = append(secrets, c.SigV4.SecretKey)
	}
	for _, file := range files {
		if content, err := os.ReadFile(file); err == nil {
			secrets = append(secrets, promconfig.Secret(strings.TrimSpace(string(content))))
		}
	}
	slices.SortFunc(secrets, func(a, b promconfig.Secret) int { return len(b) - len(a) })
	var pairs []string
	for _, secret := range secrets {
		if len(secret) >= shortest {
			pairs = append(pairs, string(secret), "<secret>")
		}
	}
	return strings.NewReplacer(pairs...)
}
