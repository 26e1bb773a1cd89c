package preset

import (
	"fmt"
	"regexp"
)

// The kinds of workload.
const (
	Deployment  = "Deployment"
	StatefulSet = "StatefulSet"
	Rollout     = "Rollout" // of Argo Rollouts
)

// Target is the workload that a preset is applied to.
type Target struct {
	Namespace string // empty outside Kubernetes
	Name      string
	Kind      string // empty for a Deployment too
	// Exported is set where Prometheus has renamed a proxy's labels that clash with its own.
	Exported bool
	// Scraping is set where there is nothing to run PromQL.
	Scraping bool
}

// PodPattern matches the names of the workload's pods, and not those of a workload or Job whose name only starts alike.
func (t Target) PodPattern() string {
	const (
		generated = "[bcdfghjklmnpqrstvwxz2456789]" // Kubernetes's alphabet for hashes and random suffixes
		longest   = 58                              // it cuts a pod's name here, before the suffix
		// A template's hash spells the digits of a 32-bit number, so one in 40,000 is shorter than six.
		// None starts with 2, as the minute in the name of a CronJob's pod does.
		hash       = "[bcdfghjklmnpqrstvwxz4-9]" + generated + "{5,9}"
		hashLength = 10
	)
	prefix := t.Name + "-"
	switch {
	case t.Kind == StatefulSet:
		return regexp.QuoteMeta(prefix) + "[0-9]+"
	case len(prefix)+hashLength+1 > longest:
		return regexp.QuoteMeta(prefix[:min(len(prefix), longest)]) + generated + "*-?" + generated + "{5}"
	}
	return regexp.QuoteMeta(prefix) + hash + "-" + generated + "{5}"
}

// Processes matches the workload's own series: by pod on Kubernetes, and by job elsewhere.
func (t Target) Processes() string {
	if t.Namespace == "" {
		return fmt.Sprintf("job=%q", t.Name)
	}
	return fmt.Sprintf("namespace=%q,pod=~%q", t.Namespace, t.PodPattern())
}

func (t Target) label(name string) string {
	if t.Exported {
		return "exported_" + name
	}
	return name
}

// ScopeLabels are the usual names for what tells clusters or tenants apart behind one querier.
var ScopeLabels = []string{
	"cluster", "cluster_name", "cluster_id", "k8s_cluster", "k8s_cluster_name", "kubernetes_cluster",
	"tenant", "tenant_id", "__tenant_id__", "vm_account_id", "project_id", "env", "environment", "prometheus",
}
