package clusterstate

import (
	"cmp"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Pod is a pod with what the scheduler sets aside for it.
type Pod struct {
	*corev1.Pod
	Requests Resources
}

// Key names a pod within its cluster.
func Key(pod *corev1.Pod) types.NamespacedName {
	return types.NamespacedName{Namespace: pod.Namespace, Name: pod.Name}
}

// ComparePods orders pods by namespace and name.
func ComparePods(a, b *corev1.Pod) int {
	return cmp.Or(cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.Name, b.Name))
}

// Condition returns a pod's condition of that type, or nil.
func Condition(pod *corev1.Pod, kind corev1.PodConditionType) *corev1.PodCondition {
	for i := range pod.Status.Conditions {
		if condition := &pod.Status.Conditions[i]; condition.Type == kind {
			return condition
		}
	}
	return nil
}

// Ready reports whether pod serves. A bound pod with no conditions at all comes
// from a dump that leaves them out, and is taken at its phase.
func Ready(pod *corev1.Pod) bool {
	if pod.DeletionTimestamp != nil || pod.Spec.NodeName == "" {
		return false
	}
	if ready := Condition(pod, corev1.PodReady); ready != nil {
		return ready.Status == corev1.ConditionTrue
	}
	return len(pod.Status.Conditions) == 0 && (pod.Status.Phase == "" || pod.Status.Phase == corev1.PodRunning)
}

// IsMirror reports whether pod stands for one that a kubelet runs from a file.
func IsMirror(pod *corev1.Pod) bool {
	_, mirror := pod.Annotations[corev1.MirrorPodAnnotationKey]
	return mirror || workload.TraitsOf(pod).Mirror
}

// IsDaemon reports whether a DaemonSet runs pod.
func IsDaemon(pod *corev1.Pod) bool { return workload.TraitsOf(pod).Daemon }

// IsHelper reports whether an operator runs pod for its node alone.
func IsHelper(pod *corev1.Pod) bool { return workload.TraitsOf(pod).Helper || ecosystem.IsHelper(pod) }

// BelongsToNode reports whether pod goes with its node, so that no drain waits for it.
func BelongsToNode(pod *corev1.Pod) bool {
	traits := workload.TraitsOf(pod)
	_, mirror := pod.Annotations[corev1.MirrorPodAnnotationKey]
	return traits.Daemon || traits.Helper || traits.Mirror || mirror || ecosystem.IsHelper(pod)
}

// StaysBehind reports whether a node counts as drained with pod still on it.
func StaysBehind(pod *corev1.Pod) bool {
	return BelongsToNode(pod) || IsPlaceholder(pod) || ecosystem.DrainSkips.In(pod.Labels)
}

// HasPodTerms reports whether pod has constraints that select other pods.
func HasPodTerms(pod *corev1.Pod) bool {
	affinity := pod.Spec.Affinity
	return len(pod.Spec.TopologySpreadConstraints) > 0 || affinity != nil && (affinity.PodAffinity != nil || affinity.PodAntiAffinity != nil)
}

// SelectsOtherNamespaces reports whether an inter-pod term of pod names or selects namespaces.
func SelectsOtherNamespaces(pod *corev1.Pod) bool {
	found := false
	EachAffinityTerm(pod, func(term *corev1.PodAffinityTerm, _ int32, _ bool) {
		found = found || term.NamespaceSelector != nil || slices.ContainsFunc(term.Namespaces, func(name string) bool { return name != pod.Namespace })
	})
	return found
}

// Attaches reports whether pod has a volume that may have to be attached to its node.
func Attaches(pod *corev1.Pod) bool {
	for i := range pod.Spec.Volumes {
		if source := &pod.Spec.Volumes[i].VolumeSource; source.PersistentVolumeClaim != nil || source.Ephemeral != nil || IsInlineDisk(source) {
			return true
		}
	}
	return false
}

// IsInlineDisk reports whether a pod names a disk itself, with no claim.
func IsInlineDisk(source *corev1.VolumeSource) bool {
	return source.GCEPersistentDisk != nil || source.AWSElasticBlockStore != nil || source.AzureDisk != nil ||
		source.Cinder != nil || source.VsphereVolume != nil || source.PortworxVolume != nil ||
		source.ISCSI != nil || source.RBD != nil || source.FC != nil || source.FlexVolume != nil
}

// Finished reports whether pod has run to its end, and so holds nothing on its node.
func Finished(pod *corev1.Pod) bool {
	return pod.Status.Phase == corev1.PodSucceeded || pod.Status.Phase == corev1.PodFailed
}

// IsReleased reports whether pod was taken out of its ReplicaSet for a surge.
func IsReleased(pod *corev1.Pod) bool { return workload.IsReleased(pod) }

// Started returns when pod began to run, or the zero time if it does not say.
func Started(pod *corev1.Pod) time.Time {
	if pod.Status.StartTime != nil {
		return pod.Status.StartTime.Time
	}
	return pod.CreationTimestamp.Time
}

// EachAffinityTerm visits the inter-pod terms of pod. The weight is negative
// for anti-affinity, and 1 or -1 for a required term.
func EachAffinityTerm(pod *corev1.Pod, visit func(term *corev1.PodAffinityTerm, weight int32, required bool)) {
	each := func(required []corev1.PodAffinityTerm, preferred []corev1.WeightedPodAffinityTerm, sign int32) {
		for i := range required {
			visit(&required[i], sign, true)
		}
		for i := range preferred {
			visit(&preferred[i].PodAffinityTerm, sign*preferred[i].Weight, false)
		}
	}
	if pod.Spec.Affinity == nil {
		return
	}
	if terms := pod.Spec.Affinity.PodAffinity; terms != nil {
		each(terms.RequiredDuringSchedulingIgnoredDuringExecution, terms.PreferredDuringSchedulingIgnoredDuringExecution, 1)
	}
	if terms := pod.Spec.Affinity.PodAntiAffinity; terms != nil {
		each(terms.RequiredDuringSchedulingIgnoredDuringExecution, terms.PreferredDuringSchedulingIgnoredDuringExecution, -1)
	}
}
