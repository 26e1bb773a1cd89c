package diagnose

import (
	"context"
	"fmt"

	"go.uber.org/zap"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
)

// effector makes sure that run would accept a tier's effector. It sends no change.
func (e *exam) effector(ctx context.Context, tier config.Tier) {
	switch {
	case tier.Effector == nil:
	case tier.Effector.Kubernetes != nil:
		e.workload(ctx, tier)
	default:
		f := e.add(tier.Name+" effector", "set up, but not called")
		if _, err := execute.New(*tier.Effector); err != nil {
			f.Verdict, f.Result, f.Advice = Problem, "failed", []string{err.Error()}
		}
	}
}

// workload tries a tier's Kubernetes effector, in a dry run.
func (e *exam) workload(ctx context.Context, tier config.Tier) {
	ctx, cancel := context.WithTimeout(ctx, tier.Effector.Timeout)
	defer cancel()
	var size int
	client, err := e.cluster()
	if err == nil {
		size, err = client.NewEffector(*tier.Effector, nil, zap.NewNop()).Check(ctx)
	}
	target := tier.Effector.Kubernetes
	f := e.add(tier.Name+" effector", fmt.Sprintf("may scale %s %s/%s, now at %d", target.Kind, target.Namespace, target.Name, size))
	if err != nil {
		f.Verdict, f.Result, f.Advice = Problem, "failed", []string{err.Error()}
		return
	}
	f.warnIf(size == 0, "apemd leaves a workload at 0 alone; scale it up once by hand")
	f.warnIf(size > tier.MaxReplicas, "that is above max_replicas, which is %d", tier.MaxReplicas)
}
