package controllers

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// maxFollowed bounds status.followed. Further replacements go unsteered.
const maxFollowed = 500

// leaving reports whether a node is being emptied, by us or by anyone.
func leaving(node *corev1.Node, spec *v1alpha1.RebalancePolicySpec) bool {
	state := clusterstate.ClassifyNode(node, spec)
	return node.Spec.Unschedulable || state.Draining || state.DrainedByOthers
}

// steersAfterLoss reports whether the policy must see to it that the pods of failed nodes find the room that it has kept.
func steersAfterLoss(policy *v1alpha1.RebalancePolicy) bool {
	return policy.Spec.Mode == v1alpha1.ModeAuto && policy.Spec.Survive.Covers(v1alpha1.LossNode)
}

// follows reports whether the policy steers the pod's replacement should another tool evict it, or Kubernetes give it up with its node.
func follows(view *watch.View, policy *v1alpha1.RebalancePolicy, pod *corev1.Pod) bool {
	node := view.Node(pod.Spec.NodeName)
	goes := node != nil && leaving(node, &policy.Spec) || pod.Spec.NodeName != "" && clusterstate.Failed(node) && steersAfterLoss(policy)
	if !goes || pace.Paused(policy) || !lifecycle.Approved(policy) || !meta.IsStatusConditionTrue(policy.Status.Conditions, v1alpha1.ConditionReady) {
		return false
	}
	move := lifecycle.FindMove(policy, func(move *v1alpha1.Move) bool { return move.UID == pod.UID })
	switch {
	case move == nil && policy.Spec.Mode != v1alpha1.ModeAuto:
		return false
	case move != nil && move.StartedAt != nil && (move.Phase != v1alpha1.MoveSkipped || !lifecycle.Ours(move)):
		return false
	}
	return governs(view, policy, cmp.Or(node, view.DeletedNode(pod.Spec.NodeName)), pod)
}

// governs reports whether the pod and its node are the policy's. A node that was deleted before the controller started is nil, and may have been.
func governs(view *watch.View, policy *v1alpha1.RebalancePolicy, node *corev1.Node, pod *corev1.Pod) bool {
	inPool, err := clusterstate.NodeFilter(policy, view.Policies())
	return err == nil && (node == nil || inPool(node)) && clusterstate.Selects(policy, pod, view.Namespace(pod.Namespace))
}

// followOthers takes up the gated replacements of pods that another tool evicted.
func (r *reconciler) followOthers(ctx context.Context, d draft) (effects lifecycle.Effects, err error) {
	var unplanned []migrate.Eviction
	var gated []planner.Replacement
	recent := r.watcher.evictions.Recent()
	for _, eviction := range recent {
		replacement := gatedReplacement(r.view, d.policy, eviction)
		if replacement == nil || !follows(r.view, d.policy, eviction.Pod) {
			continue
		}
		planned := lifecycle.FindMove(d.policy, func(move *v1alpha1.Move) bool { return move.UID == eviction.Pod.UID && move.StartedAt == nil })
		if planned != nil && d.isTarget(r.view.Node(planned.To)) {
			r.mover.Follow(d.policy, planned, replacement)
			effects.Started = append(effects.Started, *planned)
		} else if len(d.policy.Status.Followed)+len(gated) < maxFollowed {
			unplanned, gated = append(unplanned, eviction), append(gated, planner.Replacement{Pod: replacement, From: eviction.Pod.Spec.NodeName})
		}
	}
	if len(gated) == 0 {
		return effects, nil
	}
	// Without a node the move still lifts the gate at once.
	targets, err := r.place(ctx, d, slices.Concat(gated, r.awaitedAfterLoss(d, recent)))
	for i, eviction := range unplanned {
		move := moveOf(eviction.Pod)
		move.To = targets[gated[i].Pod.UID]
		r.mover.Follow(d.policy, &move, gated[i].Pod)
		d.policy.Status.Followed = append(d.policy.Status.Followed, move)
		effects.Started = append(effects.Started, move)
	}
	if err != nil {
		return effects, fmt.Errorf("placing the replacements of pods that others evicted: %w", err)
	}
	return effects, nil
}

// awaitedAfterLoss returns the pods that were lost with their nodes, and whose replacements have yet to show.
func (r *reconciler) awaitedAfterLoss(d draft, recent []migrate.Eviction) (awaited []planner.Replacement) {
	for _, eviction := range recent {
		lost, next := eviction.Pod, eviction.Replacement
		if (next == nil || r.view.Pod(next.Namespace, next.Name) == nil) && clusterstate.Failed(r.view.Node(lost.Spec.NodeName)) && follows(r.view, d.policy, lost) {
			awaited = append(awaited, planner.Replacement{Pod: lost, From: lost.Spec.NodeName, Awaited: true})
		}
	}
	return awaited
}

// gatedReplacement returns the eviction's replacement if it is gated and no move has it.
func gatedReplacement(view *watch.View, policy *v1alpha1.RebalancePolicy, eviction migrate.Eviction) *corev1.Pod {
	if eviction.Replacement == nil {
		return nil
	}
	pod := view.Pod(eviction.Replacement.Namespace, eviction.Replacement.Name)
	if pod == nil || !watch.Gated(pod) || lifecycle.AnyMove(policy, func(move *v1alpha1.Move) bool {
		return lifecycle.InFlight(move) && move.Namespace == pod.Namespace && move.Replacement == pod.Name
	}) {
		return nil
	}
	return pod
}

// moveOf describes the pod's departure in another tool's drain.
func moveOf(pod *corev1.Pod) v1alpha1.Move {
	move := v1alpha1.Move{Namespace: pod.Namespace, Pod: pod.Name, UID: pod.UID, From: pod.Spec.NodeName, Reason: v1alpha1.ReasonDrain}
	if owner := workload.Resolve(nil, pod); owner != nil {
		move.Workload, move.Owner, move.OwnerGroup = owner.Top.Name, owner.Reference.UID, owner.Top.Group
	}
	return move
}
