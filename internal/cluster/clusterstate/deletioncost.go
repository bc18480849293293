package clusterstate

import (
	"strconv"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// OwnDeletionCost returns the deletion cost that Evenkeel has given pod, or zero. It is foreign if somebody else has set one.
func OwnDeletionCost(pod *corev1.Pod) (cost int, foreign bool) {
	text, set := pod.Annotations[corev1.PodDeletionCost]
	cost, err := strconv.Atoi(text)
	if err != nil || text != pod.Annotations[v1alpha1.AnnotationDeletionCost] {
		return 0, set
	}
	return cost, false
}

// Ranked reports whether pod has Evenkeel's note of a deletion cost, whatever has become of the cost since.
func Ranked(pod *corev1.Pod) bool {
	return metav1.HasAnnotation(pod.ObjectMeta, v1alpha1.AnnotationDeletionCost)
}
