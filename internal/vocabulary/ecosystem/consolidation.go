package ecosystem

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
)

// MayBeConsolidated reports whether the node is Karpenter's, or Cluster Autoscaler has marked it to scale down.
// A node that Cluster Autoscaler manages and still needs shows no sign of it.
func MayBeConsolidated(node *corev1.Node) bool {
	return node.Labels["karpenter.sh/nodepool"] != "" || node.Labels["karpenter.sh/provisioner-name"] != "" ||
		slices.ContainsFunc(node.Spec.Taints, func(taint corev1.Taint) bool {
			return taint.Key == "DeletionCandidateOfClusterAutoscaler" || taint.Key == autoscalerDrains
		})
}
