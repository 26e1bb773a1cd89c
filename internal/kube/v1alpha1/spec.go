package v1alpha1

import "encoding/json"

// Time is seconds, or a duration such as 250ms.
// +kubebuilder:validation:Type=""
// +kubebuilder:pruning:PreserveUnknownFields
type Time struct {
	json.RawMessage `json:"-"`
}

// Signal is a series selector, or a mapping with selector or query and any of aggregate, unit, downstream and idle.
// +kubebuilder:validation:Type=""
// +kubebuilder:pruning:PreserveUnknownFields
type Signal struct {
	json.RawMessage `json:"-"`
}

// Spec is a service of the config file, with its keys in camel case.
type Spec struct {
	// The object's own, which is the default.
	Namespace string `json:"namespace,omitempty"`
	// The model's error, in percent, above which it is fitted again. Default: 25.
	// +kubebuilder:validation:Minimum=1
	Epsilon float64 `json:"epsilon,omitempty"`
	// The share of minutes in which the objectives must hold. Default: 0.99.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:ExclusiveMinimum=true
	// +kubebuilder:validation:Maximum=1
	Attainment float64 `json:"attainment,omitempty"`
	// How long a smaller size must have been safe before a tier shrinks. Default: 1m.
	Stabilization *Time `json:"stabilization,omitempty"`
	// Where traffic is measured as it enters.
	// +required
	Requests *Requests `json:"requests"`
	// Kinds of request, and their objectives. The first that matches takes a request.
	// +kubebuilder:validation:MaxItems=100
	Classes []Class `json:"classes,omitempty"`
	// The workloads that serve it.
	// +kubebuilder:validation:MaxItems=100
	Tiers []Tier `json:"tiers,omitempty"`
	// Load that is planned.
	// +kubebuilder:validation:MaxItems=100
	Events []Event `json:"events,omitempty"`
}

// Requests says how traffic is measured.
type Requests struct {
	// Fills in the rest for a known proxy or library, such as istio or ingress-nginx.
	Preset string `json:"preset,omitempty"`
	// The preset's workload. Default: the object's name.
	Workload string `json:"workload,omitempty"`
	// The preset uses exported_namespace, exported_service or exported_job.
	Exported bool `json:"exported,omitempty"`
	// Selects a histogram of durations.
	Histogram string `json:"histogram,omitempty"`
	// Selects a summary of durations.
	Summary string `json:"summary,omitempty"`
	// s, ms, us or ns. Default: from the metric's name.
	Unit string `json:"unit,omitempty"`
	// The label that tells classes apart.
	ClassLabel string `json:"classLabel,omitempty"`
	// Matchers in braces that pick the failed requests, or a counter of them.
	Errors *Signal `json:"errors,omitempty"`
	// That counter's requests are among the others too.
	ErrorsIncluded bool `json:"errorsIncluded,omitempty"`
	// A counter of requests that were turned away before the histogram could see them.
	Refused *Signal `json:"refused,omitempty"`

	Rate *Signal `json:"rate,omitempty"`
	Mean *Signal `json:"mean,omitempty"`
	P50  *Signal `json:"p50,omitempty"`
	P90  *Signal `json:"p90,omitempty"`
	P95  *Signal `json:"p95,omitempty"`
	P99  *Signal `json:"p99,omitempty"`
}

// Class is one kind of request.
type Class struct {
	// The class label's value, unless match is given.
	// +required
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=253
	Name string `json:"name"`
	// A regular expression for the class label's value, or label matchers in braces.
	Match string `json:"match,omitempty"`
	SLO   *SLO   `json:"slo,omitempty"`
	// Makes the class closed.
	Users *Signal `json:"users,omitempty"`
	// Between an answer and the same user's next request.
	Think *Time `json:"think,omitempty"`
	// Makes the class semi-open.
	// +kubebuilder:validation:Minimum=1
	RequestsPerSession float64 `json:"requestsPerSession,omitempty"`
}

// SLO holds latency objectives.
type SLO struct {
	Mean *Time `json:"mean,omitempty"`
	P50  *Time `json:"p50,omitempty"`
	P90  *Time `json:"p90,omitempty"`
	P95  *Time `json:"p95,omitempty"`
	P99  *Time `json:"p99,omitempty"`
}

// Tier is a set of identical replicas.
type Tier struct {
	// +required
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=253
	Name string `json:"name"`
	// The object's own, which is the default.
	Namespace string `json:"namespace,omitempty"`
	// Default: the tier's name.
	Workload string `json:"workload,omitempty"`
	// Deployment, which is the default, StatefulSet or Rollout.
	Kind string `json:"kind,omitempty"`
	// Fill in the signals that are not given. Default: kubernetes.
	Presets []string `json:"presets,omitempty"`
	// Without one the tier only gets recommendations.
	Effector *Effector `json:"effector,omitempty"`

	// Default: 1.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=100000
	MinReplicas *int `json:"minReplicas,omitempty"`
	// Default: 100. With equal bounds the tier is modelled and never scaled.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=100000
	MaxReplicas int `json:"maxReplicas,omitempty"`
	// The most replicas that one decision adds; 0 sets no limit.
	// +kubebuilder:validation:Minimum=0
	MaxStepUp int `json:"maxStepUp,omitempty"`
	// The most that it removes.
	// +kubebuilder:validation:Minimum=0
	MaxStepDown int `json:"maxStepDown,omitempty"`
	// Keeps the size as it is.
	Paused bool `json:"paused,omitempty"`
	// Keeps the size at this count.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=100000
	PausedReplicas *int      `json:"pausedReplicas,omitempty"`
	Fallback       *Fallback `json:"fallback,omitempty"`
	// +kubebuilder:validation:MaxItems=100
	Schedule []ScheduledMinimum `json:"schedule,omitempty"`
	// With minReplicas 0: how long no request must have come. Default: 15m.
	SleepAfter *Time `json:"sleepAfter,omitempty"`
	// Requests are counted while this tier has no replicas.
	CountedUpstream bool `json:"countedUpstream,omitempty"`

	// Per replica. Default: the containers' CPU limit, or 1.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:ExclusiveMinimum=true
	// +kubebuilder:validation:Maximum=4096
	Cores float64 `json:"cores,omitempty"`
	// The cores follow the CPU limit although cores is given.
	FollowLimit *bool `json:"followLimit,omitempty"`
	// Per replica. Default: its cores.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:ExclusiveMinimum=true
	Cost float64 `json:"cost,omitempty"`
	// From asking for a replica until it is ready. Default: 30s.
	Startup *Time `json:"startup,omitempty"`
	// +kubebuilder:validation:Enum=random;round_robin;least_request;pooled
	Balancer string `json:"balancer,omitempty"`
	DFS      *DFS   `json:"dfs,omitempty"`
	// Known work for a request, by class. It is never estimated.
	Demand map[string]Time `json:"demand,omitempty"`
	// The requests that a replica serves at once. Default: learned.
	// +kubebuilder:validation:Minimum=1
	Workers   int     `json:"workers,omitempty"`
	MemoryMib *Memory `json:"memoryMib,omitempty"`
	// The tiers that it calls and waits for.
	Calls []string `json:"calls,omitempty"`
	// It makes those calls at once.
	Parallel bool `json:"parallel,omitempty"`

	CPU       *Signal `json:"cpu,omitempty"`
	CPULimit  *Signal `json:"cpuLimit,omitempty"`
	Replicas  *Signal `json:"replicas,omitempty"`
	Frequency *Signal `json:"frequency,omitempty"`
	Inflight  *Signal `json:"inflight,omitempty"`
	Latency   *Signal `json:"latency,omitempty"`
	Busy      *Signal `json:"busy,omitempty"`
	Throttled *Signal `json:"throttled,omitempty"`
	// The tier's own rate and response time.
	Requests   *Requests   `json:"requests,omitempty"`
	RequestLog *RequestLog `json:"requestLog,omitempty"`
}

// Memory bounds the workers that are advised for a replica. Amounts are MiB.
type Memory struct {
	// +required
	Limit float64 `json:"limit"`
	// +required
	PerWorker float64 `json:"perWorker"`
	// What a replica uses whatever its workers.
	Base float64 `json:"base,omitempty"`
}

// DFS describes frequency scaling, in hertz or as the top frequency over the lowest.
type DFS struct {
	MinFrequency float64 `json:"minFrequency,omitempty"`
	MaxFrequency float64 `json:"maxFrequency,omitempty"`
	Slowdown     float64 `json:"slowdown,omitempty"`
	Sampling     *Time   `json:"sampling,omitempty"`
}

// RequestLog is an access log on the daemon's disk. It needs the daemon's kubernetes.allow.file.
type RequestLog struct {
	// +required
	Path         string            `json:"path"`
	Threads      int               `json:"threads,omitempty"`
	DurationUnit string            `json:"durationUnit,omitempty"`
	Classes      map[string]string `json:"classes,omitempty"`
}

// Fallback is the least size while there has been no usable data.
type Fallback struct {
	// +required
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=100000
	Replicas int `json:"replicas"`
	// Default: 5m.
	After *Time `json:"after,omitempty"`
}

// Span is a stretch of time: once between two dates, or on weekdays between two times of day.
type Span struct {
	// Such as [mon, fri]. Default: every day.
	Days []string `json:"days,omitempty"`
	// Such as 09:00, or 2026-11-27T09:00.
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
	// An IANA name. Default: UTC.
	TimeZone string `json:"timeZone,omitempty"`
}

// ScheduledMinimum raises minReplicas for a span.
type ScheduledMinimum struct {
	// +required
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=100000
	MinReplicas int `json:"minReplicas"`
	Span        `json:",inline"`
}

// Event is load that is planned for a span.
type Event struct {
	// +required
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=253
	Name string `json:"name"`
	// Its traffic over the traffic before it.
	// +required
	LoadFactor float64 `json:"loadFactor"`
	// Those that grow. Default: all.
	Classes []string `json:"classes,omitempty"`
	Span    `json:",inline"`
}

// Effector says how a tier is resized. Any kind but kubernetes needs the daemon's kubernetes.allow.
type Effector struct {
	Kubernetes *KubernetesEffector `json:"kubernetes,omitempty"`
	Webhook    *WebhookEffector    `json:"webhook,omitempty"`
	Exec       *ExecEffector       `json:"exec,omitempty"`
	File       *FileEffector       `json:"file,omitempty"`
	// Of one attempt. Default: 10s.
	Timeout *Time `json:"timeout,omitempty"`
	// Default: 2.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=10
	Retries *int `json:"retries,omitempty"`
	// Log each change instead of making it.
	DryRun bool `json:"dryRun,omitempty"`
}

// KubernetesEffector names a workload with a scale subresource. Empty, it is the tier's.
type KubernetesEffector struct {
	APIVersion string `json:"apiVersion,omitempty"`
	Kind       string `json:"kind,omitempty"`
	// The object's own, which is the default.
	Namespace string `json:"namespace,omitempty"`
	Name      string `json:"name,omitempty"`
	// How long the workload is left alone after another writer. Default: 10m.
	Backoff *Time `json:"backoff,omitempty"`
}

// WebhookEffector POSTs each change. It has none of a file's HTTP client keys, which could name the daemon's secrets.
type WebhookEffector struct {
	// +required
	URL string `json:"url"`
}

// ExecEffector runs a program in the daemon's container.
type ExecEffector struct {
	// +required
	Command []string `json:"command"`
}

// FileEffector keeps the latest change on the daemon's disk.
type FileEffector struct {
	// +required
	Path string `json:"path"`
}
