package placement

import (
	"maps"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// releasedLabels are the labels of a surged original while its replacement is scheduled.
func releasedLabels(pod *corev1.Pod) map[string]string {
	hash, found := pod.Labels[appsv1.DefaultDeploymentUniqueLabelKey]
	if !found {
		return pod.Labels
	}
	released := maps.Clone(pod.Labels)
	delete(released, appsv1.DefaultDeploymentUniqueLabelKey)
	released[v1alpha1.LabelReleased] = hash
	return released
}

// keepsItsName reports whether a replacement can only be made once pod is gone.
func keepsItsName(pod *corev1.Pod) bool {
	owner := metav1.GetControllerOfNoCopy(pod)
	return owner != nil && owner.Kind == "StatefulSet"
}
