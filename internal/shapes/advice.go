package shapes

import (
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/apemd/apemd/internal/words"
)

// Advice says which cores and workers would hold a service's objectives for less. It is never applied.
type Advice struct {
	// Summary is the advice in a sentence, or why there is none. It changes only with the substance.
	Summary string `json:"summary"`
	// Tiers holds those to change, and is empty when there is no advice.
	Tiers []Change `json:"tiers,omitempty"`
	// Saving is a share of the core-hours of all tiers, against the present shapes as apemd would size them.
	Saving float64 `json:"saving,omitempty"`
	// Seconds is how long a load it rests on.
	Seconds float64 `json:"seconds,omitempty"`
}

// Change is the advice for one tier.
type Change struct {
	Tier    string `json:"tier"`
	Present Build  `json:"present"`
	Advised Build  `json:"advised"`
	// PastEvidence is an advised replica's highest load, over the most that one has carried while the objectives held.
	PastEvidence float64 `json:"past_evidence"`
}

// Build is a shape, and the replicas that it needs over the load seen.
type Build struct {
	Cores        float64 `json:"cores"`
	Workers      int     `json:"workers,omitempty"` // 0 for no pool
	MeanReplicas float64 `json:"mean_replicas"`
	PeakReplicas int     `json:"peak_replicas"`
}

// Study works out the advice from a copy of what was known when it was made, so it needs no lock.
// It keeps to the advice given before, unless that is now clearly worse. If ctx ends, it gives none.
type Study func(ctx context.Context, before Advice) Advice

// None is no advice, for a reason.
func None(why string) Advice { return Advice{Summary: "No advice on shapes: " + why + "."} }

// Untrusted is the advice while the model does not decide.
func Untrusted() Advice { return None("the model is not trusted") }

// Summarize puts changes and their saving in a sentence.
func Summarize(changes []Change, saving float64) string {
	var parts []string
	for _, c := range changes {
		var tier []string
		if c.Advised.Workers != c.Present.Workers {
			tier = append(tier, fmt.Sprintf("%s in place of %d", words.Count(c.Advised.Workers, "worker"), c.Present.Workers))
		}
		if c.Advised.Cores != c.Present.Cores {
			tier = append(tier, fmt.Sprintf("a limit of %s in place of %.4g", words.Count(c.Advised.Cores, "core"), c.Present.Cores))
		}
		parts = append(parts, fmt.Sprintf("%s at %s", strings.Join(tier, " and "), c.Tier))
	}
	list := strings.Join(parts, ", and ")
	if len(parts) > 1 {
		list += ","
	}
	return fmt.Sprintf("%s would hold the objectives with %.0f%% fewer core-hours.", strings.ToUpper(list[:1])+list[1:], 100*saving)
}

// String is the summary, and how far each change is from the evidence.
func (a Advice) String() string {
	text := a.Summary
	for _, c := range a.Tiers {
		text += fmt.Sprintf(" At the peak a replica of %s would carry %s.", c.Tier, c.Evidence())
	}
	return text
}

// Basis says how long a load the advice rests on.
func (a Advice) Basis() string {
	if a.Seconds < 2*time.Hour.Seconds() {
		return words.Count(math.Round(a.Seconds/60), "minute") + " of load"
	}
	return words.Count(math.Round(a.Seconds/3600), "hour") + " of load"
}

// Evidence says how far the change is from what has been seen.
func (c Change) Evidence() string {
	if c.PastEvidence <= 1 {
		return "no more than one has been seen to carry"
	}
	return fmt.Sprintf("%.1f times the most that one has been seen to carry", math.Ceil(10*c.PastEvidence-1e-9)/10)
}

// String gives the shape, as in "2 cores and 24 workers".
func (b Build) String() string { return Describe(b.Cores, float64(b.Workers)) }

// Replicas says how many the shape needs.
func (b Build) Replicas() string {
	return fmt.Sprintf("%s on average, %d at the peak", words.Count(b.MeanReplicas, "replica"), b.PeakReplicas)
}

// Describe spells a shape. Workers of 0 are no pool.
func Describe(cores, workers float64) string {
	if workers == 0 {
		return words.Count(cores, "core")
	}
	return words.Count(cores, "core") + " and " + words.Count(workers, "worker")
}
