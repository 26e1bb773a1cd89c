package objects

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/monitor"
)

// TestEveryQueryNamesTheNamespace looks at what reaches the server, so that it also covers queries that are derived from a signal.
func TestEveryQueryNamesTheNamespace(t *testing.T) {
	var mu sync.Mutex
	var asked []string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		asked = append(asked, r.FormValue("query"))
		fmt.Fprint(w, `{"status":"success","data":{"resultType":"vector","result":[]}}`)
	}))
	defer server.Close()

	specs := []string{`{requests: {histogram: a, rate: 'b{namespace=~".+"}', errors: c, refused: d}, classes: [{name: e, users: f}], tiers: [{name: t,
    cpu: g, replicas: h, frequency: i, inflight: j, cpuLimit: k, throttled: l_throttled_periods_total, requests: {summary: m},
    latency: {selector: o, downstream: p}, busy: {selector: q, idle: r}}]}`}
	for _, name := range preset.Names(func(p preset.Preset) bool { return p.ForRequests }) {
		specs = append(specs, "{requests: {preset: "+name+"}}", "{requests: {preset: "+name+", exported: true, workload: other@kubernetes}}")
	}
	for _, name := range preset.Names(func(p preset.Preset) bool { return p.ForTier }) {
		for _, kind := range []string{preset.Deployment, preset.StatefulSet, preset.Rollout} {
			specs = append(specs, withTier("kind: "+kind+", presets: ["+name+"]"))
		}
	}
	file := must(config.Parse("f", fmt.Appendf(nil, "{prometheus: {url: %q}, kubernetes: {watch: true, allow: {series: own}}}", server.URL)))
	selectors := regexp.MustCompile(`\{(?:"(?:[^"\\]|\\.)*"|[^"}])*\}`)
	ofNodes := regexp.MustCompile(`node_\w+\{\}`) // which belong to no namespace, and are joined to its pods
	for _, spec := range specs {
		source := must(monitor.NewSource(must(file.With([]config.Tenant{must(parse(file, newObject("prod/shop", 1, spec)))}))))
		asked = nil
		source.Collect(t.Context(), time.Now(), func(string, monitor.Window, error) {})
		source.Close()
		if len(asked) == 0 {
			t.Error("nothing was asked for", spec)
		}
		for _, query := range asked {
			if strings.HasSuffix(query, "(up == 0)") { // one list for all services, in which each looks up its own targets
				continue
			}
			if query == "rate(vector(7 * time())[59s:1m])" { // tells the kind of server, and reads no series
				continue
			}
			found := selectors.FindAllString(ofNodes.ReplaceAllString(query, ""), -1)
			if found == nil || strings.Count(strings.Join(found, ""), `namespace="prod"`) < len(found) {
				t.Errorf("%s\nasks %s", spec, query)
			}
		}
	}
}

func TestSeriesOfNoNamespaceAreOpenByDefault(t *testing.T) {
	got := must(parse(watching(""), newObject("prod/shop", 1, withTier("")))).Requests.Histogram
	if want := `x_seconds{namespace=~"prod|"}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
