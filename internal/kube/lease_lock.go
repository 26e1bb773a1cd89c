package kube

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/leaderelection/resourcelock"
)

var errNotOurTurn = errors.New("the Lease is not this instance's to write")

// fencedLock is client-go's lock, with what its election leaves to the caller: it ends the right to
// write before another instance can have it, and has a blind candidate wait for the others.
type fencedLock struct {
	resourcelock.LeaseLock
	elector *Elector
	round   context.Context // ends before the Lease is handed back

	seen   resourcelock.LeaderElectionRecord
	seenAt time.Time
	// wanted is since when the election has found the Lease free.
	wanted time.Time
	told   standing
}

func (l *fencedLock) Get(ctx context.Context) (*resourcelock.LeaderElectionRecord, []byte, error) {
	ctx, cancel := l.limit(ctx)
	defer cancel()
	record, raw, err := l.LeaseLock.Get(ctx)
	if err != nil {
		if !apierrors.IsNotFound(err) {
			l.tell(err)
		}
		return nil, nil, err
	}
	if record.HolderIdentity != l.seen.HolderIdentity || !record.RenewTime.Equal(&l.seen.RenewTime) {
		l.seen, l.seenAt, l.wanted = *record, time.Now(), time.Time{}
	}
	if record.HolderIdentity != l.Identity() {
		if l.elector.standDown(); record.HolderIdentity != "" {
			l.tell(nil)
		}
	}
	// The election knows a renewal by these bytes, whose own times are in whole seconds.
	return record, fmt.Append(raw, record.RenewTime.UnixMicro()), nil
}

func (l *fencedLock) Create(ctx context.Context, record resourcelock.LeaderElectionRecord) error {
	// A deleted Lease keeps its last holder, who does not know yet, until it would have run out.
	holder := l.seen.HolderIdentity
	if holder != "" && holder != l.Identity() && time.Since(l.seenAt) < time.Duration(l.seen.LeaseDurationSeconds)*time.Second {
		return errNotOurTurn
	}
	return l.write(ctx, record, l.LeaseLock.Create)
}

func (l *fencedLock) Update(ctx context.Context, record resourcelock.LeaderElectionRecord) error {
	return l.write(ctx, record, l.LeaseLock.Update)
}

func (l *fencedLock) write(ctx context.Context, record resourcelock.LeaderElectionRecord, send func(context.Context, resourcelock.LeaderElectionRecord) error) error {
	began, e := time.Now(), l.elector
	holds, releases := l.seen.HolderIdentity == l.Identity(), record.HolderIdentity == ""
	switch {
	case releases:
		if e.standDown(); !holds { // the election goes by an older reading
			return errNotOurTurn
		}
	case !holds && e.isBlind():
		if l.wanted.IsZero() {
			l.wanted = began
		}
		if began.Sub(l.wanted) < e.duration/2 {
			return errNotOurTurn
		}
	}
	ctx, cancel := l.limit(ctx)
	defer cancel()
	err := send(ctx, record)
	if err == nil {
		if l.seen, l.seenAt, l.wanted = record, time.Now(), (time.Time{}); !releases {
			e.renewed(began)
		}
	}
	// After a conflict, or with the Lease gone, the next reading says where this instance stands.
	if !apierrors.IsConflict(err) && !apierrors.IsAlreadyExists(err) && (!holds || !apierrors.IsNotFound(err)) {
		l.tell(err)
	}
	return err
}

// limit keeps a request that hangs from using up the time for renewals, or from holding up an exit.
func (l *fencedLock) limit(ctx context.Context) (context.Context, context.CancelFunc) {
	timeout := l.elector.duration / 3
	if l.round.Err() != nil {
		l.elector.standDown()
		timeout = min(timeout, 2*time.Second)
	}
	return context.WithTimeout(ctx, timeout)
}

// standing is what the log says of a candidate. It includes the kind of failure, so that an
// outage at the start does not hide a refusal after it.
type standing struct {
	state  string
	reason metav1.StatusReason
}

// tell logs the standing unless it is the one told last.
func (l *fencedLock) tell(err error) {
	level, state := zap.InfoLevel, "standing by"
	detail := zap.Error(adviseOnAccess(err, leaseRights))
	switch leading := l.elector.Leading(); {
	case l.round.Err() != nil:
		l.told = standing{}
		return
	case err != nil && leading:
		level, state = zap.WarnLevel, "cannot renew the Lease"
	case err != nil:
		level, state = zap.ErrorLevel, "cannot use the Lease, so this instance scales nothing"
	case leading:
		state, detail = "leading", zap.String("holder", l.Identity())
	default:
		detail = zap.String("holder", l.seen.HolderIdentity)
	}
	if current := (standing{state, apierrors.ReasonForError(err)}); current != l.told {
		l.told = current
		l.elector.log.Log(level, state, detail)
	}
}
