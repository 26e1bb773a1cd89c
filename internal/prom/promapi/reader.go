package promapi

import (
	"context"
	"errors"
	"maps"
	"sync"
	"sync/atomic"

	"github.com/apemd/apemd/internal/prom/series"
)

// passesApart is how long questions stay out of shared queries after one has failed.
const passesApart = 20

// Reader asks the same groups of queries again and again, in as few requests as it can.
//
// One bad question must not spoil the others. So a shared query that fails is asked again in parts,
// which then stay apart for a while, and questions that have timed out share half of the slots.
type Reader struct {
	client    *Client
	groups    []series.Group
	questions []*question

	mu      sync.Mutex
	apart   map[*question]int // passes to go
	slow    map[*question]bool
	batches []*batch // nil when apart has changed
}

// NewReader prepares the queries.
func NewReader(client *Client, groups []series.Group) *Reader {
	return &Reader{
		client: client, groups: groups, questions: distinct(groups),
		apart: map[*question]int{}, slow: map[*question]bool{},
	}
}

// pass is the state of one Read.
type pass struct {
	*Reader
	times    Times
	deliver  series.Deliver
	answers  [][]series.Answer
	waiting  []atomic.Int32 // by group
	answered atomic.Bool    // some query has succeeded
	running  sync.WaitGroup
}

// Read delivers each group as soon as its own queries are back, and returns when all have been delivered.
func (r *Reader) Read(ctx context.Context, times Times, deliver series.Deliver) {
	p := &pass{Reader: r, times: times, deliver: deliver}
	p.answers, p.waiting = make([][]series.Answer, len(r.groups)), make([]atomic.Int32, len(r.groups))
	for i, g := range r.groups {
		p.answers[i] = make([]series.Answer, len(g.Queries))
		p.waiting[i].Store(int32(len(g.Queries)))
	}
	quick, slow := r.plan()
	p.startFairly(ctx, quick)
	p.start(ctx, slow, r.halfWidth())
	p.running.Wait()
}

func (r *Reader) plan() (quick, slow []*batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	before := len(r.apart)
	for q := range r.apart {
		r.apart[q]--
	}
	maps.DeleteFunc(r.apart, func(_ *question, passes int) bool { return passes < 0 })
	if r.batches == nil || len(r.apart) != before {
		var together []*question
		var single []*batch
		for _, q := range r.questions {
			if _, apart := r.apart[q]; apart {
				single = append(single, alone(q))
			} else {
				together = append(together, q)
			}
		}
		r.batches = append(share(together), single...)
	}
	for _, b := range r.batches {
		if r.slow[b.questions[0]] {
			slow = append(slow, b)
		} else {
			quick = append(quick, b)
		}
	}
	return quick, slow
}

func (r *Reader) halfWidth() int { return max(1, r.client.config.Concurrency/2) }

// startFairly lets the queries that serve one group alone take no more than half of the client's slots.
func (p *pass) startFairly(ctx context.Context, batches []*batch) {
	var shared []*batch
	own := make([][]*batch, len(p.groups))
	for _, b := range batches {
		if group, sole := b.soleAsker(); sole && len(p.groups) > 1 {
			own[group] = append(own[group], b)
		} else {
			shared = append(shared, b)
		}
	}
	p.start(ctx, shared, p.client.config.Concurrency)
	for _, lane := range own {
		p.start(ctx, lane, p.halfWidth())
	}
}

// start runs batches in order, so many at a time.
func (p *pass) start(ctx context.Context, batches []*batch, width int) {
	var next atomic.Int32
	for range min(width, len(batches)) {
		p.running.Go(func() {
			for i := int(next.Add(1)) - 1; i < len(batches); i = int(next.Add(1)) - 1 {
				p.run(ctx, batches[i])
			}
		})
	}
}

func (p *pass) run(ctx context.Context, b *batch) {
	answer := p.client.Query(ctx, b.promQL, p.times)
	if answer.Err == nil {
		p.answered.Store(true)
	}
	// When nothing at all is answered the server is at fault, and more queries would not help it.
	timedOut := errors.Is(answer.Err, ErrTimeout) && p.answered.Load()
	guilty := timedOut || errors.Is(answer.Err, ErrTooLarge) || errors.Is(answer.Err, ErrRefused)
	if guilty || answer.Err == nil {
		p.record(b, guilty, timedOut)
	}
	if guilty && len(b.questions) > 1 {
		parts := make([]*batch, len(b.questions))
		for i, q := range b.questions {
			parts[i] = alone(q)
		}
		p.start(ctx, parts, p.halfWidth())
		return
	}
	if answer.Warning == "" || !p.narrowWarning(ctx, b) {
		p.hand(b, answer)
	}
}

// narrowWarning asks a batch again in halves, so that a warning reaches only those whom it is about.
// Where both halves warn the cause is the server's, and for a while no more time goes into it.
func (p *pass) narrowWarning(ctx context.Context, b *batch) (handed bool) {
	if len(b.questions) == 1 || b.unsplit.Add(-1) >= 0 {
		return false
	}
	halves := b.halves()
	answers := [2]series.Answer{p.client.Query(ctx, halves[0].promQL, p.times), p.client.Query(ctx, halves[1].promQL, p.times)}
	if answers[0].Err != nil || answers[1].Err != nil || answers[0].Warning != "" && answers[1].Warning != "" {
		b.unsplit.Store(passesApart)
		return false
	}
	for i, half := range halves {
		if answers[i].Warning == "" || !p.narrowWarning(ctx, half) {
			p.hand(half, answers[i])
		}
	}
	return true
}

// hand gives each asker its part, and delivers the groups that are then whole.
func (p *pass) hand(b *batch, answer series.Answer) {
	for i, part := range b.parts(answer) {
		for _, a := range b.questions[i].askers {
			p.answers[a.group][a.position] = part
			if p.waiting[a.group].Add(-1) == 0 {
				answers := p.answers[a.group]
				p.answers[a.group] = nil // a pass never holds every reply
				p.running.Go(func() { p.deliver(a.group, answers, p.groups[a.group].Window) })
			}
		}
	}
}

func (r *Reader) record(b *batch, guilty, timedOut bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, q := range b.questions {
		r.slow[q] = timedOut && len(b.questions) == 1
		if guilty {
			if _, already := r.apart[q]; !already {
				r.batches = nil
			}
			r.apart[q] = passesApart
		}
	}
}
