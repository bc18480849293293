package protect

import (
	"cmp"
	"fmt"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// naturePin is for a pod of which nothing else is worth saying, since lifting its other pins would not let it move.
func (c *Classifier) naturePin(pod *corev1.Pod, necessity Necessity) Pin {
	node, traits := c.view.Node(pod.Spec.NodeName), workload.TraitsOf(pod)
	switch {
	case clusterstate.IsMirror(pod):
		return Pin{Reason: Mirror}
	case traits.Daemon:
		return Pin{Reason: DaemonSet}
	case clusterstate.IsHelper(pod):
		return Pin{Reason: NodeHelper}
	case pod.DeletionTimestamp != nil && node != nil && node.Reason == clusterstate.NotReady:
		return Pin{Reason: StuckTerminating, Detail: node.Name + " is down"}
	case pod.DeletionTimestamp != nil:
		return Pin{Reason: Terminating}
	case clusterstate.IsReleased(pod):
		return Pin{Reason: Released}
	case c.view.Oversized(pod):
		return Pin{Reason: Oversized}
	case traits.Migrates || ecosystem.EvictionIsRequest(pod):
		return Pin{Reason: LiveMigration}
	case necessity == Forced && clusterstate.IsPlaceholder(pod):
		return Pin{Reason: Placeholder}
	}
	return c.tiedPin(pod, node)
}

// tiedPin keeps a pod whose replacement could run on no other node, not even a new one. The node may be nil.
func (c *Classifier) tiedPin(pod *corev1.Pod, node *clusterstate.Node) Pin {
	if node == nil || !clusterstate.NamesOnly(pod, node.Node) {
		return Pin{}
	}
	pin := pinf(TiedToNode, "its node selector names %s", node.Name)
	if owner := c.view.OwnerOf(pod); owner != nil && (owner.Top.Operator != "" || !owner.Kind.BuiltIn()) {
		pin.Remedy = fmt.Sprintf("Only its owner, the %s, can put it elsewhere.", strings.Replace(cmp.Or(owner.Top.Operator, owner.Top.Name), "/", " ", 1))
	}
	return pin
}

// groupPin keeps a pod whose eviction would cost far more than one move.
func groupPin(pod *corev1.Pod) Pin {
	if group := ecosystem.GroupOf(pod); group != "" {
		return Pin{Reason: PartOfGroup, Detail: group}
	}
	return Pin{}
}
