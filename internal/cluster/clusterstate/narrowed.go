package clusterstate

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// IsNarrowed reports whether Evenkeel has narrowed the pod's node affinity to one node.
// The mark is the pod's UID, which no template can know.
func IsNarrowed(pod *corev1.Pod) bool {
	return pod.Spec.Affinity != nil && pod.UID != "" && pod.Annotations[v1alpha1.AnnotationNarrowed] == string(pod.UID)
}

// RequiredTerms returns the terms of a pod's required node affinity.
func RequiredTerms(pod *corev1.Pod) []corev1.NodeSelectorTerm {
	if affinity := pod.Spec.Affinity; affinity != nil && affinity.NodeAffinity != nil && affinity.NodeAffinity.RequiredDuringSchedulingIgnoredDuringExecution != nil {
		return affinity.NodeAffinity.RequiredDuringSchedulingIgnoredDuringExecution.NodeSelectorTerms
	}
	return nil
}

// Widened returns the pod itself or, if it is narrowed, a copy with the affinity that its
// replacement will have. Only a pod with no matchFields of its own is ever narrowed.
func Widened(pod *corev1.Pod) *corev1.Pod {
	if !IsNarrowed(pod) || len(RequiredTerms(pod)) == 0 {
		return pod
	}
	made := *pod
	made.Spec.Affinity = pod.Spec.Affinity.DeepCopy()
	affinity, terms := made.Spec.Affinity, RequiredTerms(&made)
	for i := range terms {
		terms[i].MatchFields = nil
	}
	if !slices.ContainsFunc(terms, func(term corev1.NodeSelectorTerm) bool { return len(term.MatchExpressions) > 0 }) {
		affinity.NodeAffinity.RequiredDuringSchedulingIgnoredDuringExecution = nil
		if len(affinity.NodeAffinity.PreferredDuringSchedulingIgnoredDuringExecution) == 0 {
			affinity.NodeAffinity = nil
		}
	}
	if *affinity == (corev1.Affinity{}) {
		made.Spec.Affinity = nil
	}
	return &made
}
