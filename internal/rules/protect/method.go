package protect

import (
	"cmp"
	"fmt"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// othersServing counts the ready replicas of workload, pod aside, that no other tool is about to evict.
func (c *Classifier) othersServing(pod *corev1.Pod, workload *clusterstate.Workload) int {
	others := workload.Ready - workload.Doomed
	if clusterstate.Ready(pod) && !clusterstate.IsReleased(pod) && !c.view.Doomed(pod) {
		others--
	}
	return others
}

// serves reports whether the workload would miss pod.
func serves(pod *corev1.Pod, workload *clusterstate.Workload) bool {
	return !workload.Batch && clusterstate.Ready(pod)
}

// LastReplicaPin says whether no replica would serve if pod were evicted, and so many of its ready siblings too.
func (c *Classifier) LastReplicaPin(pod *corev1.Pod, workload *clusterstate.Workload, leaving int) Pin {
	if serves(pod, workload) && c.othersServing(pod, workload) <= leaving {
		return Pin{Reason: SingleReplica, Detail: "it is the last ready replica of " + workload.Name}
	}
	return Pin{}
}

// exposure is like LastReplicaPin, but relies only on replicas that have proven steady.
func (c *Classifier) exposure(pod *corev1.Pod, workload *clusterstate.Workload, leaving int) Pin {
	if pin := c.LastReplicaPin(pod, workload, leaving); pin.Holds() || !serves(pod, workload) {
		return pin
	}
	found := c.steadinessOf(workload)
	unproven := found.unproven
	if unproven > 0 {
		if at, _ := c.steadyAt(pod, workload); at.After(c.view.Now) && !c.view.Doomed(pod) {
			unproven--
		}
	}
	if c.othersServing(pod, workload)-unproven <= leaving {
		return Pin{Reason: ReplicaUnsteady, Detail: "no other replica of " + workload.Name + " has been available for long", Until: found.provenAt}
	}
	return Pin{}
}

// EvictionPin says why pod may not just be evicted, while so many of its ready siblings are about to be.
func (c *Classifier) EvictionPin(pod *corev1.Pod, necessity Necessity, leaving int) Pin {
	workload := c.view.WorkloadOf(pod)
	pin := c.exposure(pod, workload, leaving)
	if pin.Reason != SingleReplica || workload.Desired > 1 {
		return pin
	}
	switch node := c.view.Node(pod.Spec.NodeName); {
	case necessity == Forced && (node == nil || !node.OnlyCordoned()):
		return Pin{}
	case c.NeedsAddOnConsent(pod) && necessity == Optional:
		pin.Remedy = "Add a replica, or remove what prevents a surge. An add-on is never taken down for an optional move."
	case c.view.Spec.Allow.Downtime:
		return Pin{}
	case necessity == Forced:
		pin.Remedy = fmt.Sprintf(`Its node is only cordoned, which may be for a pause or an upgrade that is called off, and a move would take it down. `+
			`To move it anyway, annotate the node %s: "true".`, v1alpha1.AnnotationDrain)
	default:
		pin.Allow.Field = AllowDowntime
	}
	return pin
}

// Downtime reports whether evicting pod leaves its workload with no ready replica.
func (c *Classifier) Downtime(pod *corev1.Pod) bool {
	return c.LastReplicaPin(pod, c.view.WorkloadOf(pod), 0).Holds()
}

func (c *Classifier) chooseMethod(pod *corev1.Pod, owner *clusterstate.Owner, necessity Necessity) (v1alpha1.MoveMethod, Pin) {
	budget := c.BudgetOf(pod)
	refused := budget.EvictionPin(pod, 0)
	if !clusterstate.Ready(pod) {
		// It serves nobody, so a second copy would gain nothing.
		return v1alpha1.MethodEvict, refused
	}
	exposed := c.exposure(pod, owner.Workload, 0)
	switch {
	case !exposed.Holds() && !refused.Holds() && c.view.Spec.Method != v1alpha1.SurgeWhenPossible:
		return v1alpha1.MethodEvict, Pin{}
	case budget.surgePin().Holds():
		return "", budget.surgePin()
	case exposed.Reason == ReplicaUnsteady && necessity == Optional:
		return "", exposed
	}
	obstacle := c.surgeObstacle(pod, owner)
	if obstacle == "" {
		return v1alpha1.MethodSurge, Pin{}
	}
	pin := cmp.Or(refused, c.EvictionPin(pod, necessity, 0))
	if pin.Allow.Field == AllowDowntime && obstacle == lacks(c.missingKind()) {
		pin.Remedy = fullerInput
		if c.view.State.Lacks("Deployment") {
			pin.Allow = Allowance{}
		}
	}
	switch {
	case pin.Reason == SingleReplica:
		pin.Detail = "no surge: " + obstacle
	case pin.Holds():
		pin.Detail += "; no surge: " + obstacle
	}
	return v1alpha1.MethodEvict, pin
}
