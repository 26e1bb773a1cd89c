package server

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/apemd/apemd/internal/testkit/viewtest"
	"github.com/apemd/apemd/monitor"
)

// servedSpec is the file as served, with its objects closed, so that a field that it lacks is an error.
func servedSpec(t *testing.T, handler http.Handler) *openapi3.T {
	t.Helper()
	_, text := ask(handler, http.MethodGet, "/api/v1/openapi.yaml")
	spec, err := openapi3.NewLoader().LoadFromData([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	if err := spec.Validate(t.Context()); err != nil {
		t.Fatal(err)
	}
	for _, item := range spec.Paths.Map() {
		for _, response := range item.Get.Responses.Map() {
			for _, content := range response.Value.Content {
				closeObjects(content.Schema)
			}
		}
	}
	return spec
}

func closeObjects(ref *openapi3.SchemaRef) {
	if ref == nil {
		return
	}
	extra := &ref.Value.AdditionalProperties
	if len(ref.Value.Properties) > 0 && extra.Has == nil {
		extra.Has = new(false)
	}
	closeObjects(extra.Schema)
	closeObjects(ref.Value.Items)
	for _, property := range ref.Value.Properties {
		closeObjects(property)
	}
}

// steppedView has a service in each state that shapes an answer.
func steppedView(t *testing.T) *viewtest.View {
	view, now := new(viewtest.View), time.Now()
	view.Run(viewtest.Shop(t, "shop", ""), now, 40)
	view.Run(viewtest.Shop(t, "young", ""), now, 2)
	view.Run(viewtest.Shop(t, "silent", ""), now.Add(-viewtest.Interval), 15)
	view.Step("silent", monitor.Window{Time: now})
	view.Add(viewtest.Shop(t, "unseen", ""))

	view.RunCramped(t, "cramped", "app", now)

	office := viewtest.Shop(t, "office", "")
	office.Classes[0].Think = 2
	view.Add(office)
	for i := range 15 {
		w := viewtest.Window(office, now.Add(time.Duration(i-14)*viewtest.Interval), 60, 2, 6)
		staff := w.Classes["browse"]
		staff.Users = monitor.Read(staff.Rate.Or(0) * (2 + staff.Mean))
		w.Classes["browse"] = staff
		view.Step("office", w)
	}
	return view
}

func TestOpenAPIHoldsToTheRealAnswers(t *testing.T) {
	ready := true
	handler := Handler(steppedView(t), Options{Ready: func() bool { return ready }})
	spec := servedSpec(t, handler)

	answered := map[string]bool{}
	check := func(path, service, query string, want int) {
		t.Helper()
		address := strings.NewReplacer("{service}", url.PathEscape(service), "{tier}", "app").Replace(path) + "?" + query
		request, answer := httptest.NewRequest(http.MethodGet, address, nil), httptest.NewRecorder()
		handler.ServeHTTP(answer, request)
		if answer.Code != want {
			t.Errorf("%s: %d %s; want %d", address, answer.Code, answer.Body, want)
		}
		item := spec.Paths.Value(path)
		input := &openapi3filter.RequestValidationInput{
			Request: request, PathParams: map[string]string{"service": service, "tier": "app"},
			Route:   &routers.Route{Spec: spec, Path: path, PathItem: item, Method: http.MethodGet, Operation: item.Get},
			Options: &openapi3filter.Options{IncludeResponseStatus: true, AuthenticationFunc: openapi3filter.NoopAuthenticationFunc},
		}
		if err := openapi3filter.ValidateRequest(t.Context(), input); (err != nil) != (want == http.StatusBadRequest) {
			t.Errorf("%s is answered with %d, but the file says of it: %v", address, answer.Code, err)
		}
		output := &openapi3filter.ResponseValidationInput{RequestValidationInput: input, Status: answer.Code, Header: answer.Header(), Options: input.Options}
		if err := openapi3filter.ValidateResponse(t.Context(), output.SetBodyBytes(answer.Body.Bytes())); err != nil {
			t.Errorf("%s: %v", address, err)
		}
		answered[fmt.Sprint(path, " ", answer.Code)] = true
	}

	const replicas, model, whatIf = "/api/v1/services/{service}/tiers/{tier}/replicas", "/api/v1/services/{service}/model", "/api/v1/services/{service}/whatif"
	for _, path := range []string{"/api/v1/recommendations", "/api/v1/openapi.yaml", "/metrics", "/-/healthy", "/-/ready"} {
		check(path, "", "", 200)
	}
	for _, path := range []string{replicas, model, whatIf} {
		check(path, "shop", "", 200)
		check(path, "office", "", 200)
		check(path, "mall", "", 404)
		check(path, "unseen", "", 503)
	}
	for service, status := range map[string]int{"cramped": 200, "shop": 200, "unseen": 200, "mall": 404} {
		check("/api/v1/services/{service}/shapes", service, "", status)
	}
	check(replicas, "silent", "", 503)
	check(whatIf, "silent", "load=2&mix[buy]=50", 200)

	// The file's bounds on each parameter are the server's.
	subjects := map[string][2]string{"rate": {"shop", "[buy]"}, "mix": {"shop", "[buy]"}, "users": {"office", "[browse]"}, "load": {"shop", ""}, "replicas": {"shop", "[app]"}, "workers": {"shop", "[app]"}, "speed": {"shop", "[app]"}}
	for _, parameter := range spec.Paths.Value(whatIf).Get.Parameters[1:] {
		name, schema := parameter.Value.Name, parameter.Value.Schema.Value
		if each := schema.AdditionalProperties.Schema; each != nil {
			schema = each.Value
		}
		for value, want := range map[float64]int{*schema.Min: 200, *schema.Max: 200, *schema.Min - 1: 400, *schema.Max + 1: 400} {
			check(whatIf, subjects[name][0], name+subjects[name][1]+"="+strconv.FormatFloat(value, 'f', -1, 64), want)
		}
	}
	ready = false
	check("/-/ready", "", "", 503)

	for path, item := range spec.Paths.Map() {
		for status := range item.Get.Responses.Map() {
			if !answered[path+" "+status] {
				t.Errorf("the file promises %s from %s, which was never seen", status, path)
			}
		}
	}
}

// A ServeMux does not list its routes, so they are read from the source.
func TestOpenAPIHasEveryRoute(t *testing.T) {
	source, err := os.ReadFile("server.go")
	if err != nil {
		t.Fatal(err)
	}
	spec, routes := servedSpec(t, handlerOf(new(viewtest.View))), 0
	for _, match := range regexp.MustCompile(`"[A-Z]+ (/[^"]*[^/"])"`).FindAllSubmatch(source, -1) {
		if routes++; spec.Paths.Value(string(match[1])) == nil {
			t.Errorf("the file lacks %s", match[1])
		}
	}
	if routes != spec.Paths.Len() {
		t.Errorf("the server has %d routes and the file %d", routes, spec.Paths.Len())
	}
}
