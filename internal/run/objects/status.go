package objects

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/apemd/apemd/internal/kube/v1alpha1"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/step"
)

const (
	// invalid is the state of an object of which nothing runs.
	invalid = "invalid"
	// maxMessage is in bytes. The API server takes no longer one in an Event of its newer kind.
	maxMessage = 1024
)

// notice is an Event to be.
type notice struct {
	warning         bool
	reason, message string
}

// revision brings a status up to date, and notes what is worth an Event. It leaves the latency alone.
type revision struct {
	v1alpha1.Status
	now     time.Time
	notices []notice
}

func revise(old v1alpha1.Status, m member, now time.Time) *revision {
	r := &revision{Status: old, now: now}
	r.Conditions, r.Tiers = slices.Clone(old.Conditions), slices.Clone(old.Tiers)
	r.ObservedGeneration, r.Service = m.object.Generation, m.object.service()
	switch {
	case m.problem == "":
		r.set(v1alpha1.Ready, true, "Accepted", "the spec is in use")
	case m.running != nil:
		r.set(v1alpha1.Ready, false, "InvalidSpec", fmt.Sprintf("%.900s; generation %d runs on meanwhile", m.problem, m.running.object.Generation))
	default:
		r.set(v1alpha1.Ready, false, "InvalidSpec", m.problem)
		r.Conditions = []metav1.Condition{*meta.FindStatusCondition(r.Conditions, v1alpha1.Ready)}
		r.Status = v1alpha1.Status{ObservedGeneration: r.ObservedGeneration, State: invalid, Conditions: r.Conditions}
	}
	if m.running != nil && (r.State == "" || r.State == invalid) {
		r.State = string(step.Learning)
	}
	return r
}

var figures = regexp.MustCompile(`\d[\w.:µ]*`)

// set keeps a message that differs only in figures, such as a wait that counts down. The spec's own figures matter.
func (r *revision) set(kind string, holds bool, reason, message string) {
	next := metav1.Condition{
		Type: kind, Status: metav1.ConditionFalse, Reason: reason, Message: clip(message),
		ObservedGeneration: r.ObservedGeneration, LastTransitionTime: metav1.NewTime(r.now),
	}
	if holds {
		next.Status = metav1.ConditionTrue
	}
	old := meta.FindStatusCondition(r.Conditions, kind)
	same := old != nil && old.Status == next.Status && old.Reason == reason
	if same && old.Message != next.Message {
		measured := kind == v1alpha1.Observing || kind == v1alpha1.AbleToScale
		if same = measured && figures.ReplaceAllString(old.Message, "") == figures.ReplaceAllString(next.Message, ""); same {
			next.Message = old.Message
		}
	}
	if expected := old == nil && holds && kind != v1alpha1.Paused; !same && !expected {
		r.notices = append(r.notices, notice{!holds, reason, next.Message})
	}
	meta.SetStatusCondition(&r.Conditions, next)
}

func clip(message string) string {
	return strings.ToValidUTF8(message[:min(len(message), maxMessage)], "")
}

// notePauses tells of the spec's and the annotations'.
func (r *revision) notePauses(s loop.ServiceView, annotated pause) {
	var paused []string
	for _, t := range s.Config.Tiers {
		switch {
		case t.PausedReplicas != nil:
			paused = append(paused, fmt.Sprintf("%s is paused at %d", t.Name, *t.PausedReplicas))
		case t.Paused:
			paused = append(paused, t.Name+" is paused as it is")
		}
	}
	switch {
	case annotated.problem != "":
		r.set(v1alpha1.Paused, true, "InvalidAnnotation", annotated.problem+"; meanwhile nothing is scaled")
	case paused != nil:
		r.set(v1alpha1.Paused, true, "Paused", strings.Join(paused, ", "))
	case meta.RemoveStatusCondition(&r.Conditions, v1alpha1.Paused):
		r.notices = append(r.notices, notice{false, "Resumed", "no tier is paused any more"})
	}
}

func (r *revision) noteDecision(s loop.ServiceView) {
	d := s.Decision
	if d.Status == step.Stale {
		r.set(v1alpha1.Observing, false, "NoData", cmp.Or(s.SourceError, d.Reason))
	} else {
		r.set(v1alpha1.Observing, true, "FreshData", "there is usable data")
		if r.State != string(d.Status) && r.State != string(step.Stale) {
			missing := d.Status == step.Untrusted || d.Status == step.Unreachable
			r.notices = append(r.notices, notice{missing, "StatusChanged", fmt.Sprintf("%s: %s", d.Status, d.Reason)})
		}
	}
	r.State = string(d.Status)
	r.noteTiers(s)
	r.noteEffectors(s)
	r.noteShapes(s)
}

func (r *revision) noteShapes(s loop.ServiceView) {
	switch advice := s.ShapeAdvice(); {
	case advice.Tiers != nil:
		r.ShapeAdvice = advice.String()
	case s.Decision.Status != step.OK || s.Studied.Summary != "": // after a restart it stands until the first study
		r.ShapeAdvice = ""
	}
}

func (r *revision) noteTiers(s loop.ServiceView) {
	before := r.Tiers
	r.Tiers = nil
	for _, tier := range s.Config.Tiers {
		old := v1alpha1.TierStatus{Name: tier.Name}
		if i := slices.IndexFunc(before, func(t v1alpha1.TierStatus) bool { return t.Name == tier.Name }); i >= 0 {
			old = before[i]
		}
		r.Tiers = append(r.Tiers, r.noteTier(old, s))
	}
	r.Current = column(r.Tiers, func(t v1alpha1.TierStatus) *int { return t.Current })
	r.Recommended = column(r.Tiers, func(t v1alpha1.TierStatus) *int { return t.Recommended })
}

func (r *revision) noteTier(old v1alpha1.TierStatus, s loop.ServiceView) v1alpha1.TierStatus {
	next, decided := old, s.Decision.Tiers[old.Name]
	next.Current, next.Recommended = nil, nil
	if current, known := decided.Current.Get(); known {
		next.Current = new(int(math.Round(current)))
	}
	if recommended, has := decided.Size(); has {
		next.Recommended = &recommended
	}
	effector, has := s.Effectors[old.Name]
	switch last := cmp.Or(old.Recommended, next.Current); {
	case has && !effector.DryRun:
		if isNewChange(effector, old) {
			next.Scaled, next.LastScaleTime = &effector.Replicas, new(metav1.NewTime(effector.Sent.Truncate(time.Second)))
			r.notices = append(r.notices, notice{false, "Scaled", fmt.Sprintf("%s to %d: %s", old.Name, effector.Replicas, s.Decision.Reason)})
		}
	case next.Recommended != nil && (last == nil || *last != *next.Recommended):
		r.notices = append(r.notices, notice{false, "Recommended", fmt.Sprintf("%s to %d: %s", old.Name, *next.Recommended, s.Decision.Reason)})
	}
	return next
}

// isNewChange passes over a reminder of the same count, and what this instance sent before another led.
func isNewChange(e loop.EffectorView, old v1alpha1.TierStatus) bool {
	if e.Sent.IsZero() || old.Scaled == nil || old.LastScaleTime == nil {
		return !e.Sent.IsZero()
	}
	sent, last := e.Sent.Truncate(time.Second), old.LastScaleTime.Time
	return e.Replicas != *old.Scaled && !sent.Before(last) || e.State == loop.EffectorWaiting && sent.After(last)
}

func (r *revision) noteEffectors(s loop.ServiceView) {
	if len(s.Effectors) == 0 {
		meta.RemoveStatusCondition(&r.Conditions, v1alpha1.AbleToScale)
		return
	}
	reasons := map[loop.EffectorState]string{loop.EffectorFailing: "ScalingFailed", loop.EffectorBackingOff: "OtherWriter"}
	for _, tier := range s.Config.Tiers {
		if e := s.Effectors[tier.Name]; reasons[e.State] != "" {
			r.set(v1alpha1.AbleToScale, false, reasons[e.State], tier.Name+": "+inSpecWords(e.Error))
			return
		}
	}
	r.set(v1alpha1.AbleToScale, true, "NoFailure", "no effector is failing or standing back")
}

// column is "4" for one tier and "web=2 app=?" for several. It is empty where no count is known.
func column(tiers []v1alpha1.TierStatus, count func(v1alpha1.TierStatus) *int) string {
	cells, known := make([]string, len(tiers)), false
	for i, t := range tiers {
		if cells[i] = "?"; count(t) != nil {
			cells[i], known = strconv.Itoa(*count(t)), true
		}
		if len(tiers) > 1 {
			cells[i] = t.Name + "=" + cells[i]
		}
	}
	if !known {
		return ""
	}
	return strings.Join(cells, " ")
}
