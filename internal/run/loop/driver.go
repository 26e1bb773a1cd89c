package loop

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"
	"go.uber.org/zap"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/managed"
)

const (
	// longestFailurePause is short, since a tier that must grow waits this long after its effector recovers.
	longestFailurePause = time.Minute
	// longestReminderPause is the most time between reminders of a change that does not show.
	longestReminderPause = 10 * time.Minute
)

var errWithdrawn = errors.New("the change is no longer wanted")

// driver is the one wrapper around every effector. It decides when a change is sent, adds timeouts and
// retries, and counts. A tier has one call at a time, off the loop's goroutines, and the latest order wins.
type driver struct {
	effector execute.Effector
	settings config.Effector
	leading  func() bool
	calls    *callLimiter
	log      *zap.Logger

	mu      sync.Mutex
	order   order
	sending bool
	// seen is the latest count of ready replicas that was known.
	seen  int
	found sighting
	// asked is the latest count that was sent, if hasAsked. Even after an error it may have been applied.
	asked    int
	hasAsked bool
	// again is when asked may be sent once more, and repeats is how often it was since it last showed.
	again   time.Time
	repeats int
	view    EffectorView
}

// offer replaces the standing order, and starts sending it if that is due.
func (d *driver) offer(ctx context.Context, running *sync.WaitGroup, o order) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if o.currentKnown {
		d.seen = o.Current
	}
	d.order = d.fit(o)
	if !d.sending && d.review() {
		d.sending = true
		running.Go(func() { d.work(ctx) })
	}
}

// withdraw stops any further attempt.
func (d *driver) withdraw() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.order = order{}
}

func (d *driver) state() EffectorView {
	d.mu.Lock()
	defer d.mu.Unlock()
	view := d.view
	if d.found.Rival != nil && view.State != EffectorStandby && view.State != EffectorFailing {
		view.State, view.Error = EffectorBackingOff, d.found.Rival.Error()
	}
	return view
}

// review brings the state up to date, and reports whether the order should be sent now.
func (d *driver) review() bool {
	if !d.leading() {
		// What this instance once asked for says nothing of what the leader has done since.
		d.hasAsked, d.view.State, d.view.Error = false, EffectorStandby, ""
		return false
	}
	if d.view.State == EffectorStandby {
		d.view.State = EffectorIdle
	}
	o := d.order
	shows := d.shows(o)
	switch {
	case !d.allowed():
		if !o.hasCount() && d.view.State == EffectorBackingOff { // there is nothing to stand back from
			d.view.State, d.view.Error = EffectorIdle, ""
		}
		return false
	case !d.hasAsked && shows && d.settings.File == nil: // a file's reader needs it from the start
		return false
	case !d.hasAsked || d.asked != o.Replicas || d.undone(o):
		d.repeats = 0
		return true
	case shows && d.view.State != EffectorFailing:
		d.view.State, d.view.Error, d.repeats, d.again = EffectorIdle, "", 0, time.Time{}
		return false
	case time.Now().Before(d.again):
		return false
	}
	if d.view.State == EffectorWaiting {
		d.view.State = EffectorUnfollowed
		d.log.Warn("an accepted change does not show; sending it again", zap.Int("current", o.Current), zap.Int("replicas", o.Replicas))
	}
	d.repeats++
	return true
}

// allowed holds the step's promise a second time, where the change leaves: no shrinking without
// fresh and whole data. Taking back replicas that are on their way is shrinking too.
func (d *driver) allowed() bool {
	o := d.order
	size, requested := d.requested()
	switch {
	case !o.hasCount() || !time.Now().Before(o.expires):
		return false
	case o.pinned || o.firm:
		return true
	case requested:
		return o.mayShrink || o.Replicas >= size
	case o.Waking && d.view.Replicas == 0:
		return o.Replicas >= o.Current
	case !o.mayShrink && !o.currentKnown:
		// A failed exporter of replica counts must not keep a tier from growing.
		last := max(d.seen, d.view.Replicas)
		return last > 0 && o.Replicas > last
	}
	onTheirWay := 0
	if d.view.State == EffectorWaiting || d.view.State == EffectorUnfollowed {
		onTheirWay = d.view.Replicas
	}
	return o.mayShrink || o.Replicas >= max(o.Current, onTheirWay)
}

func (d *driver) work(ctx context.Context) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for due := true; due; {
		o := d.order
		d.mu.Unlock()
		called, err := d.send(ctx, o)
		d.mu.Lock()
		if ctx.Err() != nil {
			break
		}
		if called {
			d.record(o, err)
		}
		due = d.order.Replicas != o.Replicas && d.review()
	}
	d.sending = false
}

// send tries a change until it is accepted, refused or out of date, or its retries are used up.
// It returns the outcome of the last attempt, if there was one.
func (d *driver) send(ctx context.Context, o order) (called bool, last error) {
	_, _ = backoff.Retry(ctx, func() (struct{}, error) {
		err := d.attempt(ctx, o.Change, called)
		if errors.Is(err, errWithdrawn) {
			return struct{}{}, backoff.Permanent(err)
		}
		called, last = true, err
		if errors.Is(err, execute.ErrOtherWriter) {
			err = backoff.Permanent(err)
		}
		return struct{}{}, err
	}, backoff.WithMaxTries(uint(d.settings.Retries)+1))
	return called, last
}

func (d *driver) attempt(ctx context.Context, change execute.Change, isRetry bool) error {
	defer d.calls.queue(ctx, change.Service)()
	defer d.calls.enter(ctx)()
	d.mu.Lock()
	o := d.order
	wanted := ctx.Err() == nil && o.Replicas == change.Replicas && d.allowed() && d.leading()
	if wanted && isRetry {
		d.view.Retries++
	}
	d.mu.Unlock()
	if !wanted {
		return errWithdrawn
	}

	ctx, cancel := context.WithTimeoutCause(ctx, d.settings.Timeout, fmt.Errorf("no answer in %s", d.settings.Timeout))
	defer cancel()
	if workload, sees := d.effector.(managed.Workload); sees {
		return workload.Resize(ctx, o.request())
	}
	return d.effector.Scale(ctx, o.Change)
}

func (d *driver) record(o order, err error) {
	now, before := time.Now(), d.view.State
	d.asked, d.hasAsked = o.Replicas, true
	log := d.log.With(zap.Int("current", o.Current), zap.Int("replicas", o.Replicas))
	switch {
	case err == nil:
		d.view.Replicas, d.view.Sent, d.view.Error = o.Replicas, now, ""
		d.view.Changes++
		switch {
		case !o.currentKnown || d.settings.DryRun: // nothing will tell whether it was followed
			d.view.State, d.again = EffectorIdle, now.Add(longestReminderPause)
		case before == EffectorUnfollowed && d.repeats > 0:
			d.again = now.Add(doubled(o.patience, d.repeats, longestReminderPause))
		default:
			d.view.State, d.repeats, d.again = EffectorWaiting, 0, now.Add(o.patience)
		}
		message := "change sent"
		if d.settings.DryRun {
			message = "dry run: change not made"
		}
		log.Info(message, zap.String("reason", o.Reason))
	case errors.Is(err, execute.ErrOtherWriter):
		d.view.State, d.view.Error, d.again = EffectorBackingOff, err.Error(), now
		if before != EffectorBackingOff {
			log.Warn("backing off", zap.Error(err))
		}
	default:
		d.view.State, d.view.Error = EffectorFailing, err.Error()
		d.view.Failures++
		d.again = now.Add(doubled(o.interval/2, d.repeats, longestFailurePause))
		var printed interface{ Output() string }
		if errors.As(err, &printed) {
			log = log.With(zap.String("output", printed.Output()))
		}
		log.Error("change failed", zap.Error(err))
	}
}

// doubled doubles a pause so many times, up to a limit, which never shortens it.
func doubled(pause time.Duration, times int, limit time.Duration) time.Duration {
	for ; times > 0 && pause < limit; times-- {
		pause = min(2*pause, limit)
	}
	return pause
}
