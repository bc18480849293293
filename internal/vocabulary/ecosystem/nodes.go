package ecosystem

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
)

// NodeRole is what a node is, if it is not an ordinary worker.
type NodeRole string

// The roles.
const (
	ControlPlane NodeRole = "ControlPlane"
	VirtualNode  NodeRole = "VirtualNode"
	Fargate      NodeRole = "Fargate"
)

// SpecialNode describes one kind of node that is not an ordinary worker.
type SpecialNode struct {
	Role NodeRole
	// Labels mark such a node. A policy asks for these nodes by selecting on one of them.
	Labels []Label
	// taints mark such a node by themselves.
	taints []string
	// sharedTaints are on ordinary workers too, so they count only beside one of Labels.
	sharedTaints []string
	// needsTaint is set where a node with the label but not the taint runs ordinary work.
	needsTaint bool
}

// controlPlaneRoles are each the key of a label and of a taint.
var controlPlaneRoles = []string{
	"node-role.kubernetes.io/control-plane", // kubernetes/kubernetes cmd/kubeadm/app/constants/constants.go
	"node-role.kubernetes.io/master",        // openshift/machine-config-operator templates/master/01-master-kubelet
	"node-role.kubernetes.io/arbiter",       // openshift/machine-config-operator templates/arbiter/01-arbiter-kubelet
	"node-role.kubernetes.io/controlplane",  // rancher/rke cluster/hosts.go, services/workerplane.go
	"node-role.kubernetes.io/etcd",          // the same
}

var specialNodes = []SpecialNode{
	{
		Role:   ControlPlane,
		Labels: withAnyValue(controlPlaneRoles),
		taints: controlPlaneRoles,
		// rancher/rke2-docs docs/install/ha.md, k3s-io/docs docs/datastore/ha.md. AKS puts it on
		// the workers of a system pool: MicrosoftDocs/azure-aks-docs articles/aks/use-system-pools.md.
		sharedTaints: []string{"CriticalAddonsOnly"},
		needsTaint:   true,
	},
	{
		// KWOK's nodes (type=kwok) stand in for ordinary workers, so they are not here.
		Role: VirtualNode,
		Labels: []Label{
			// virtual-kubelet/virtual-kubelet node/nodeutil/controller.go;
			// for AKS, MicrosoftDocs/azure-aks-docs articles/aks/virtual-nodes-cli.md
			{"type", "virtual-kubelet"},
			{"liqo.io/type", "virtual-node"},              // liqotech/liqo pkg/consts/namespace_mapping.go
			{"node.kubernetes.io/instance-type", "eklet"}, // Tencent TKE documentation, questions on supernodes
			{Key: "node-role.kubernetes.io/virtual-node"}, // OKE, as read by opencost/opencost pkg/cloud/oracle/provider.go
		},
		taints: []string{
			// virtual-kubelet/virtual-kubelet cmd/virtual-kubelet/internal/commands/root/opts.go;
			// Alibaba ACK documentation, "Allocate resources between ECS and ECI"
			"virtual-kubelet.io/provider",
			"azure.com/aci",                    // MicrosoftDocs/azure-aks-docs articles/aks/virtual-nodes-cli.md
			"virtual-node.liqo.io/not-allowed", // liqotech/liqo pkg/consts/webhook.go
			"eks.tke.cloud.tencent.com/eklet",  // Tencent TKE documentation, questions on supernodes
		},
	},
	{
		Role: Fargate,
		// kubernetes-sigs/aws-ebs-csi-driver charts/aws-ebs-csi-driver/values.yaml
		Labels: []Label{{"eks.amazonaws.com/compute-type", "fargate"}},
	},
}

// Special returns the kind of a node that is not an ordinary worker, or nil.
func Special(node *corev1.Node) *SpecialNode {
	for i := range specialNodes {
		kind := &specialNodes[i]
		if repels(node, kind.taints) {
			return kind
		}
		if anyIn(kind.Labels, node.Labels) && (!kind.needsTaint || repels(node, kind.sharedTaints)) {
			return kind
		}
	}
	return nil
}

// repels reports whether a taint with one of the keys keeps pods off a node.
func repels(node *corev1.Node, keys []string) bool {
	return slices.ContainsFunc(node.Spec.Taints, func(taint corev1.Taint) bool {
		return taint.Effect != corev1.TaintEffectPreferNoSchedule && slices.Contains(keys, taint.Key)
	})
}
