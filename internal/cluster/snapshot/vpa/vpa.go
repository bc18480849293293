// Package vpa holds the fields of a VerticalPodAutoscaler that decide the size
// of a new pod. Source: kubernetes/autoscaler, vertical-pod-autoscaler/pkg/apis.
//
// +kubebuilder:object:generate=true
package vpa

import (
	autoscalingv1 "k8s.io/api/autoscaling/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

// GroupVersion names the autoscaler's API.
var GroupVersion = schema.GroupVersion{Group: "autoscaling.k8s.io", Version: "v1"}

// AddToScheme registers the types.
func AddToScheme(scheme *runtime.Scheme) error {
	scheme.AddKnownTypes(GroupVersion, &VerticalPodAutoscaler{}, &VerticalPodAutoscalerList{})
	metav1.AddToGroupVersion(scheme, GroupVersion)
	return nil
}

// Values of the fields below.
const (
	Off            = "Off"
	EveryContainer = "*"
	RequestsOnly   = "RequestsOnly"
)

// VerticalPodAutoscaler sets the requests of a workload's new pods.
//
// +kubebuilder:object:root=true
type VerticalPodAutoscaler struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitzero"`

	Spec   Spec   `json:"spec"`
	Status Status `json:"status,omitzero"`
}

// VerticalPodAutoscalerList is a list of them.
//
// +kubebuilder:object:root=true
type VerticalPodAutoscalerList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitzero"`

	Items []VerticalPodAutoscaler `json:"items"`
}

// Spec says which pods and resources are sized.
type Spec struct {
	TargetRef      autoscalingv1.CrossVersionObjectReference `json:"targetRef,omitzero"`
	UpdatePolicy   UpdatePolicy                              `json:"updatePolicy,omitzero"`
	ResourcePolicy ResourcePolicy                            `json:"resourcePolicy,omitzero"`
}

// UpdatePolicy sizes new pods in every mode but Off.
type UpdatePolicy struct {
	UpdateMode string `json:"updateMode,omitempty"`
}

// ResourcePolicy holds the exceptions for single containers.
type ResourcePolicy struct {
	ContainerPolicies []ContainerPolicy `json:"containerPolicies,omitempty"`
}

// ContainerPolicy is for one container, or for all that have none of their own.
type ContainerPolicy struct {
	ContainerName       string                 `json:"containerName,omitempty"`
	Mode                string                 `json:"mode,omitempty"`
	MinAllowed          corev1.ResourceList    `json:"minAllowed,omitempty"`
	MaxAllowed          corev1.ResourceList    `json:"maxAllowed,omitempty"`
	ControlledResources *[]corev1.ResourceName `json:"controlledResources,omitempty"`
	ControlledValues    string                 `json:"controlledValues,omitempty"`
}

// Status holds the sizes.
type Status struct {
	Recommendation Recommendation `json:"recommendation,omitzero"`
}

// Recommendation has an entry for each container that is sized.
type Recommendation struct {
	ContainerRecommendations []ContainerRecommendation `json:"containerRecommendations,omitempty"`
}

// ContainerRecommendation is the requests that a new container gets.
type ContainerRecommendation struct {
	ContainerName string              `json:"containerName,omitempty"`
	Target        corev1.ResourceList `json:"target"`
}
