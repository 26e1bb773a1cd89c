// Package v1alpha1 is the LatencyAutoscaler resource. `make generate` turns these types and their
// comments into its schema. A spec gets its defaults and its full validation from package config.
//
// +groupName=apemd.github.io
// +kubebuilder:validation:Optional
package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

// Kind is the resource's kind.
const Kind = "LatencyAutoscaler"

// Resource is where the API server serves it.
var Resource = schema.GroupVersionResource{Group: "apemd.github.io", Version: "v1alpha1", Resource: "latencyautoscalers"}

// LatencyAutoscaler keeps a service's tiers at the cheapest sizes that hold its latency objectives.
//
// +kubebuilder:object:root=true
// +kubebuilder:resource:shortName=las
// +kubebuilder:subresource:status
// +kubebuilder:printcolumn:name=Ready,type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name=Status,type=string,JSONPath=`.status.state`
// +kubebuilder:printcolumn:name=Objective,type=string,JSONPath=`.status.objective`
// +kubebuilder:printcolumn:name=Latency,type=string,JSONPath=`.status.latency`
// +kubebuilder:printcolumn:name=Current,type=string,JSONPath=`.status.current`
// +kubebuilder:printcolumn:name=Recommended,type=string,JSONPath=`.status.recommended`
// +kubebuilder:printcolumn:name=Age,type=date,JSONPath=`.metadata.creationTimestamp`
// +kubebuilder:printcolumn:name=Message,type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
type LatencyAutoscaler struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitzero"`

	// +required
	Spec   Spec   `json:"spec,omitzero"`
	Status Status `json:"status,omitzero"`
}

// The types of conditions.
const (
	// Ready is false where the spec cannot be used.
	Ready = "Ready"
	// Observing is false while there is no usable data.
	Observing = "Observing"
	// AbleToScale is false while an effector fails or stands back. It is absent without one.
	AbleToScale = "AbleToScale"
	// Paused is present while the spec or the object's annotations pause a tier.
	Paused = "Paused"
)

// Status is written only when it changes in substance.
type Status struct {
	// The generation of the spec that the conditions are about.
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`
	// The name under which the API, the metrics and the dashboard have it.
	Service string `json:"service,omitempty"`
	// learning, ok, untrusted, unreachable or stale; invalid where nothing runs.
	State string `json:"state,omitempty"`
	// The objective that is nearest to being missed.
	Objective string `json:"objective,omitempty"`
	// What was observed for that objective. It is renewed with any other change, and once it has moved by a fifth.
	Latency string `json:"latency,omitempty"`
	// The tiers' ready replicas, for people.
	Current string `json:"current,omitempty"`
	// The tiers' recommended replicas, for people.
	Recommended string `json:"recommended,omitempty"`
	// +listType=map
	// +listMapKey=name
	Tiers []TierStatus `json:"tiers,omitempty"`
	// Which cores and workers would hold the objectives for less. It is never applied.
	ShapeAdvice string `json:"shapeAdvice,omitempty"`
	// Ready, Observing, AbleToScale and Paused.
	// +listType=map
	// +listMapKey=type
	Conditions []metav1.Condition `json:"conditions,omitempty"`
}

// TierStatus is one tier's sizes. One that is left out is unknown.
type TierStatus struct {
	// +required
	Name        string `json:"name"`
	Current     *int   `json:"current,omitempty"`
	Recommended *int   `json:"recommended,omitempty"`
	// The count that the effector last set.
	Scaled *int `json:"scaled,omitempty"`
	// When it did.
	LastScaleTime *metav1.Time `json:"lastScaleTime,omitempty"`
}
