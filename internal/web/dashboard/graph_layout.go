package dashboard

import (
	"fmt"
	"slices"

	"github.com/apemd/apemd/model"
)

// The graph is drawn as a commit history is: a tier to a row, and its calls down a lane to later rows.
// Unlike boxes in layers, that stays narrow for a long chain and for a wide fan. Sizes are in pixels.
const (
	rowHeight  = 46
	laneWidth  = 46
	laneMargin = 8 // from a lane's left edge to its line
	dotGap     = 7 // from the middle of a dot to an arrow's tip
	bendRadius = 8
)

// spot is a tier's place in the graph.
type spot struct{ row, lane int }

func (s spot) X() int { return s.lane*laneWidth + laneMargin }
func (s spot) Y() int { return s.row*rowHeight + rowHeight/2 }

// layout holds indexes into a model's tiers.
type layout struct {
	order            []int   // by row; callers come before their callees
	callers, callees [][]int // by tier
	spots            []spot  // by tier
	lanes            int
}

// layOut needs the tiers of a valid model, whose calls form no cycle.
func layOut(tiers []model.Tier) layout {
	l := layout{callers: make([][]int, len(tiers)), callees: make([][]int, len(tiers)), spots: make([]spot, len(tiers))}
	for i, tier := range tiers {
		for _, call := range tier.Calls {
			callee := slices.IndexFunc(tiers, func(t model.Tier) bool { return t.Name == call.Tier })
			l.callees[i], l.callers[callee] = append(l.callees[i], callee), append(l.callers[callee], i)
		}
	}
	for i := range tiers {
		if l.callers[i] == nil {
			l.place(i)
		}
	}
	return l
}

// place gives a tier the next row, and then each callee whose last caller it is.
func (l *layout) place(tier int) {
	l.spots[tier] = spot{len(l.order), l.laneFor(tier)}
	l.order, l.lanes = append(l.order, tier), max(l.lanes, l.spots[tier].lane+1)
	for _, callee := range l.callees[tier] {
		if l.pending(callee) && !slices.ContainsFunc(l.callers[callee], l.pending) {
			l.place(callee)
		}
	}
}

func (l *layout) pending(tier int) bool { return !slices.Contains(l.order, tier) }

// laneFor continues the line of a caller that calls nothing else, or takes the first lane that has no line.
func (l *layout) laneFor(tier int) int {
	for _, caller := range l.callers[tier] {
		if len(l.callees[caller]) == 1 {
			return l.spots[caller].lane
		}
	}
	lane := 0
	for slices.ContainsFunc(l.order, func(above int) bool {
		return l.spots[above].lane == lane && slices.ContainsFunc(l.callees[above], l.pending)
	}) {
		lane++
	}
	return lane
}

// arrow is an SVG path down the caller's lane and across to the callee.
func arrow(from, to spot) string {
	if from.lane == to.lane {
		return fmt.Sprintf("M%d %dV%d", from.X(), from.Y(), to.Y()-dotGap)
	}
	side := 1
	if to.lane < from.lane {
		side = -1
	}
	return fmt.Sprintf("M%d %dV%dq0 %d %d %dH%d",
		from.X(), from.Y(), to.Y()-bendRadius, bendRadius, side*bendRadius, bendRadius, to.X()-side*dotGap)
}
