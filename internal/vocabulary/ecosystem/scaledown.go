package ecosystem

import corev1 "k8s.io/api/core/v1"

// Source: kubernetes-sigs/cluster-autoscaler pkg/core/scaledown/eligibility/eligibility.go.
const scaleDownDisabled = "cluster-autoscaler.kubernetes.io/scale-down-disabled"

// KeptByAutoscaler reports whether Cluster Autoscaler or Karpenter is told never to remove a node.
// Source for Karpenter: kubernetes-sigs/karpenter pkg/controllers/state/statenode.go.
func KeptByAutoscaler(node *corev1.Node) bool {
	return node.Annotations[scaleDownDisabled] == "true" || node.Annotations[KarpenterDoNotDisrupt] == "true"
}
