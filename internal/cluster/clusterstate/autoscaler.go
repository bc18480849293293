package clusterstate

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// autoscalerOf returns the VerticalPodAutoscaler that sizes a workload's new pods, or nil. The oldest one wins.
func (n *namespaceOwners) autoscalerOf(top *workload.Top) *vpa.VerticalPodAutoscaler {
	var oldest *vpa.VerticalPodAutoscaler
	for _, candidate := range n.Autoscalers {
		target := candidate.Spec.TargetRef.Kind + "/" + candidate.Spec.TargetRef.Name
		applies := (target == top.Name || target == top.Operator) && candidate.Spec.UpdatePolicy.UpdateMode != vpa.Off
		if applies && (oldest == nil || candidate.CreationTimestamp.Before(&oldest.CreationTimestamp)) {
			oldest = candidate
		}
	}
	if oldest == nil || len(oldest.Status.Recommendation.ContainerRecommendations) == 0 {
		return nil
	}
	return oldest
}

// autoscale gives a container the requests that the autoscaler's admission controller would.
func autoscale(container *corev1.Container, autoscaler *vpa.VerticalPodAutoscaler) {
	policy := containerPolicy(autoscaler, container.Name)
	for _, recommended := range autoscaler.Status.Recommendation.ContainerRecommendations {
		if recommended.ContainerName != container.Name || policy.Mode == vpa.Off {
			continue
		}
		for name, target := range recommended.Target {
			if policy.ControlledResources == nil || slices.Contains(*policy.ControlledResources, name) {
				setRequest(&container.Resources, name, capped(name, target, &policy, container.Resources.Limits))
			}
		}
	}
}

func capped(name corev1.ResourceName, target resource.Quantity, policy *vpa.ContainerPolicy, limits corev1.ResourceList) resource.Quantity {
	if least := policy.MinAllowed[name]; target.Cmp(least) < 0 {
		target = least
	}
	if most := policy.MaxAllowed[name]; !most.IsZero() && target.Cmp(most) > 0 {
		target = most
	}
	// Otherwise the limit grows with the request.
	if limit := limits[name]; policy.ControlledValues == vpa.RequestsOnly && !limit.IsZero() && target.Cmp(limit) > 0 {
		target = limit
	}
	return target
}

func containerPolicy(autoscaler *vpa.VerticalPodAutoscaler, container string) (policy vpa.ContainerPolicy) {
	for _, candidate := range autoscaler.Spec.ResourcePolicy.ContainerPolicies {
		if candidate.ContainerName == container {
			return candidate
		}
		if candidate.ContainerName == vpa.EveryContainer {
			policy = candidate
		}
	}
	return policy
}
