package controllers

import (
	"context"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
)

func wasHeld(pod *corev1.Pod) bool {
	_, held := pod.Annotations[v1alpha1.AnnotationEvictionHeld]
	return held && watch.Active(pod)
}

// heldAnew reports whether the webhook has just marked the pod, for the first time or for another drain.
func heldAnew(before, after *corev1.Pod) bool {
	return before != nil && wasHeld(after) && before.Annotations[v1alpha1.AnnotationEvictionHeld] != after.Annotations[v1alpha1.AnnotationEvictionHeld]
}

// surgeHeld begins a surge for each pod whose eviction the webhook has begun to hold, or records why there is none.
func (r *reconciler) surgeHeld(ctx context.Context, d draft) (effects lifecycle.Effects, err error) {
	pods := r.newlyHeld(d)
	if len(pods) == 0 {
		return effects, nil
	}
	judge, err := planner.NewCluster(r.input(d))
	if err != nil {
		return effects, fmt.Errorf("judging the pods whose evictions are held: %w", err)
	}
	var surging []*corev1.Pod
	for _, move := range judge.Moves {
		if move.InFlight() && method.Of(move.Method).SecondCopy && move.Model != nil && move.Successor == nil {
			surging = append(surging, move.Model.Pod)
		}
	}
	first := len(d.policy.Status.Followed)
	for _, pod := range pods {
		move := moveOf(pod)
		move.Method, move.Held = v1alpha1.MethodSurge, true
		if pin := judge.Protect.SurgeForOthers(pod, surging); pin.Holds() {
			effects.Add(lifecycle.Decline(d.policy, move, pin.String(), d.facts.Now))
		} else if retryAt, begun := r.mover.Begin(d.policy, &move); begun {
			surging = append(surging, pod)
			effects.Add(lifecycle.TakeUp(d.policy, move, func(node string) bool { return d.isTarget(r.view.Node(node)) }))
		} else {
			effects.Add(lifecycle.Effects{Wake: retryAt})
		}
	}
	added := d.policy.Status.Followed[first:]
	err = r.placeHeld(ctx, d, added)
	for _, move := range added {
		if move.Phase.InFlight() {
			effects.Started = append(effects.Started, move)
		}
	}
	return effects, err
}

// newlyHeld returns the held pods that have no move yet, and leaves their nodes to the tool that drains them.
func (r *reconciler) newlyHeld(d draft) (pods []*corev1.Pod) {
	if !lifecycle.HoldsEvictions(d.policy) || pace.Paused(d.policy) {
		return nil
	}
	for _, pod := range r.heldPods() {
		node := r.view.Node(pod.Spec.NodeName)
		if node == nil {
			continue
		}
		since, held := migrate.HeldSince(pod, node, d.facts.Now)
		if !held || !lifecycle.AwaitsTakeUp(since, d.facts.Now) || !leaving(node, &d.policy.Spec) || !governs(r.view, d.policy, node, pod) {
			continue
		}
		pace.Hold(&d.policy.Status, v1alpha1.Hold{
			Reason: v1alpha1.HoldNodeDrainedByOthers, Name: node.Name, Until: metav1.NewTime(since.Add(max(d.policy.Spec.Pace.Cooldown.Duration, pace.ShortestHold))),
		})
		if lifecycle.MoveOfHeld(d.policy, pod.UID, since) == nil && len(d.policy.Status.Followed)+len(pods) < maxFollowed {
			pods = append(pods, pod)
		}
	}
	slices.SortFunc(pods, clusterstate.ComparePods)
	return pods
}

// placeHeld chooses nodes for the surges that have none. One that fits nowhere goes
// ahead all the same, since its Pending replacement is what makes an autoscaler add a node.
func (r *reconciler) placeHeld(ctx context.Context, d draft, moves []v1alpha1.Move) error {
	var standIns []planner.Replacement
	for _, move := range moves {
		if pod := r.view.Pod(move.Namespace, move.Pod); pod != nil && move.Phase.InFlight() && move.To == "" {
			standIn := &corev1.Pod{ObjectMeta: pod.ObjectMeta, Spec: pod.Spec}
			standIn.Name, standIn.Spec.NodeName = pod.Name+"-replacement", ""
			standIns = append(standIns, planner.Replacement{Pod: clusterstate.Widened(standIn), From: move.From})
		}
	}
	if len(standIns) == 0 {
		return nil
	}
	targets, err := r.place(ctx, d, standIns)
	if err != nil {
		return fmt.Errorf("placing the replacements of pods whose evictions are held: %w", err)
	}
	for i := range moves {
		if node, placed := targets[moves[i].UID]; placed {
			moves[i].To = node
		}
	}
	return nil
}

// heldSurgeOver says why a surge for another tool's drain is no longer wanted, or returns "".
func (r *reconciler) heldSurgeOver(d draft, move *v1alpha1.Move) string {
	switch node := r.view.Node(move.From); {
	case !lifecycle.HoldsEvictions(d.policy):
		return "the policy no longer holds evictions"
	case node != nil && !leaving(node, &d.policy.Spec):
		return "the drain of " + move.From + " was called off"
	}
	return ""
}
