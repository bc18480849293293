package synth

import (
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// AddUnschedulable adds a pod with no owner for which the scheduler has found no node.
func (c *Cluster) AddUnschedulable(namespace, name string, spec corev1.PodSpec) *corev1.Pod {
	pod := c.AddPod(namespace, name, spec, "")
	pod.Status.Conditions = []corev1.PodCondition{
		{Type: corev1.PodScheduled, Status: corev1.ConditionFalse, Reason: corev1.PodReasonUnschedulable, LastTransitionTime: metav1.NewTime(Epoch)},
	}
	return pod
}
