// Package managed is what the loop may ask of an effector that can see its tier, as Kubernetes's can.
package managed

import (
	"context"

	"github.com/apemd/apemd/execute"
)

// Workload is such an effector. The loop calls it in place of Scale and Size.
type Workload interface {
	// Inspect is called once a window, also on a standby.
	Inspect(ctx context.Context) (State, error)
	Resize(ctx context.Context, r Request) error
}

// State is a workload as it stands.
type State struct {
	// Size is the replicas that are asked for, ready or not.
	Size int
	// Paused and PausedReplicas are what the workload itself says, in the meaning of a tier's keys.
	Paused         bool
	PausedReplicas *int
	// Rival is set while another autoscaler manages it, and wraps execute.ErrOtherWriter.
	Rival error
}

// Request is a change, with what decides whether it is made against another writer's size.
type Request struct {
	execute.Change
	// Least and Most are the bounds. A Most of 0 sets none, unless Pinned.
	Least, Most int
	// Need is the fewest replicas that are not overloaded.
	Need int
	// Pinned is set by a pause at a count.
	Pinned bool
	// Wakes allows a workload that has no replicas to be given some.
	Wakes bool
	// TakesPending allows a change that only takes away replicas which are not ready.
	TakesPending bool
}
