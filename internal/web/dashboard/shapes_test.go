package dashboard

import (
	"strings"
	"testing"

	"github.com/apemd/apemd/internal/testkit/viewtest"
	"github.com/apemd/apemd/monitor"
)

func TestShapesAreAdvisedOnlyWhileTheModelDecides(t *testing.T) {
	view := new(viewtest.View)
	view.RunCramped(t, "shop", markup, noon)
	page := get(t, view, "/services/shop", 200)
	expect(t, page, []string{"workers in place of 4", "times the most that one has been seen to carry", "never applies"}, nil)
	if strings.Contains(page, "<img id=injected") {
		t.Error("a tier's name became markup")
	}
	view.Step("shop", monitor.Window{Time: noon.Add(viewtest.Interval)})
	expect(t, get(t, view, "/services/shop", 200), []string{"No advice on shapes"}, []string{"in place of"})
}
