package clusterstate

import (
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

func (v *View) applyHolds() {
	for _, hold := range v.Policy.Status.Holds {
		held := v.byName[hold.Name]
		if held == nil || held.Holder != "" || !hold.Until.After(v.Now) {
			continue
		}
		switch {
		case hold.Reason == v1alpha1.HoldNodeFlapping && held.Target:
			held.NodeStatus = closed(Flapping)
		case hold.Reason == v1alpha1.HoldNodeDrainedByOthers && (held.Draining || held.Spec.Unschedulable):
			v.leaveToOthers(held)
		default:
			continue
		}
		v.Recheck(hold.Until.Time)
	}
}

func (v *View) leaveToOthers(node *Node) {
	special := node.Special
	node.NodeStatus, v.drainedByOthers[node.Name] = drainedByOthers, true
	node.Special = special
}

// findForeignDrains marks the cordoned nodes on which somebody else evicts.
func (v *View) findForeignDrains() {
	evictedByOthers := func(pod *Pod) bool {
		target := Condition(pod.Pod, corev1.DisruptionTarget)
		return pod.DeletionTimestamp != nil && target != nil && target.Status == corev1.ConditionTrue && !IsReleased(pod.Pod) && !v.evictedByUs(pod)
	}
	for _, node := range v.Nodes {
		// On a node that is down it is Kubernetes that evicts, and nobody finishes the job.
		if node.Spec.Unschedulable && node.Reason != NotReady && slices.ContainsFunc(node.Pods, evictedByOthers) {
			v.leaveToOthers(node)
		}
	}
}

func (v *View) evictedByUs(pod *Pod) bool {
	return slices.ContainsFunc(v.storedMoves(), func(move *v1alpha1.Move) bool {
		return move.Pod == pod.Name && move.Namespace == pod.Namespace &&
			method.Of(move.Method).Ours && !move.Phase.Waiting() && move.Phase != v1alpha1.MoveSkipped
	})
}

// leaveCordonedPools leaves the old side of a blue-green upgrade to its owner, who
// may want it back with its pods. That is all of a pool's nodes of one kubelet
// version, if they are several; or at least three nodes and half of a pool.
func (v *View) leaveCordonedPools() {
	if !slices.ContainsFunc(v.Nodes, (*Node).OnlyCordoned) {
		return
	}
	type generation struct{ pool, version string }
	type tally struct{ nodes, cordoned int }
	generationOf := func(node *Node) generation {
		return generation{ecosystem.PoolOf(node.Node), node.Status.NodeInfo.KubeletVersion}
	}
	pools, generations := map[string]tally{}, map[generation]tally{}
	for _, node := range v.Nodes {
		if node.Special || node.Reason == NotReady {
			continue
		}
		key, cordoned := generationOf(node), 0
		if node.Spec.Unschedulable {
			cordoned = 1
		}
		pools[key.pool] = tally{pools[key.pool].nodes + 1, pools[key.pool].cordoned + cordoned}
		generations[key] = tally{generations[key].nodes + 1, generations[key].cordoned + cordoned}
	}
	for _, node := range v.Nodes {
		if node.Special || !node.OnlyCordoned() {
			continue
		}
		key := generationOf(node)
		pool, old := pools[key.pool], generations[key]
		if old.cordoned >= 2 && old.cordoned == old.nodes || pool.cordoned >= 3 && 2*pool.cordoned >= pool.nodes {
			node.NodeStatus = NodeStatus{Reason: PoolCordoned}
		}
	}
}

// Halt says why nothing may move, or returns "". A node that is marked for
// draining as well as cordoned was meant to be, and does not count.
func (v *View) Halt() string {
	down, workers := 0, 0
	for _, node := range v.Nodes {
		if node.Special {
			continue
		}
		workers++
		if !NodeReady(node.Node) || node.Spec.Unschedulable && !drainRequested(node.Node) {
			down++
		}
	}
	if 2*down <= workers {
		return ""
	}
	return fmt.Sprintf("%d of %s %s cordoned or NotReady, which looks like an outage or an upgrade, so nothing moves. "+
		`To empty that many on purpose, annotate them %s: "true".`,
		down, phrase.Count(workers, "node"), phrase.Plural(down, "is", "are"), v1alpha1.AnnotationDrain)
}

// AwaitsDrain reports whether pod keeps a node that the policy should empty from being empty.
// On a node that is down, so does a terminating pod: no kubelet confirms that it has stopped.
func (v *View) AwaitsDrain(pod *Pod, node *Node) bool {
	return node.DrainAsked && !v.moving[pod] && (pod.DeletionTimestamp == nil || node.Reason == NotReady) && !StaysBehind(pod.Pod)
}

// Failed reports whether a node, which is nil once it is deleted, no longer runs its pods.
func Failed(node *corev1.Node) bool { return node == nil || !NodeReady(node) }

// OnFailedNodes returns the selected pods that are bound to one of the policy's nodes that is down, or to a node that is gone.
func (v *View) OnFailedNodes() (pods []*Pod) {
	for _, node := range v.Nodes {
		if Failed(node.Node) {
			pods = append(pods, node.Pods...)
		}
	}
	for _, name := range v.State.AbsentNodes() {
		pods = append(pods, v.State.hosts[name].Pods...)
	}
	return slices.DeleteFunc(pods, func(pod *Pod) bool { return !v.Selects(pod.Pod) })
}
