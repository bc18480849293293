package clusterstate

import (
	"cmp"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// Exclusion is a stable CamelCase name for why a node takes no pods.
type Exclusion string

// The exclusions, besides the roles of package ecosystem.
const (
	Draining         Exclusion = "Draining"
	DrainedByOthers  Exclusion = "DrainedByOthers"
	Cordoned         Exclusion = "Cordoned"
	PoolCordoned     Exclusion = "PoolCordoned"
	NotReady         Exclusion = "NotReady"
	NoCapacity       Exclusion = "NoCapacity"
	OtherPolicy      Exclusion = "OtherPolicy"
	StartingUp       Exclusion = "StartingUp"
	UnderPressure    Exclusion = "UnderPressure"
	RemovalCandidate Exclusion = "RemovalCandidate"
	RebootPending    Exclusion = "RebootPending"
	Flapping         Exclusion = "Flapping"
	DaemonPodWaiting Exclusion = "DaemonPodWaiting"
	NoSamples        Exclusion = "NoSamples"
	Upgrading        Exclusion = "Upgrading"
)

// NodeStatus is what a policy may do with a node.
type NodeStatus struct {
	// Target nodes may take pods.
	Target bool
	// Stays is set for the nodes that count in the peak.
	Stays bool
	// Draining nodes are being emptied, by the policy or, with DrainedByOthers, by another tool.
	Draining        bool
	DrainedByOthers bool
	// DrainAsked is set where the policy should empty the node, also if it is down and so cannot be.
	DrainAsked bool
	// Special nodes are no ordinary workers, and the policy does not ask for them.
	Special bool
	// Reason says why the node is not a target.
	Reason Exclusion
}

var drainedByOthers = NodeStatus{Draining: true, DrainedByOthers: true, Reason: DrainedByOthers}

func closed(reason Exclusion) NodeStatus { return NodeStatus{Stays: true, Reason: reason} }

// ClassifyNode judges a node from the object alone. A [View] may close more
// nodes, for their pods, their pool or the policy's holds.
func ClassifyNode(node *corev1.Node, spec *v1alpha1.RebalancePolicySpec) NodeStatus {
	status := classifyWorker(node, spec)
	kind := ecosystem.Special(node)
	switch {
	case kind == nil || asksFor(spec.NodeSelector, kind.Labels):
	case status.Stays:
		status = NodeStatus{Special: true, Reason: Exclusion(kind.Role)}
	default:
		status.Special = true
	}
	return status
}

func classifyWorker(node *corev1.Node, spec *v1alpha1.RebalancePolicySpec) NodeStatus {
	asked := drainRequested(node) || node.Spec.Unschedulable && spec.Drain.Cordoned != v1alpha1.CordonLeave
	switch {
	case node.DeletionTimestamp != nil || ecosystem.Signals(node, ecosystem.Draining):
		return drainedByOthers
	case !NodeReady(node):
		// Its kubelet could not confirm an eviction, so even a cordon moves nothing.
		return NodeStatus{DrainAsked: asked, Reason: NotReady}
	case asked:
		return NodeStatus{Draining: true, DrainAsked: true, Reason: Draining}
	case node.Spec.Unschedulable:
		return NodeStatus{Reason: Cordoned}
	case len(allocatable(node)) == 0:
		return NodeStatus{Reason: NoCapacity}
	case ecosystem.Signals(node, ecosystem.StartingUp):
		return closed(StartingUp)
	case ecosystem.Signals(node, ecosystem.RemovalCandidate):
		return closed(RemovalCandidate)
	case ecosystem.Signals(node, ecosystem.RebootPending):
		return closed(RebootPending)
	case underPressure(node):
		return closed(UnderPressure)
	}
	return NodeStatus{Target: true, Stays: true}
}

// asksFor reports whether selector requires one of the marks. To exclude a mark is not to ask for it.
func asksFor(selector *metav1.LabelSelector, marks []ecosystem.Label) bool {
	return selector != nil && slices.ContainsFunc(marks, func(mark ecosystem.Label) bool {
		marking := func(value string) bool { return mark.Value == "" || strings.EqualFold(value, mark.Value) }
		if value, required := selector.MatchLabels[mark.Key]; required && marking(value) {
			return true
		}
		return slices.ContainsFunc(selector.MatchExpressions, func(term metav1.LabelSelectorRequirement) bool {
			return term.Key == mark.Key && (term.Operator == metav1.LabelSelectorOpExists && mark.Value == "" ||
				term.Operator == metav1.LabelSelectorOpIn && slices.ContainsFunc(term.Values, marking))
		})
	})
}

// OnlyCordoned reports whether the policy empties the node for its cordon alone. Providers cordon
// nodes ahead of their turn, or for a pause, so nothing shows that the pods would otherwise have to go.
func (n *Node) OnlyCordoned() bool { return n.Reason == Draining && !drainRequested(n.Node) }

// IsControlPlane reports whether the node is left out only because it runs the control plane.
func (s NodeStatus) IsControlPlane() bool { return s.Reason == Exclusion(ecosystem.ControlPlane) }

func drainRequested(node *corev1.Node) bool {
	return node.Annotations[v1alpha1.AnnotationDrain] == "true"
}

// NodeReady takes a node with no conditions at all, as in a hand-written dump, at its taints.
func NodeReady(node *corev1.Node) bool {
	for i := range node.Status.Conditions {
		if condition := &node.Status.Conditions[i]; condition.Type == corev1.NodeReady {
			return condition.Status == corev1.ConditionTrue
		}
	}
	return len(node.Status.Conditions) == 0 && !slices.ContainsFunc(node.Spec.Taints, func(taint corev1.Taint) bool {
		return taint.Key == corev1.TaintNodeNotReady || taint.Key == corev1.TaintNodeUnreachable
	})
}

func underPressure(node *corev1.Node) bool {
	for i := range node.Status.Conditions {
		switch condition := &node.Status.Conditions[i]; condition.Type {
		case corev1.NodeMemoryPressure, corev1.NodeDiskPressure, corev1.NodePIDPressure, corev1.NodeNetworkUnavailable:
			if condition.Status == corev1.ConditionTrue {
				return true
			}
		default:
		}
	}
	return false
}

// allocatable falls back to capacity, as the API server does.
func allocatable(node *corev1.Node) corev1.ResourceList {
	if len(node.Status.Allocatable) == 0 {
		return node.Status.Capacity
	}
	return node.Status.Allocatable
}

// ZoneOf returns a node's zone, or "".
func ZoneOf(node *corev1.Node) string {
	return cmp.Or(node.Labels[corev1.LabelTopologyZone], node.Labels[corev1.LabelFailureDomainBetaZone])
}
