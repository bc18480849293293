package snapshot

import (
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

func keptTemplate(template *corev1.PodTemplateSpec) corev1.PodTemplateSpec {
	return corev1.PodTemplateSpec{
		ObjectMeta: metav1.ObjectMeta{Labels: shareMap(template.Labels), Annotations: keptAnnotations(template.Annotations)},
		Spec:       keptPodSpec(&template.Spec),
	}
}

func keptPodSpec(spec *corev1.PodSpec) corev1.PodSpec {
	return corev1.PodSpec{
		NodeName:                      shareString(spec.NodeName),
		SchedulerName:                 shareString(spec.SchedulerName),
		SchedulingGates:               spec.SchedulingGates,
		SchedulingGroup:               spec.SchedulingGroup,
		Priority:                      spec.Priority,
		PriorityClassName:             shareString(spec.PriorityClassName),
		PreemptionPolicy:              spec.PreemptionPolicy,
		EvictionResponders:            spec.EvictionResponders,
		NodeSelector:                  shareMap(spec.NodeSelector),
		Affinity:                      sharePointer(&pools.affinities, spec.Affinity),
		Tolerations:                   shareSlice(&pools.tolerations, spec.Tolerations),
		TopologySpreadConstraints:     shareSlice(&pools.spreads, spec.TopologySpreadConstraints),
		InitContainers:                keptContainers(spec.InitContainers, spec),
		Containers:                    keptContainers(spec.Containers, spec),
		Overhead:                      shareResources(spec.Overhead),
		Resources:                     keptOptionalRequirements(spec.Resources),
		ResourceClaims:                spec.ResourceClaims,
		Volumes:                       keptVolumes(spec.Volumes),
		OS:                            spec.OS,
		HostNetwork:                   spec.HostNetwork,
		HostUsers:                     spec.HostUsers,
		ActiveDeadlineSeconds:         spec.ActiveDeadlineSeconds,
		TerminationGracePeriodSeconds: spec.TerminationGracePeriodSeconds,
	}
}

func keptContainers(containers []corev1.Container, spec *corev1.PodSpec) []corev1.Container {
	kept := make([]corev1.Container, len(containers))
	var image string
	if ecosystem.IsPlaceholder(spec) {
		image = ecosystem.PauseImage
	}
	for i := range containers {
		container := &containers[i]
		kept[i] = corev1.Container{
			Name:               container.Name,
			Image:              image,
			Resources:          keptRequirements(&container.Resources),
			RestartPolicy:      container.RestartPolicy,
			RestartPolicyRules: container.RestartPolicyRules,
		}
		for _, port := range container.Ports {
			if port.HostPort != 0 || spec.HostNetwork {
				kept[i].Ports = append(kept[i].Ports, port)
			}
		}
		for _, mount := range container.VolumeMounts {
			// Bind mount options need a feature that a node declares.
			if len(mount.BindMountOptions) > 0 || isLocalVolume(spec, mount.Name) {
				kept[i].VolumeMounts = append(kept[i].VolumeMounts, corev1.VolumeMount{
					Name: mount.Name, MountPath: mount.MountPath, ReadOnly: mount.ReadOnly, BindMountOptions: mount.BindMountOptions,
				})
			}
		}
	}
	return shareSlice(&pools.containers, kept)
}

// isLocalVolume picks the volumes whose mounts tell whether a move would lose data.
func isLocalVolume(spec *corev1.PodSpec, name string) bool {
	for i := range spec.Volumes {
		if volume := &spec.Volumes[i]; volume.Name == name {
			return volume.EmptyDir != nil || volume.HostPath != nil
		}
	}
	return false
}

func keptRequirements(requirements *corev1.ResourceRequirements) corev1.ResourceRequirements {
	return corev1.ResourceRequirements{Requests: shareResources(requirements.Requests), Limits: shareResources(requirements.Limits)}
}

func keptOptionalRequirements(requirements *corev1.ResourceRequirements) *corev1.ResourceRequirements {
	if requirements == nil {
		return nil
	}
	return new(keptRequirements(requirements))
}

func keptPodStatus(pod *corev1.Pod) corev1.PodStatus {
	status := &pod.Status
	kept := corev1.PodStatus{
		Phase:                                shareString(status.Phase),
		Conditions:                           keptPodConditions(status.Conditions),
		NominatedNodeName:                    status.NominatedNodeName,
		StartTime:                            status.StartTime,
		Resources:                            keptOptionalRequirements(status.Resources),
		AllocatedResources:                   shareResources(status.AllocatedResources),
		ResourceClaimStatuses:                status.ResourceClaimStatuses,
		ExtendedResourceClaimStatus:          status.ExtendedResourceClaimStatus,
		NodeAllocatableResourceClaimStatuses: status.NodeAllocatableResourceClaimStatuses,
	}
	// Container statuses count towards a pod's requests only during a resize.
	resizing := slices.ContainsFunc(status.Conditions, isResize) ||
		differFromSpec(status.ContainerStatuses, pod.Spec.Containers) || differFromSpec(status.InitContainerStatuses, pod.Spec.InitContainers)
	kept.ContainerStatuses = keptContainerStatuses(status.ContainerStatuses, resizing)
	kept.InitContainerStatuses = keptContainerStatuses(status.InitContainerStatuses, resizing)
	return kept
}

func isResize(condition corev1.PodCondition) bool {
	return condition.Type == corev1.PodResizePending || condition.Type == corev1.PodResizeInProgress
}

func keptPodConditions(conditions []corev1.PodCondition) []corev1.PodCondition {
	if len(conditions) == 0 {
		return nil
	}
	kept := make([]corev1.PodCondition, 0, 2)
	for _, condition := range conditions {
		if condition.Type == corev1.PodReady || condition.Type == corev1.PodScheduled || condition.Type == corev1.DisruptionTarget || isResize(condition) {
			kept = append(kept, corev1.PodCondition{
				Type: shareString(condition.Type), Status: shareString(condition.Status),
				Reason: shareString(condition.Reason), LastTransitionTime: condition.LastTransitionTime,
			})
		}
	}
	if len(kept) == 0 {
		// No conditions at all would read as a pod written by hand, which counts as Ready.
		return []corev1.PodCondition{{Type: corev1.PodReady, Status: corev1.ConditionFalse}}
	}
	return kept
}

func differFromSpec(statuses []corev1.ContainerStatus, containers []corev1.Container) bool {
	differs := func(reported, stated corev1.ResourceList) bool {
		return len(reported) > 0 && !maps.EqualFunc(reported, stated, resource.Quantity.Equal)
	}
	for i := range statuses {
		status := &statuses[i]
		for j := range containers {
			stated := &containers[j].Resources
			if containers[j].Name == status.Name && (differs(status.AllocatedResources, stated.Requests) ||
				status.Resources != nil && (differs(status.Resources.Requests, stated.Requests) || differs(status.Resources.Limits, stated.Limits))) {
				return true
			}
		}
	}
	return false
}

// keptContainerStatuses keeps when a running container was last restarted, and the resources of a resize.
func keptContainerStatuses(statuses []corev1.ContainerStatus, resizing bool) []corev1.ContainerStatus {
	var kept []corev1.ContainerStatus
	for i := range statuses {
		status := &statuses[i]
		slim := corev1.ContainerStatus{Name: shareString(status.Name)}
		if status.RestartCount > 0 && status.State.Running != nil {
			slim.RestartCount, slim.State.Running = status.RestartCount, status.State.Running
		}
		if resizing {
			slim.Resources, slim.AllocatedResources = keptOptionalRequirements(status.Resources), shareResources(status.AllocatedResources)
		}
		if resizing || slim.RestartCount > 0 {
			kept = append(kept, slim)
		}
	}
	return kept
}
