package protect

import (
	"cmp"

	corev1 "k8s.io/api/core/v1"
)

// SurgeForOthers says what keeps a pod that another tool wants to evict from being
// surged first, beside the second copies of other pods. What passes, such as a
// rollout or a short budget, is no obstacle: the pod gets no second chance.
func (c *Classifier) SurgeForOthers(pod *corev1.Pod, beside []*corev1.Pod) Pin {
	node := c.view.Node(pod.Spec.NodeName)
	if pin := cmp.Or(c.Replaceable(pod).Pins.First(), c.askedPins(pod, c.view.WorkloadOf(pod), Forced).First(), c.budgetPin(pod), requestedNodePin(node)); pin.Holds() {
		return pin
	}
	if obstacle := c.lastingSurgeObstacle(pod, c.view.OwnerOf(pod)); obstacle != "" {
		return Pin{Reason: SurgeImpossible, Detail: obstacle}
	}
	if quota := c.QuotaRefusing(pod, append([]*corev1.Pod{pod}, beside...)...); quota != "" {
		return Pin{Reason: QuotaExceeded, Detail: quota}
	}
	return Pin{}
}
