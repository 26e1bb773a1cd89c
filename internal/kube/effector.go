package kube

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/util/retry"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/managed"
)

var errNotLeading = errors.New("this instance no longer holds the Lease")

// Effector sets a workload's replicas through its scale subresource. It is a managed.Workload.
type Effector struct {
	workload workload
	dryRun   bool
	elector  *Elector
	log      *zap.Logger

	turn   turn // guards what follows
	survey survey
	rivals rivals
	blamed string            // who made the latest foreign change, as a phrase; empty when that is not known
	told   map[string]string // the cause last logged, by message
}

// turn is a lock that a caller can give up on.
type turn chan struct{}

func (t turn) take(ctx context.Context) (release func(), err error) {
	select {
	case t <- struct{}{}:
		return func() { <-t }, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// NewEffector makes the effector of one tier. With an elector, it writes only while that leads.
func (c *Client) NewEffector(effector config.Effector, elector *Elector, log *zap.Logger) *Effector {
	target := effector.Kubernetes
	w := workload{client: c, kind: kind{target.APIVersion, target.Kind}, namespace: target.Namespace, name: target.Name}
	return &Effector{workload: w, dryRun: effector.DryRun, elector: elector, log: log, turn: make(turn, 1), rivals: rivals{base: target.Backoff}}
}

// Size returns the replicas that the workload asks for. The scale subresource has no count of the ready ones.
func (e *Effector) Size(ctx context.Context) (int, error) {
	found, err := e.workload.readScale(ctx)
	return found.Spec.Replicas, e.explain(err)
}

// Inspect reads the workload. Doing so in every window is how the first change by another writer is noticed.
func (e *Effector) Inspect(ctx context.Context) (managed.State, error) {
	release, err := e.turn.take(ctx)
	if err != nil {
		return managed.State{}, e.explain(err)
	}
	defer release()
	if _, err := e.look(ctx); err != nil {
		return managed.State{}, e.explain(err)
	}
	state := e.survey.State
	state.Rival = e.explain(e.rivalAutoscaler())
	return state, nil
}

// Scale is Resize for a caller that knows nothing of bounds or load.
func (e *Effector) Scale(ctx context.Context, change execute.Change) error {
	return e.Resize(ctx, managed.Request{Change: change})
}

// Resize carries out a change. It leaves another writer's size alone while that is safe.
func (e *Effector) Resize(ctx context.Context, r managed.Request) error {
	release, err := e.turn.take(ctx)
	if err != nil {
		return e.explain(err)
	}
	defer release()
	// Every status update of a busy workload is a conflict, so read again and decide again.
	return e.explain(retry.RetryOnConflict(retry.DefaultRetry, func() error { return e.attempt(ctx, r) }))
}

// look reads the workload, and takes note of what others have done to it.
func (e *Effector) look(ctx context.Context) (scale, error) {
	found, err := e.workload.readScale(ctx)
	if err != nil {
		return found, err
	}
	// The term is read after the workload: a write is then refused if a new leader has come between.
	now := tenure{found.Metadata.UID, e.elector.currentTerm()}
	if err := e.survey.update(ctx, e.workload, found); err != nil {
		return found, err
	}
	e.tell(zap.InfoLevel, "annotations on the workload are not read", e.survey.unreadable)
	e.tell(zap.InfoLevel, "cannot tell whether an HPA manages the workload", e.survey.unlisted)
	e.tell(zap.WarnLevel, "paused by an annotation that cannot be read", e.survey.badPause)
	e.tell(zap.WarnLevel, "an HPA manages the workload", e.rivalAutoscaler())
	// A dry run is tried while the old autoscaler still works, and cannot fight it.
	if !e.dryRun && e.rivals.observe(time.Now(), now, found.Spec.Replicas, e.survey.setBy()) {
		e.blamed = ""
		if names := e.survey.others; len(names) > 0 {
			e.blamed = " by " + strings.Join(names, " or ")
		}
	}
	return found, nil
}

// tell logs a state of affairs when it begins or changes.
func (e *Effector) tell(level zapcore.Level, message string, cause error) {
	if cause == nil {
		delete(e.told, message)
		return
	}
	if e.told[message] != cause.Error() {
		if e.told == nil {
			e.told = map[string]string{}
		}
		e.told[message] = cause.Error()
		e.log.Log(level, message, zap.Stringer("workload", e.workload), zap.Error(cause))
	}
}

func (e *Effector) rivalAutoscaler() error {
	if e.survey.autoscaler == "" || e.dryRun {
		return nil
	}
	return fmt.Errorf("%w: the HorizontalPodAutoscaler %s manages it; delete that, or remove the tier's effector", execute.ErrOtherWriter, e.survey.autoscaler)
}

func (e *Effector) attempt(ctx context.Context, r managed.Request) error {
	found, err := e.look(ctx)
	if err != nil {
		return err
	}
	if term := e.elector.currentTerm(); term == 0 || !e.dryRun && term != e.rivals.tenure.term {
		return execute.Permanent(errNotLeading)
	}
	size := found.Spec.Replicas
	if found.Spec.Replicas, err = e.choose(r, size); err != nil || found.Spec.Replicas == size {
		return err
	}
	err = e.workload.writeScale(ctx, found, e.dryRun)
	switch to := found.Spec.Replicas; {
	case e.dryRun && err == nil:
		e.log.Info("dry run: the API server would accept this change", zap.Stringer("workload", e.workload), zap.Int("from", size), zap.Int("to", to))
	case err == nil:
		if e.rivals.wrote(to); to != r.Replicas {
			e.log.Info("cut another writer's size to max_replicas", zap.Stringer("workload", e.workload), zap.Int("from", size), zap.Int("to", to))
			return fmt.Errorf("%w: it was changed to %d%s, and is cut to its max_replicas of %d", execute.ErrOtherWriter, size, e.blamed, to)
		}
	case !refused(err) && !apierrors.IsConflict(err):
		e.rivals.mayHaveWritten(to)
	}
	return err
}

// choose gives the size to write, or says why the workload keeps the one that it has.
func (e *Effector) choose(r managed.Request, size int) (int, error) {
	rival, count := e.rivalAutoscaler(), e.survey.PausedReplicas
	if rival == nil && e.rivals.stands(time.Now()) {
		rival = fmt.Errorf("%w: it was changed from %d to %d%s; leaving it alone until %s", execute.ErrOtherWriter,
			e.rivals.displaced, size, e.blamed, e.rivals.until.UTC().Format(time.RFC3339))
	}
	switch tooMany := r.Most > 0 && size > r.Most; {
	case size == r.Replicas:
		return size, nil
	case e.survey.Paused && (count == nil || *count != r.Replicas): // since the decision was made
		return size, fmt.Errorf("%w: an annotation pauses it", execute.ErrOtherWriter)
	case r.Pinned:
		return r.Replicas, nil
	case size == 0 && !r.Wakes && !e.rivals.contested:
		return size, fmt.Errorf("%w: it was scaled to zero%s, and stays off until it is scaled up again", execute.ErrOtherWriter, e.blamed)
	case size < max(r.Least, r.Need) && size < r.Replicas:
		return r.Replicas, nil
	case rival != nil && tooMany:
		return r.Most, nil
	case rival != nil:
		return size, rival
	case r.Current <= r.Replicas && r.Replicas < size && !r.TakesPending:
		// With 4 of 10 pods ready, a decision for 5 means to grow. It must not take 5 away.
		return size, nil
	}
	return r.Replicas, nil
}

func (e *Effector) explain(err error) error {
	if err == nil {
		return nil
	}
	// A Role that lists names refuses a mistyped one before the server looks for it.
	err = adviseOnAccess(err, "get and update on its scale subresource, so check the name against the Role")
	if apierrors.IsNotFound(err) {
		err = fmt.Errorf("%w; correct the effector's namespace, name or kind", err)
	}
	explained := fmt.Errorf("%s: %w", e.workload, err)
	if refused(err) {
		return execute.Permanent(explained)
	}
	return explained
}
