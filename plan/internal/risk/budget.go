package risk

import (
	"math"
	"time"
)

// Budget is the error budget that attainment allows. Minutes that hold earn a little of it, and
// minutes that miss spend one, so headroom narrows while all is well and widens after a miss.
type Budget struct {
	Credit float64 `json:"credit"` // in missed minutes
	// Minute is the one being watched, counted from the epoch.
	Minute int64 `json:"minute"`
	// Relapses counts the runs of missed minutes that began while in debt, and fades with time.
	Relapses float64 `json:"relapses,omitempty"`
	Missing  bool    `json:"missing,omitempty"` // the last minute missed
}

const (
	// spent is the share of the budget that the policy means to use. The rest is for what no
	// forecast can see, such as a release.
	spent = 0.6
	// opening is the share of the budget that is risked before any has been earned.
	opening = 0.25
	// steer is the logarithm of what each minute of credit multiplies the risk by: about double.
	steer = 0.7
	// Limits in minutes, so that neither a good week nor one outage decides the next.
	mostCredit   = 3
	deepestDebit = 4
)

// Reset opens the budget anew.
func (b *Budget) Reset() { *b = Budget{} }

// Due reports, once for each minute, that the minute has ended.
func (b *Budget) Due(now time.Time) bool {
	minute := now.Unix() / 60
	ended := minute != b.Minute
	b.Minute = minute
	return ended
}

// Record takes a minute that the policy answers for.
func (b *Budget) Record(missed bool, attainment float64) {
	b.Credit += spent * (1 - attainment)
	const debtHalfLife, relapseHalfLife = 24 * 60.0, 120.0 // minutes
	if b.Credit < 0 {
		b.Credit *= math.Exp2(-1 / debtHalfLife)
	}
	b.Relapses *= math.Exp2(-1 / relapseHalfLife)
	if missed && !b.Missing && b.Credit < 0 {
		b.Relapses++
	}
	if b.Missing = missed; missed {
		b.Credit--
	}
	b.Credit = min(max(b.Credit, -deepestDebit), mostCredit)
}

// Risk is the chance of a missed minute that is worth taking now.
func (b *Budget) Risk(attainment float64) float64 {
	const least, most = 1e-6, 0.2
	return min(max(opening*(1-attainment)*math.Exp(steer*b.Credit), least), most)
}

// Headroom is a factor on the load to plan for. Misses that keep coming have a cause that the model
// does not see, so asking it for a smaller risk would not stop them.
func (b *Budget) Headroom() float64 {
	const perRelapse, most = 0.025, 16
	return math.Exp(perRelapse * min(b.Relapses, most))
}
