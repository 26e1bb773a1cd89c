package dashboard

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/testkit/browsertest"
	"github.com/apemd/apemd/internal/testkit/viewtest"
)

// markup would end an attribute, a script or an SVG, and add an element, if it were taken for HTML.
const markup = `"'></title></svg></script><img id=injected src=x>&amp;|;[x]`

// session is a browser on a dashboard that a proxy has put under a prefix.
type session struct {
	*browsertest.Tab
	view *viewtest.View
	root string
	down atomic.Bool
}

// open loads a page, and has it update many times a second.
func (s *session) open(t *testing.T, path string) {
	t.Helper()
	s.Do(t, chromedp.Navigate(s.root+path))
	s.Text(t, `(document.body.dataset.refresh = 100, window.loadedOnce = true, document.dispatchEvent(new Event("visibilitychange")))`)
}

func (s *session) want(t *testing.T, expression, want string) {
	t.Helper()
	if got := s.Text(t, expression); got != want {
		t.Errorf("%s is %q, want %q", expression, got, want)
	}
}

func (s *session) awaitText(t *testing.T, id, text string) {
	t.Helper()
	s.Await(t, fmt.Sprintf("document.getElementById(%q).innerText.includes(%q)", id, text))
}

// step gives the shop a window, and waits for the page to show its rate.
func (s *session) step(t *testing.T, rate int) {
	t.Helper()
	shop, _ := s.view.Service("shop")
	s.view.Step("shop", viewtest.Window(shop.Config, s.view.Now().Add(viewtest.Interval), float64(rate), 2, 6))
	s.awaitText(t, "service", fmt.Sprintf("Total load\n%d/s", rate))
}

func TestInBrowser(t *testing.T) {
	s := &session{Tab: browsertest.Open(t), view: fleetOf(t, 1000)}
	s.view.Run(viewtest.Shop(t, "shop", ""), noon, 40)
	s.view.Run(viewtest.Shop(t, "a/b?#"+markup, markup), noon, 40)
	s.view.Change("a/b?#"+markup, func(v *loop.ServiceView) { v.SourceError, v.Decision.Notes = markup, []string{markup} })
	pages := http.StripPrefix("/apemd", handlerOf(s.view))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.down.Load() {
			fmt.Fprint(w, "<h1>Please sign in</h1>")
			return
		}
		pages.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	s.root = server.URL + "/apemd/"

	t.Run("markup stays text", s.markupStaysText)
	t.Run("updates itself", s.updatesItself)
	t.Run("keyboard", s.keyboard)
	t.Run("what-if", s.whatIf)
	t.Run("call graph", s.callGraph)
	t.Run("phone and dark", s.phoneAndDark)

	for _, complaint := range s.Complaints() {
		t.Errorf("the browser complains: %s", complaint)
	}
	if len(s.Requests()) == 0 {
		t.Error("no request was seen")
	}
	for _, address := range s.Requests() {
		if !strings.HasPrefix(address, s.root) {
			t.Errorf("the page loads %s", address)
		}
	}

	server.Close()
	s.awaitText(t, "lost", "apemd does not answer")
}

func (s *session) markupStaysText(t *testing.T) {
	name := "a/b?#" + markup
	s.open(t, "")
	s.Do(t, chromedp.SendKeys(chromedp.CSS("[name=q]"), "<IMG"))
	s.Await(t, `document.querySelectorAll("tbody tr").length == 1`)
	s.want(t, `document.querySelector("tbody a").textContent`, name)
	s.want(t, `document.getElementById("injected")`, "null")

	s.Text(t, `document.querySelector("tbody a").click()`)
	s.Await(t, `document.getElementById("mpard") && document.readyState == "complete"`)
	s.want(t, `document.querySelector("h1").textContent`, name)
	s.want(t, `document.title`, name+" · apemd")
	s.want(t, `document.querySelector("figcaption .title").textContent`, "browse"+markup+": p95 latency")
	s.Do(t, chromedp.SendKeys(chromedp.CSS("#ask-replicas-1"), "1"))
	s.awaitText(t, "answer", "app"+markup+" would be overloaded")
	s.want(t, `document.getElementById("injected")`, "null")
}

func (s *session) updatesItself(t *testing.T) {
	s.open(t, "services/shop")
	s.step(t, 71)

	s.down.Store(true)
	s.awaitText(t, "lost", "out of date")
	s.down.Store(false)
	s.Await(t, `document.getElementById("lost").hidden`)
	s.step(t, 72)
	s.want(t, "window.loadedOnce", "true")

	s.Do(t, chromedp.Click(chromedp.CSS("#pause")))
	s.want(t, `document.getElementById("pause").textContent`, "Resume")
	s.Do(t, chromedp.Click(chromedp.CSS("#pause")))
	s.step(t, 73)
}

func (s *session) keyboard(t *testing.T) {
	s.open(t, "services/shop")
	for presses := 0; s.Text(t, "document.activeElement.className") != "plot"; presses++ {
		if presses == 12 {
			t.Fatal("Tab does not reach the first chart")
		}
		s.Do(t, chromedp.KeyEvent(kb.Tab))
	}
	s.Do(t, chromedp.KeyEvent(kb.End))
	shop, _ := s.view.Service("shop")
	s.awaitText(t, "announce", fmt.Sprintf("observed %.0f ms", 1000*shop.Decision.Classes["browse"].Observed.P95))
	s.Do(t, chromedp.KeyEvent(kb.ArrowLeft))
	s.awaitText(t, "announce", shop.Decision.Time.Add(-viewtest.Interval).Format("15:04:05"))

	s.step(t, 74)
	s.want(t, "document.activeElement.id", "latency-0-p95-plot")
	s.want(t, `document.querySelectorAll(".readout").length`, "1")
}

func (s *session) whatIf(t *testing.T) {
	s.open(t, "services/shop")
	s.Do(t, chromedp.SendKeys(chromedp.CSS("#ask-load"), "4"+kb.Enter))
	s.awaitText(t, "answer", "would be overloaded. The cheapest plan takes")

	s.step(t, 75)
	s.want(t, `[document.activeElement.id, document.activeElement.value, location.search, window.loadedOnce]`, "ask-load,4,?load=4,true")
	s.want(t, `document.getElementById("ask-rate-0").placeholder`, "60")

	s.Do(t, chromedp.SendKeys(chromedp.CSS("#ask-load"), "x"))
	s.awaitText(t, "answer", `load is "4x"`)
}

func (s *session) callGraph(t *testing.T) {
	runMesh(t, s.view, "mesh", markup, 30)
	s.Do(t, chromedp.Navigate(s.root+"services/mesh"))
	s.want(t, `document.getElementById("injected")`, "null")
	s.want(t, `document.querySelector("#graph li b").textContent`, "t0"+markup)
	s.want(t, `(() => {
		const middles = (all) => [...document.querySelectorAll(all)].map((e) => e.getBoundingClientRect()).map((r) => r.y + r.height / 2);
		const dots = middles("#graph circle");
		return middles("#graph li").filter((y, i) => Math.abs(y - dots[i]) < 1).length;
	})()`, "30")
}

func (s *session) phoneAndDark(t *testing.T) {
	s.Do(t, chromedp.EmulateViewport(360, 740))
	for _, path := range []string{"", "?q=img", "services/" + url.PathEscape("a/b?#"+markup), "services/mesh", "services/shop?load=2"} {
		s.Do(t, chromedp.Navigate(s.root+path))
		s.want(t, "document.documentElement.scrollWidth <= innerWidth", "true")
	}
	s.want(t, `[...document.querySelectorAll("figure .plot > svg")].every((svg) => svg.clientWidth > 240 && svg.clientHeight > 80)`, "true")
	s.want(t, `[...document.querySelectorAll(".actions button, .actions a")].every((control) => control.offsetHeight < 40)`, "true")
	s.want(t, `(({scrollWidth, clientWidth}) => scrollWidth <= clientWidth)(document.getElementById("tiers"))`, "true")

	for scheme, wantDark := range map[string]bool{"dark": true, "light": false} {
		features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
		s.Do(t, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
			_, err := chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
			return err
		}))
		s.want(t, `getComputedStyle(document.body).backgroundColor.match(/\d+/)[0] < 128`, strconv.FormatBool(wantDark))
	}
	s.open(t, "services/shop")
}
