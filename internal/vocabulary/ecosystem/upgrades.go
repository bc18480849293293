package ecosystem

import (
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
)

// imageLabels change when a provider makes a pool's nodes in a new way.
var imageLabels = []string{
	// The labels of an EKS managed node group, as its users' published nodes show them.
	"eks.amazonaws.com/nodegroup-image", "eks.amazonaws.com/sourceLaunchTemplateVersion",
	"kubernetes.azure.com/node-image-version", // MicrosoftDocs/azure-aks-docs articles/aks/node-image-upgrade.md
}

// Annotations on a node.
const (
	// karpenterPoolHash is that of the NodePool's template when the node was made. A node with an old one has drifted.
	// Source: kubernetes-sigs/karpenter pkg/apis/v1/labels.go, pkg/controllers/nodeclaim/disruption/drift.go.
	karpenterPoolHash = "karpenter.sh/nodepool-hash"
	// karpenterClassHash is the same for the EC2NodeClass. Source: aws/karpenter-provider-aws pkg/apis/v1/labels.go.
	karpenterClassHash = "karpenter.k8s.aws/ec2nodeclass-hash"
	// machineConfig is the configuration that an OpenShift node runs.
	// Source: openshift/machine-config-operator pkg/daemon/constants/constants.go.
	machineConfig = "machineconfiguration.openshift.io/currentConfig"
)

// outdatedTaints are on the nodes that wait for their turn in an upgrade. taintSignals has their sources.
var outdatedTaints = []string{
	"node.cluster.x-k8s.io/outdated-revision", "kops.k8s.io/scheduled-for-update",
	"deployment.machine.sapcloud.io/prefer-no-schedule", "UpdateInProgress",
}

// MarkedOutdated reports whether another tool has said that it will replace or restart a node.
func MarkedOutdated(node *corev1.Node) bool {
	return slices.ContainsFunc(node.Spec.Taints, func(taint corev1.Taint) bool { return slices.Contains(outdatedTaints, taint.Key) })
}

// BuildOf returns a text that differs between the old and the new nodes of a pool that is being upgraded.
func BuildOf(node *corev1.Node) string {
	parts := []string{
		node.Status.NodeInfo.KubeletVersion, node.Status.NodeInfo.OSImage,
		node.Annotations[karpenterPoolHash], node.Annotations[karpenterClassHash], node.Annotations[machineConfig],
	}
	for _, key := range imageLabels {
		parts = append(parts, node.Labels[key])
	}
	return strings.Join(parts, "\n")
}

// MachineConfigPoolOf returns the pool in the name of an OpenShift node's configuration, rendered-POOL-HASH, or "".
func MachineConfigPoolOf(node *corev1.Node) string {
	name := node.Annotations[machineConfig]
	return name[:max(strings.LastIndex(name, "-"), 0)]
}
