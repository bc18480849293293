package clusterstate

import (
	corev1 "k8s.io/api/core/v1"
	resourcehelper "k8s.io/component-helpers/resource"
)

// Requests returns what the scheduler sets aside for pod: its slot, containers,
// sidecars, init containers, pod-level resources, overhead and a resize under way.
func Requests(pod *corev1.Pod) Resources {
	requests, plain := plainRequests(pod)
	if !plain {
		requests = ResourcesOf(resourcehelper.PodRequests(pod, resourcehelper.PodResourcesOptions{
			UseStatusResources: true,
			InPlacePodLevelResourcesVerticalScalingEnabled: true,
			UseDRANodeAllocatableResourceClaimStatus:       true,
		}))
	}
	requests.Pods = 1
	return requests
}

// plainRequests serves the common pod, with no pod-level resources and no
// resize under way, several times as fast as the library's general rule.
func plainRequests(pod *corev1.Pod) (requests Resources, plain bool) {
	if pod.Spec.Resources != nil || len(pod.Spec.ResourceClaims) > 0 || resourcehelper.IsPodResizeInfeasible(pod) {
		return requests, false
	}
	var startUp Resources
	for i := range pod.Spec.InitContainers {
		container := &pod.Spec.InitContainers[i]
		own, steady := containerRequests(container, pod.Status.InitContainerStatuses)
		if !steady {
			return requests, false
		}
		if container.RestartPolicy != nil && *container.RestartPolicy == corev1.ContainerRestartPolicyAlways {
			requests.Add(&own)
		} else {
			own.Add(&requests)
			startUp.RaiseTo(&own)
		}
	}
	for i := range pod.Spec.Containers {
		own, steady := containerRequests(&pod.Spec.Containers[i], pod.Status.ContainerStatuses)
		if !steady {
			return requests, false
		}
		requests.Add(&own)
	}
	requests.RaiseTo(&startUp)
	// The scheduler adds the overhead to whichever is larger, the spec or the status.
	plain = !requests.exceededBy(pod.Status.AllocatedResources) && (pod.Status.Resources == nil || !requests.exceededBy(pod.Status.Resources.Requests))
	requests.addList(pod.Spec.Overhead)
	return requests, plain
}

// containerRequests is steady unless the container's status holds more than its spec asks for.
func containerRequests(container *corev1.Container, statuses []corev1.ContainerStatus) (requests Resources, steady bool) {
	requests = ResourcesOf(container.Resources.Requests)
	for i := range statuses {
		if status := &statuses[i]; status.Name == container.Name {
			return requests, !requests.exceededBy(status.AllocatedResources) &&
				(status.Resources == nil || !requests.exceededBy(status.Resources.Requests))
		}
	}
	return requests, true
}

func (r *Resources) exceededBy(list corev1.ResourceList) bool {
	for name, quantity := range list {
		if amountOf(name, quantity) > r.Get(name) {
			return true
		}
	}
	return false
}
