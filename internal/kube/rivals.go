package kube

import (
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/types"
)

// maxBackoffFactor caps the doubling: 10 minutes grow to 2 h 40 min.
const maxBackoffFactor = 16

// tenure is a time through which one instance was meant to size one object. Its term is 0 on a standby.
type tenure struct {
	object types.UID
	term   int
}

// rivals notices that something else sets a workload's replicas, and says how long to leave it alone.
//
// One `kubectl scale` costs one back-off. An HPA or a GitOps controller undoes each write that
// follows, and every such round doubles the back-off.
type rivals struct {
	base time.Duration

	begun     bool
	tenure    tenure
	size      int   // as last read or written
	unsure    []int // writes that got no answer, and may yet show
	contested bool  // apemd has written since the latest foreign change
	backoff   time.Duration

	displaced, imposed int       // the sizes before and after the latest foreign change
	until              time.Time // when the back-off ends
}

// observe takes the size just read, and reports whether something else has changed it.
func (r *rivals) observe(now time.Time, t tenure, size int, by setter) bool {
	before := r.tenure
	if r.tenure = t; t.object != before.object || !r.begun {
		*r = rivals{base: r.base, tenure: t, size: size, begun: true}
		return false
	}
	if size == r.size {
		return false
	}
	// A change in another instance's term is that instance's, unless the workload says otherwise. Growth
	// that is first seen after a takeover may be a person's, and leaving it is the safer mistake.
	unbroken := t.term > 0 && t.term == before.term
	grownAtTakeover := t.term > 0 && before.term == 0 && size > r.size
	if !unbroken && (by == anInstance || by == unknownSetter && !grownAtTakeover) {
		r.wrote(size)
		r.contested = by == anInstance
		return false
	}
	if slices.Contains(r.unsure, size) {
		r.wrote(size)
		return false
	}
	switch {
	case r.backoff == 0 || now.After(r.until.Add(maxBackoffFactor*r.base)):
		r.backoff = r.base // a first change, or the first after a long peace
	case r.contested:
		r.backoff = min(2*r.backoff, maxBackoffFactor*r.base)
	}
	r.displaced, r.imposed, r.size, r.unsure, r.contested = r.size, size, size, nil, false
	r.until = now.Add(r.backoff)
	return true
}

// stands reports whether another writer's size is still to be left alone. One that had to be
// raised is not; one that was cut to the maximum is.
func (r *rivals) stands(now time.Time) bool { return now.Before(r.until) && r.size <= r.imposed }

func (r *rivals) wrote(size int) {
	r.size, r.unsure, r.contested = size, nil, true
}

func (r *rivals) mayHaveWritten(size int) {
	if !slices.Contains(r.unsure, size) {
		r.unsure = append(r.unsure, size)
	}
}
