// Package free moves load without evicting a pod. Workloads replace many of their pods by themselves,
// so it says which ones a scale-down should remove, and where new ones should land.
package free

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Wants reports whether a policy makes that kind of free move.
func Wants(policy *v1alpha1.RebalancePolicy, kind v1alpha1.FreeMove) bool {
	return policy.Spec.Mode == v1alpha1.ModeAuto && policy.DeletionTimestamp == nil && !pace.Paused(policy) && slices.Contains(policy.Spec.FreeMoves, kind)
}

// cluster is a policy's view, with the aim that rates its nodes.
type cluster struct {
	*planner.Cluster
	objective aim.Ranked
	// above are the other aims that are on.
	above aim.Ranking
}

func newCluster(input clusterstate.Input) (cluster, error) {
	viewed, err := planner.NewCluster(input)
	if err != nil {
		return cluster{}, err
	}
	ranking := viewed.Claimants()
	return cluster{viewed, ranking[len(ranking)-1], ranking[:len(ranking)-1]}, nil
}

// covers reports whether pod is the policy's business at all.
func (c cluster) covers(pod *corev1.Pod) bool {
	return c.Selects(pod) && (c.Spec.Allow.AddOns || !c.Protect.NeedsAddOnConsent(pod))
}

func (c cluster) ignoresPreferences() bool {
	return c.Spec.Allow.Preferences && c.Spec.Objective == v1alpha1.ObjectiveFewestNodes
}

func (c cluster) keepsApart() bool {
	return c.Spec.Replicas == v1alpha1.ReplicasKeepApart || slices.Contains(c.Spec.Repair, v1alpha1.RepairReplicas)
}

// favor rates a node for a scale-down. Those that a higher aim needs in use come last, and among them the emptiest.
func (c cluster) favor(node *clusterstate.Node, load *clusterstate.Resources) float64 {
	const aboveAny = 1e6
	if c.objective.WholeNodes && slices.ContainsFunc(c.above, func(each aim.Ranked) bool { return each.Needs(node) }) {
		return aboveAny - c.Utilization(node, load)
	}
	favor, _ := c.objective.Favor(node, load, true)
	return favor
}

func (c cluster) admit(pod *clusterstate.Pod, allowed *solver.MachineSet, node *clusterstate.Node) bool {
	return !slices.ContainsFunc(c.above, func(each aim.Ranked) bool { return !each.Admit(pod, allowed, node) })
}
