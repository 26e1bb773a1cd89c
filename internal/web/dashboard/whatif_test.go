package dashboard

import (
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/apemd/apemd/internal/files/modelfile"
	"github.com/apemd/apemd/internal/step"
)

func TestWhatIfNamesAFullPoolAndTriesWorkers(t *testing.T) {
	live, err := modelfile.Load("../../../examples/models/layers.yaml")
	if err != nil {
		t.Fatal(err)
	}
	p := newWhatIfPanel(t.Context(), live, step.Learning, url.Values{"load": {"1.4"}})
	if !strings.HasPrefix(p.Verdict, "api's workers would be overloaded.") || p.Tiers[1].Fields[2].Name != "workers[api]" {
		t.Errorf("got %q and the fields %+v", p.Verdict, p.Tiers[1])
	}
	p = newWhatIfPanel(t.Context(), live, step.Learning, url.Values{"load": {"1.4"}, "workers[api]": {"64"}})
	row := p.Rows[slices.IndexFunc(p.Rows, func(r answerRow) bool { return r.Name == "Bottleneck" })]
	if !strings.HasPrefix(p.Verdict, "Every objective would hold.") || row.Cells[0].Text != "api's workers" || row.Cells[1].Text != "ads" {
		t.Errorf("got %q and %+v", p.Verdict, row)
	}
}
