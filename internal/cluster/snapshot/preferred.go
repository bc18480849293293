package snapshot

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// ownAffinity returns pod's affinity without the nodes that Evenkeel told it to prefer, which no plan may take for its owner's wish.
func ownAffinity(pod *corev1.Pod) *corev1.Affinity {
	if pod.Annotations[v1alpha1.AnnotationPreferredNode] == "" || pod.Spec.Affinity == nil || pod.Spec.Affinity.NodeAffinity == nil {
		return pod.Spec.Affinity
	}
	own := pod.Spec.Affinity.DeepCopy()
	terms := &own.NodeAffinity.PreferredDuringSchedulingIgnoredDuringExecution
	*terms = slices.DeleteFunc(*terms, func(term corev1.PreferredSchedulingTerm) bool { return len(term.Preference.MatchExpressions) == 0 })
	if len(*terms) == 0 && own.NodeAffinity.RequiredDuringSchedulingIgnoredDuringExecution == nil {
		own.NodeAffinity = nil
	}
	if *own == (corev1.Affinity{}) {
		return nil
	}
	return own
}
