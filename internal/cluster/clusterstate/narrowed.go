package clusterstate

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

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

// NamesOnly reports whether pod's node selector, or each term of its required affinity, names node and no other.
func NamesOnly(pod *corev1.Pod, node *corev1.Node) bool {
	if named, selects := pod.Spec.NodeSelector[corev1.LabelHostname]; selects {
		return named == node.Labels[corev1.LabelHostname]
	}
	names := func(requirements []corev1.NodeSelectorRequirement, key, value string) bool {
		return slices.ContainsFunc(requirements, func(requirement corev1.NodeSelectorRequirement) bool {
			return requirement.Key == key && requirement.Operator == corev1.NodeSelectorOpIn && slices.Equal(requirement.Values, []string{value})
		})
	}
	terms := RequiredTerms(pod)
	return len(terms) > 0 && !slices.ContainsFunc(terms, func(term corev1.NodeSelectorTerm) bool {
		return !names(term.MatchExpressions, corev1.LabelHostname, node.Labels[corev1.LabelHostname]) && !names(term.MatchFields, metav1.ObjectNameField, node.Name)
	})
}
