package kube

import (
	"cmp"
	"context"
	"crypto/rand"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-logr/logr"
	"go.uber.org/zap"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/leaderelection"
	"k8s.io/client-go/tools/leaderelection/resourcelock"
)

const (
	leaseRights = "get, create and update on Leases in that namespace"
	// attempts are made in each duration. client-go stretches a standby's pauses up to 2.2 times, which is then under 2 s in 15.
	attempts = 17
	// offerEvery is the durations after which a blind leader offers the Lease again, in case a standby can see by now.
	offerEvery = 4
)

// Elector competes for a Lease, through client-go's leader election.
//
// No clocks are compared. A standby takes over once it has itself seen the Lease go unrenewed for
// its duration, and the leader stands down two thirds of that after it began its latest renewal.
type Elector struct {
	lock     *fencedLock
	duration time.Duration
	log      *zap.Logger
	blind    atomic.Pointer[func() bool]

	mu    sync.Mutex
	until time.Time // when this instance stops leading, unless it renews
	term  int       // counts the times that it has taken the Lease from nobody or from another
}

// NewElector makes a candidate for the named Lease, which is created if need be.
func (c *Client) NewElector(namespace, name string, duration time.Duration, log *zap.Logger) *Elector {
	host, _ := os.Hostname() // only for people to read; the suffix tells instances apart
	namespace = cmp.Or(namespace, c.namespace)
	e := &Elector{duration: duration, log: log.With(zap.String("lease", namespace+"/"+name))}
	e.lock = &fencedLock{elector: e, LeaseLock: resourcelock.LeaseLock{
		LeaseMeta:  metav1.ObjectMeta{Namespace: namespace, Name: name},
		Client:     c.leases,
		LockConfig: resourcelock.ResourceLockConfig{Identity: host + "_" + rand.Text()[:8]},
	}}
	return e
}

// YieldWhile makes this instance lead only where no other will, for as long as blind holds.
func (e *Elector) YieldWhile(blind func() bool) { e.blind.Store(&blind) }

func (e *Elector) isBlind() bool {
	blind := e.blind.Load()
	return blind != nil && (*blind)()
}

// Leading reports whether this instance may write. It reads the clock, so that a process which was
// frozen past its Lease finds out at once. Without an elector, an instance always leads.
func (e *Elector) Leading() bool { return e.currentTerm() > 0 }

// currentTerm is 0 on a standby, and differs after any time in which another instance led.
func (e *Elector) currentTerm() int {
	if e == nil {
		return 1
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if !time.Now().Before(e.until) {
		return 0
	}
	return e.term
}

// Run competes until ctx ends, then hands the Lease back so that a standby need not wait.
func (e *Elector) Run(ctx context.Context) {
	ctx = logr.NewContext(ctx, logr.Discard()) // the lock logs each change once, with its cure
	for ctx.Err() == nil {
		e.compete(ctx)
	}
}

// compete returns when this instance has led and no longer does.
func (e *Elector) compete(ctx context.Context) {
	round, end := context.WithCancel(ctx)
	defer end()
	e.lock.round = round
	leaderelection.RunOrDie(round, leaderelection.LeaderElectionConfig{
		Lock: e.lock, ReleaseOnCancel: true,
		LeaseDuration: (e.duration + time.Second - 1).Truncate(time.Second), // a Lease counts whole seconds
		RenewDeadline: e.duration * 2 / 3, RetryPeriod: e.duration / attempts,
		Callbacks: leaderelection.LeaderCallbacks{
			OnStartedLeading: func(leading context.Context) { e.endWhenBlind(leading, end) },
			OnStoppedLeading: func() {},
		},
	})
}

func (e *Elector) endWhenBlind(leading context.Context, end func()) {
	offer := time.Now()
	if e.isBlind() { // nobody else took it
		offer = offer.Add(offerEvery * e.duration)
	}
	for ticks := time.Tick(e.duration / attempts); ; {
		select {
		case <-leading.Done():
			return
		case now := <-ticks:
			if now.After(offer) && e.isBlind() {
				e.log.Warn("this instance has no usable data, so it offers the Lease to a standby")
				end()
			}
		}
	}
}

// renewed follows a write of the Lease that began then.
func (e *Elector) renewed(began time.Time) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.until.IsZero() {
		e.term++
	}
	e.until = began.Add(e.duration * 2 / 3)
}

func (e *Elector) standDown() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.until = time.Time{}
}
