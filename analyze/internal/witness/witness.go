// Package witness holds a window's rates against the work that they must have caused.
package witness

import (
	"math"

	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe"
)

// Witness doubts a sudden change of rate that no tier's work bears out.
type Witness struct {
	// Disbelieved counts windows in a row whose rates were contradicted.
	Disbelieved int `json:"disbelieved"`
	// Served and Present are the rate and the requests in progress of the last window believed.
	Served  float64 `json:"served"`
	Present float64 `json:"present"`
	// Busy is the cores that it kept busy.
	Busy float64 `json:"busy,omitempty"`
}

// Reshape has nothing to follow: only totals are kept.
func (*Witness) Reshape(observe.Layout) {}

// Reset believes the next window.
func (w *Witness) Reset() { *w = Witness{} }

// Check marks the window's load as unknown if it is contradicted. A contradiction that lasts is a
// change in what is counted, which it reports.
func (w *Witness) Check(o *observe.Observation, n *graybox.Network) (countedAnew bool) {
	const patience = 4 // windows
	present, doubt := 0.0, ""
	for _, c := range o.Sample.Classes {
		present += c.Rate * c.Mean
	}
	switch {
	case n.Scale == 0:
	case w.leaptAlone(o, n):
		doubt = "the request rate jumped far more than the tiers' work"
	case w.fellAlone(o, n, present):
		doubt = "the request rate fell far more than the tiers' work"
	}
	if doubt != "" && w.Disbelieved < patience {
		w.Disbelieved++
		o.LoadKnown, o.Missing = false, doubt+", so it is not believed"
		return false
	}
	*w = Witness{Served: o.Sample.Rate(), Present: present, Busy: busy(o)}
	return doubt != ""
}

func busy(o *observe.Observation) (cores float64) {
	for _, t := range o.Sample.Tiers {
		cores += t.CPU
	}
	return cores
}

// leaptAlone finds a counter reset or duplicate series, which inflates a rate and warms no CPU.
func (w *Witness) leaptAlone(o *observe.Observation, n *graybox.Network) (contradicted bool) {
	const leap, impossible = 2.5, 2.0 // a factor on the rate; a utilisation that no served load reaches
	if served := o.Sample.Rate(); served < leap*w.Served || served*o.Seconds < graybox.Telling {
		return false
	}
	for k, t := range o.Sample.Tiers {
		if t.Measured() && t.Drift > -math.Ln2 {
			return false
		}
		contradicted = contradicted || t.Measured() || n.Used(&o.Sample, k) > impossible
	}
	return contradicted
}

// fellAlone finds lost scrapes. Believed, they would look like a release that costs more.
func (w *Witness) fellAlone(o *observe.Observation, n *graybox.Network, present float64) (contradicted bool) {
	const fall, harder, slower, enough = 1.6, 1.4, 1.5, 100
	served := o.Sample.Rate()
	if o.Gap || served == 0 || fall*served > w.Served || w.Served*o.Seconds < enough || o.Refusing() {
		return false
	}
	if fall*busy(o) < w.Busy {
		return false // a young model may not know what idle replicas burn
	}
	if w.Present > 0 && present/served > slower*w.Present/w.Served {
		return false // a service that stalls finishes fewer requests
	}
	for k, t := range o.Sample.Tiers {
		if t.Measured() && (t.Drift < math.Log(harder) || n.Saturated(&o.Sample, k)) {
			return false
		}
		contradicted = contradicted || t.Measured()
	}
	return contradicted
}
