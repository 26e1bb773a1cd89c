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

func TestWhatIfTakesALearnedFractionOfWorkers(t *testing.T) {
	live, err := modelfile.Load("../../../examples/models/layers.yaml")
	if err != nil {
		t.Fatal(err)
	}
	live.Tiers[1].Workers, live.Tiers[1].Replicas = 2.37, 40
	shown := newWhatIfPanel(t.Context(), live, step.OK, nil).Tiers[1].Fields[2]
	p := newWhatIfPanel(t.Context(), live, step.OK, url.Values{shown.Name: {shown.Live}})
	if shown.Live != "2.37" || p.Error != "" {
		t.Fatalf("the form shows %q, and answers %q", shown.Live, p.Error)
	}
	for _, row := range p.Rows {
		if row.Cells[0] != row.Cells[1] {
			t.Errorf("the same workers changed %+v", row)
		}
	}
}
