package diagnose

import (
	"context"
	"fmt"

	"go.uber.org/zap"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/kube"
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
	var found kube.Report
	client, err := e.cluster()
	if err == nil {
		found, err = client.NewEffector(*tier.Effector, nil, zap.NewNop()).Check(ctx)
	}
	target := tier.Effector.Kubernetes
	f := e.add(tier.Name+" effector", fmt.Sprintf("may scale %s %s/%s, now at %d", target.Kind, target.Namespace, target.Name, found.Size))
	if err != nil {
		f.Verdict, f.Result, f.Advice = Problem, "failed", []string{err.Error()}
		return
	}
	if found.Autoscaler != "" && !tier.Effector.DryRun {
		f.Verdict = Problem
	}
	f.warnIf(found.Autoscaler != "", "the HorizontalPodAutoscaler %s manages it; delete that before apemd scales it, or remove the effector", found.Autoscaler)
	f.warnIf(found.Size == 0 && tier.MinReplicas > 0 && !found.Paused, "apemd leaves a workload at 0 alone; scale it up once by hand")
	f.warnIf(found.Size > tier.MaxReplicas, "that is above max_replicas, which is %d", tier.MaxReplicas)
	f.warnIf(found.Paused, "an annotation on it pauses the tier")
	f.warnIf(found.BadPause != nil, "%v", found.BadPause)
	f.warnIf(found.Unreadable != nil, "an annotation could not pause it: %v", found.Unreadable)
	f.warnIf(found.Unlisted != nil, "an HPA would go unseen: %v", found.Unlisted)
}

// Lease tries the rights that run needs with --lease. An empty namespace is the pod's or the context's.
func Lease(ctx context.Context, cluster config.Kubernetes, namespace, name string) Finding {
	client, err := kube.NewClient(cluster)
	if err == nil {
		name, err = client.CheckLease(ctx, namespace, name)
	}
	if err != nil {
		return Finding{Service: "--lease", Signal: "lease", Verdict: Problem, Result: "failed", Advice: []string{err.Error()}}
	}
	return Finding{Service: "--lease", Signal: "lease", Verdict: OK, Result: "may hold the Lease " + name}
}
