package ecosystem

import (
	"slices"
	"strconv"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
)

// Signal is what another tool says about a node, by a taint, an annotation or a condition.
type Signal int

// The signals.
const (
	NoSignal Signal = iota
	// Draining nodes are about to be emptied by that tool.
	Draining
	// StartingUp nodes are not fit even for pods that tolerate everything.
	StartingUp
	// RemovalCandidate nodes may be removed soon.
	RemovalCandidate
	// RebootPending nodes will be drained when their turn comes.
	RebootPending
)

// autoscalerDrains has the Unix time at which Cluster Autoscaler set it as its value.
const autoscalerDrains = "ToBeDeletedByClusterAutoscaler"

var taintSignals = map[string]Signal{
	// kubernetes-sigs/cluster-autoscaler pkg/utils/taints/taints.go
	autoscalerDrains:                       Draining,
	"DeletionCandidateOfClusterAutoscaler": RemovalCandidate,
	// kubernetes-sigs/karpenter pkg/apis/v1/taints.go, and at v0.37.0 pkg/apis/v1beta1/taints.go
	"karpenter.sh/disrupted":    Draining,
	"karpenter.sh/disruption":   Draining,
	"karpenter.sh/unregistered": StartingUp,
	// GoogleCloudPlatform/k8s-node-termination-handler deploy/k8s.yaml
	"cloud.google.com/impending-node-termination": Draining,
	// kubernetes/cloud-provider api/well_known_taints.go
	"node.cloudprovider.kubernetes.io/shutdown": Draining,
	corev1.TaintNodeOutOfService:                Draining,
	// aws/aws-node-termination-handler pkg/node/node.go
	"aws-node-termination-handler/rebalance-recommendation": RemovalCandidate,
	// MicrosoftDocs/azure-aks-docs articles/aks/node-auto-drain.md. Not every scheduled event leads to a drain.
	"remediator.kubernetes.azure.com/unschedulable": RemovalCandidate,
	// kubernetes-sigs/cluster-api api/core/v1beta2/common_types.go
	"node.cluster.x-k8s.io/outdated-revision": RemovalCandidate,
	// kubernetes/kops pkg/instancegroups/instancegroups.go
	"kops.k8s.io/scheduled-for-update": RemovalCandidate,
	// gardener/machine-controller-manager pkg/controller/deployment_util.go, pkg/util/provider/machineutils/utils.go
	"deployment.machine.sapcloud.io/prefer-no-schedule": RemovalCandidate,
	"node.gardener.cloud/critical-components-not-ready": StartingUp,
	// istio/istio pilot/pkg/features/pilot.go
	"cni.istio.io/not-ready": StartingUp,
	// medik8s/node-maintenance-operator internal/controller/taint.go
	"medik8s.io/drain": Draining,
	// kubereboot/kured cmd/kured/main.go, which suggests this name for a taint that is off by default
	"weave.works/kured-node-reboot": RebootPending,
	// openshift/machine-config-operator pkg/controller/node/node_controller.go. It is on every node that waits for an update.
	"UpdateInProgress": RebootPending,
}

// prefixSignals go by the part of a key before the slash.
var prefixSignals = map[string]Signal{
	// aws/aws-node-termination-handler pkg/node/node.go
	"aws-node-termination-handler": Draining,
	// kubernetes-sigs/cluster-autoscaler pkg/utils/taints/taints.go
	"startup-taint.cluster-autoscaler.kubernetes.io": StartingUp,
	"ignore-taint.cluster-autoscaler.kubernetes.io":  StartingUp,
	// kubernetes-sigs/node-readiness-controller api/v1alpha1/nodereadinessrule_types.go
	"readiness.k8s.io": StartingUp,
}

// nameSignals go by the part after it.
var nameSignals = map[string]Signal{
	// cilium/cilium Documentation/installation/taints.rst, kubernetes-sigs/aws-ebs-csi-driver pkg/driver/driver.go
	"agent-not-ready": StartingUp,
	// kubernetes/cloud-provider api/well_known_taints.go, kubernetes-sigs/cluster-api api/core/v1beta2/common_types.go
	"uninitialized": StartingUp,
}

// Annotations on a node.
const (
	// kuredWantsReboot is set before kured has its lock, so on every node that waits too. Only the
	// cordon tells which one it drains. Source: kubereboot/kured cmd/kured/main.go.
	kuredWantsReboot = "weave.works/kured-reboot-in-progress"
	// machineConfigDrain is "drain-CONFIG" until the node is back, and then "uncordon-CONFIG".
	// Source: openshift/machine-config-operator pkg/controller/drain/drain_controller.go.
	machineConfigDrain = "machineconfiguration.openshift.io/desiredDrain"
	// flatcarRebooting is "true" from just before the drain.
	// Source: flatcar/flatcar-linux-update-operator pkg/constants/constants.go, pkg/agent.
	flatcarRebooting = "flatcar-linux-update.v1.flatcar-linux.net/reboot-in-progress"
)

// gardenerTerminating is true on a node whose machine is being deleted.
// Source: gardener/machine-controller-manager pkg/util/provider/machineutils/utils.go.
const gardenerTerminating corev1.NodeConditionType = "Terminating"

// Signals reports whether another tool has marked a node in that way.
func Signals(node *corev1.Node, wanted Signal) bool {
	for i := range node.Spec.Taints {
		if signalOf(node.Spec.Taints[i].Key) == wanted {
			return true
		}
	}
	switch wanted {
	case Draining:
		return drainAnnotated(node) || terminating(node)
	case RebootPending:
		return node.Annotations[kuredWantsReboot] != ""
	default:
		return false
	}
}

// DrainBegan returns when a node was last cordoned or marked by Cluster Autoscaler, or the zero time if it does not say.
func DrainBegan(node *corev1.Node) (began time.Time) {
	for _, taint := range node.Spec.Taints {
		var at time.Time
		if seconds, err := strconv.ParseInt(taint.Value, 10, 64); taint.Key == autoscalerDrains && err == nil {
			at = time.Unix(seconds, 0)
		} else if taint.Key == corev1.TaintNodeUnschedulable && taint.TimeAdded != nil {
			at = taint.TimeAdded.Time
		}
		if at.After(began) {
			began = at
		}
	}
	return began
}

func drainAnnotated(node *corev1.Node) bool {
	return (node.Spec.Unschedulable && node.Annotations[kuredWantsReboot] != "") ||
		strings.HasPrefix(node.Annotations[machineConfigDrain], "drain-") ||
		node.Annotations[flatcarRebooting] == "true"
}

func terminating(node *corev1.Node) bool {
	return slices.ContainsFunc(node.Status.Conditions, func(condition corev1.NodeCondition) bool {
		return condition.Type == gardenerTerminating && condition.Status == corev1.ConditionTrue
	})
}

func signalOf(key string) Signal {
	if signal, known := taintSignals[key]; known {
		return signal
	}
	prefix, name, _ := strings.Cut(key, "/")
	if signal, known := prefixSignals[prefix]; known {
		return signal
	}
	return nameSignals[name]
}

// stateDomains are those of the taints that Kubernetes and Cluster Autoscaler put on a node for the state that it is in.
// Source: kubernetes/api core/v1/well_known_taints.go, kubernetes/cloud-provider api/well_known_taints.go,
// kubernetes-sigs/cluster-autoscaler pkg/utils/taints/taints.go.
var stateDomains = []string{"node.kubernetes.io", "node.cloudprovider.kubernetes.io", "status-taint.cluster-autoscaler.kubernetes.io"}

// TellsState reports whether a taint with that key tells of a node's condition or of another tool's work, and not of what the node is for.
func TellsState(key string) bool {
	domain, _, _ := strings.Cut(key, "/")
	return slices.Contains(stateDomains, domain) || signalOf(key) != NoSignal
}
