package controllers

import (
	"cmp"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// tally is what has happened to a policy's pods since its last reconcile.
type tally struct {
	scaleDowns, newPods int64
	// vacated has the price of each node that a pod has left, unless it is being drained.
	vacated map[string]int64
}

// noteFreeMove counts what an event shows. It needs no reconcile of its own, since the drift leads to one.
func (e *policyWatch) noteFreeMove(event podEvent, view *watch.View) {
	before, after := event.before, event.after
	if event.node == nil || !e.inPool(event.node) {
		return
	}
	if after != nil && (before == nil || before.Spec.NodeName == "") && after.Annotations[v1alpha1.AnnotationPreferredNode] == event.node.Name {
		e.tally.newPods++
	}
	if before == nil || !watch.Active(before) || after != nil && watch.Active(after) || clusterstate.BelongsToNode(before) {
		return
	}
	if cost, _ := clusterstate.OwnDeletionCost(before); cost != 0 && !watch.Evicted(cmp.Or(after, before)) && hasOwner(before, view) {
		e.tally.scaleDowns++
	}
	if e.spec.Objective != v1alpha1.ObjectiveFewestNodes || e.spec.Mode == v1alpha1.ModePlan {
		return
	}
	if e.tally.vacated == nil {
		e.tally.vacated = map[string]int64{}
	}
	if e.tally.vacated[event.node.Name] = clusterstate.PriceOf(event.node); !clusterstate.ClassifyNode(event.node, e.spec).Stays {
		delete(e.tally.vacated, event.node.Name)
	}
}

// hasOwner tells a scale-down from the deletion of the whole workload.
func hasOwner(pod *corev1.Pod, view *watch.View) bool {
	reference := workload.Controller(&pod.ObjectMeta)
	if reference == nil {
		return false
	}
	owner := view.OwnerOf(&v1alpha1.Move{Namespace: pod.Namespace, Owner: reference.UID})
	return owner != nil && !owner.Gone
}

// takeTotals returns what the policy has done since the last call, or had done by then and could not store.
func (r *reconciler) takeTotals(d draft) v1alpha1.Totals {
	var taken tally
	r.watcher.update(d.policy.Name, func(entry *policyWatch) { taken, entry.tally = entry.tally, tally{} })
	tracked := r.tracked[d.policy.Name]
	more := v1alpha1.Totals{ScaleDowns: taken.scaleDowns, NewPods: taken.newPods}
	if len(taken.vacated) > 0 {
		state := r.input(d).State
		for name, price := range taken.vacated {
			if node := state.Node(name); node == nil || !slices.ContainsFunc(node.Pods, clusterstate.Occupies) {
				more.NodesFreed, more.PriceFreed = more.NodesFreed+1, more.PriceFreed+float64(price)/clusterstate.PriceUnits
			}
		}
	}
	lifecycle.AddTotals(&tracked.unstored, more)
	return tracked.unstored
}
