package explain

import (
	"fmt"
	"slices"

	"k8s.io/apimachinery/pkg/util/sets"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

// describePreemption names the placeholders whose room the plan takes.
func (r *Report) describePreemption() string {
	var places []string
	for _, node := range r.Cluster.Nodes {
		if !node.HasPlaceholders() || !slices.ContainsFunc(r.Moves, func(move solver.Move) bool { return move.To == node.Index }) {
			continue
		}
		var names []string
		preempted, left := 0, r.Outcome.Promised(node).Requests
		for _, pod := range node.Pods {
			if !clusterstate.IsPlaceholder(pod.Pod) {
				continue
			}
			if names = append(names, clusterstate.Key(pod.Pod).String()); new(clusterstate.Resources).Lacking(&left, &node.Allocatable) != "" {
				left.Subtract(&pod.Requests)
				preempted++
			}
		}
		if preempted > 0 {
			places = append(places, fmt.Sprintf("%d of the placeholders on %s (%s)", preempted, node.Name, phrase.Some(names)))
		}
	}
	if len(places) == 0 {
		return ""
	}
	return "The scheduler will preempt " + phrase.Some(places) + "."
}

// describeMissingCordon is for a stranded pod that could take the room of placeholders, were its node cordoned.
func (r *Report) describeMissingCordon() string {
	for _, index := range r.Stranded[:min(len(r.Stranded), mostTried)] {
		job := &r.Jobs[index]
		for i := 0; !clusterstate.Preempts(job.Pod.Pod, job.From) && i < len(r.Nodes); i++ {
			to := &r.Nodes[i]
			if to.Target && r.lackOfRoom(&job.Arrival, to) != (Objection{}) && r.Outcome.Promised(to.Node).Requests.Lacking(&job.Arrival.Requests, to.RoomFor(job.Pod.Pod, nil)) == "" {
				return fmt.Sprintf("Cordon %s, so that %s may take the room that placeholders keep on %s.", job.From.Name, clusterstate.Key(job.Pod.Pod), to.Name)
			}
		}
	}
	return ""
}

// describeHelpers names the operators' helpers that stay on nodes which the plan empties.
func (r *Report) describeHelpers() string {
	var names []string
	emptied, guarded := ptr.Deref(r.Plan.Packing, v1alpha1.Packing{}).Emptied, false
	for _, pod := range r.Pinned {
		if pod.Pins.First().Reason == protect.NodeHelper && (r.Cluster.Node(pod.Spec.NodeName).DrainAsked || slices.Contains(emptied, pod.Spec.NodeName)) {
			names, guarded = append(names, clusterstate.Key(pod.Pod.Pod).String()), guarded || r.Cluster.Protect.BudgetOf(pod.Pod.Pod) != nil
		}
	}
	if len(names) == 0 {
		return ""
	}
	left := phrase.Some(names) + phrase.Plural(len(names), " serves its node, and is left to its owner", " serve their nodes, and are left to their owner")
	if guarded {
		return left + ", who lifts the disruption budget once the node is cordoned and its volumes are safe."
	}
	return left + "."
}

// describeUnknownSizes says which workloads move although their owners could not be read, or returns "".
func (r *Report) describeUnknownSizes() string {
	names := sets.New[string]()
	for _, move := range r.Moves {
		if job := &r.Jobs[move.Job]; job.Workload.SizeUnknown && !job.Follows() {
			names.Insert(job.Namespace + "/" + job.Workload.Name)
		}
	}
	if len(names) == 0 {
		return ""
	}
	return fmt.Sprintf("The declared size of %s is unknown, so a member that is missing may go unnoticed, and pods move only while all the others are Ready. "+
		"Add the owner to the input, with its CustomResourceDefinition, or its resource to the chart's rbac.ownerResources.", phrase.Some(sets.List(names)))
}

// describeOversized names the pods whose requests count as their whole node, or returns "".
func (r *Report) describeOversized() string {
	var names []string
	for _, pod := range r.Pinned {
		if r.Cluster.Oversized(pod.Pod.Pod) {
			names = append(names, fmt.Sprintf("%s on %s", clusterstate.Key(pod.Pod.Pod), pod.Spec.NodeName))
		}
	}
	if len(names) == 0 {
		return ""
	}
	return "A node counts as full where a pod asks for far more than it has: " + phrase.Some(names) + "."
}
