package kube

import (
	"context"
	"time"

	"github.com/apemd/apemd/internal/managed"
)

// survey is what is known of a workload beyond its size. That takes rights which scaling does not,
// and without them it is unknown.
type survey struct {
	managed.State
	// version is the workload's resourceVersion when it was read, which its scale subresource shares.
	version string
	// ours and others say who has a claim on spec.replicas.
	ours   bool
	others []string
	// autoscaler names the HPA that manages it.
	autoscaler string

	unreadable, unlisted, badPause error
	refusedAt                      time.Time
}

// setter is who set a workload's size last.
type setter int

const (
	unknownSetter setter = iota
	anInstance           // of apemd
	another
)

func (s *survey) setBy() setter {
	switch {
	case s.ours:
		return anInstance
	case len(s.others) > 0:
		return another
	}
	return unknownSetter
}

// update fails only where a pause might go unseen.
func (s *survey) update(ctx context.Context, w workload, found scale) error {
	const askAgain = time.Minute // each refusal is a line in the cluster's audit log
	s.Size = found.Spec.Replicas
	if found.Metadata.ResourceVersion != s.version && time.Since(s.refusedAt) >= askAgain {
		object, err := w.readMetadata(ctx)
		if err != nil && !refused(err) {
			return err
		}
		if s.unreadable = adviseOnAccess(err, "get on the workload itself for that"); err != nil {
			s.refusedAt, s.ours, s.others = time.Now(), false, nil // a pause that was seen stands
		} else {
			s.version = found.Metadata.ResourceVersion
			s.Paused, s.PausedReplicas, s.badPause = PauseOf(object.Annotations)
			s.ours, s.others = object.claimsOnReplicas()
		}
	}
	name, err := w.autoscaler(ctx)
	if s.unlisted = err; err == nil || name != "" {
		s.autoscaler = name
	}
	return nil
}
