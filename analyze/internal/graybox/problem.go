package graybox

// Spreads of the priors, as standard deviations of a logarithm: 0.7 is a factor of two.
const (
	demandSpread   = 0.7 // around the first estimate
	loggedSpread   = 0.1 // around what a request log shows
	idleSpread     = 1.5
	delaySpread    = 1.2
	queueingSpread = 0.8 // around the textbook's 1
	kinSpread      = 0.5 // of one tier's queueing around the others'
	waitSpread     = 1.0
	visitsSpread   = 1.0
	workersSpread  = 0.8
	poolSpread     = 0.4
	othersSpread   = 1.5
	scaleSpread    = 0.05
	lastSpread     = 2.0 // around the last estimate
)

// problem is one weighted least-squares fit.
type problem struct {
	*evaluator
	history    []Sample
	weights    []float64
	unknowns   []*float64
	priors     []prior
	leastScale float64
	noises     []float64 // by sample and signal; fixed while descending, or the fit would seek noise

	// free lists the unknowns that move now, and place gives each unknown's index there, or -1.
	free, place []int
	curvature   []float64 // the upper triangle of JᵀWJ, over free
	pull        []float64 // JᵀWr
	row         []float64 // one residual's gradient, over free
}

// prior holds an unknown near a value; one with no spread does not move.
type prior struct{ centre, spread, last float64 }

func newProblem(n, first *Network, history []Sample, weights []float64) *problem {
	p := &problem{evaluator: newEvaluator(n), history: history, weights: weights, unknowns: n.unknowns()}
	p.noises = make([]float64, len(history)*n.signals())
	p.priors, p.place = make([]prior, len(p.unknowns)), make([]int, len(p.unknowns))
	for k := range n.Tiers {
		t, guess := &n.Tiers[k], &first.Tiers[k]
		for c := range t.Demand {
			switch {
			case t.Pinned[c] || !n.Knows(c):
			case t.Logged[c] > 0:
				p.hold(n.demandAt(k, c), t.Logged[c]*t.VisitsBy(c), loggedSpread)
			default:
				p.hold(n.demandAt(k, c), guess.Demand[c], demandSpread)
			}
		}
		p.hold(n.idleAt(k), guess.Idle, idleSpread)
		p.hold(n.queueingAt(k), 1, queueingSpread)
		if n.Layered {
			p.holdLayers(k, guess)
		}
	}
	for c := range n.Delay {
		if n.Knows(c) {
			p.hold(n.delayAt(c), first.Delay[c], delaySpread)
		}
	}
	p.hold(n.scaleAt(), 1, scaleSpread)
	return p
}

func (p *problem) hold(at int, centre, spread float64) {
	p.priors[at] = prior{centre, spread, *p.unknowns[at]}
}

func (p *problem) holdLayers(tier int, guess *Tier) {
	t := &p.Tiers[tier]
	for c := range t.Demand {
		if p.Knows(c) {
			p.hold(p.waitAt(tier, c), guess.Wait[c], waitSpread)
		}
		// Only a tier's own rate, or the queue for its workers, can show how often it is called.
		if p.Knows(c) && p.callers[tier] > 0 && !t.HasPins() && (guess.Others > 0 || t.Workers > 0) {
			p.hold(p.visitsAt(tier, c), guess.Visits[c], visitsSpread)
		}
	}
	if t.Workers > 0 {
		p.hold(p.poolQueueingAt(tier), guess.PoolQueueing, poolSpread)
	}
	if t.Workers > 0 && t.Declared == 0 {
		p.hold(p.workersAt(tier), guess.Workers, workersSpread)
	}
	if guess.Others > 0 {
		p.hold(p.othersAt(tier), guess.Others, othersSpread)
	}
}

// choose picks the unknowns that move. The cost of a step grows with their square, so in a large
// network the tiers take turns.
func (p *problem) choose() {
	const most = 120
	first, size := 0, len(p.unknowns)
	if perTier := p.demandAt(1, 0); p.delayAt(0) > most {
		size = max(most/perTier, 1) * perTier
		first = p.Turn % ((p.delayAt(0) + size - 1) / size) * size
		p.Turn++
	}
	p.free = p.free[:0]
	for at, prior := range p.priors {
		p.place[at] = -1
		if prior.spread > 0 && (at >= first && at < first+size || at >= p.delayAt(0)) && (at != p.scaleAt() || p.leastScale < 1) {
			p.place[at], p.free = len(p.free), append(p.free, at)
		}
	}
	size = len(p.free)
	p.curvature, p.pull, p.row = make([]float64, size*size), make([]float64, size), make([]float64, size)
}
