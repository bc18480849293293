package protect

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
	scheduling "k8s.io/component-helpers/scheduling/corev1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// keptPin applies spec.keep.
func (c *Classifier) keptPin(pod *corev1.Pod, owner *clusterstate.Owner) Pin {
	var field string
	switch keep := &c.view.Spec.Keep; {
	case keep.WithVolumeClaim && slices.ContainsFunc(pod.Spec.Volumes, func(volume corev1.Volume) bool { return volume.PersistentVolumeClaim != nil }):
		field = "withVolumeClaim"
	case keep.WithLocalStorage && slices.ContainsFunc(pod.Spec.Volumes, func(volume corev1.Volume) bool { return volume.EmptyDir != nil || volume.HostPath != nil }):
		field = "withLocalStorage"
	case keep.WithResourceClaim && len(pod.Spec.ResourceClaims) > 0:
		field = "withResourceClaim"
	case keep.WithoutDisruptionBudget && len(c.budgetsOf(pod)) == 0:
		field = "withoutDisruptionBudget"
	case keep.PriorityFrom != nil && scheduling.PodPriority(pod) >= *keep.PriorityFrom:
		field = "priorityFrom"
	case keep.ReplicasBelow > 0 && owner.Workload != nil && owner.Workload.Desired < int(keep.ReplicasBelow):
		field = "replicasBelow"
	case slices.Contains(keep.OwnerKinds, owner.Kind.Name):
		field = "ownerKinds"
	default:
		return Pin{}
	}
	return Pin{Reason: NotSelected, Detail: "by spec.keep." + field, Remedy: "Change spec.keep." + field + "."}
}
