package pack

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// standing is what a node has for or against it, whatever its load.
type standing struct {
	// kept is set if it will not be emptied anyway.
	kept bool
	// bargain is how much CPU it has for its worth, as a multiple of the mean.
	bargain float64
}

// Favor likes best the nodes that stay in use anyway, then the fullest for their worth, and an empty one least.
func (t *task) Favor(node *clusterstate.Node, load *clusterstate.Resources, inUse bool) (favor float64, admits bool) {
	if t.standings == nil {
		t.standings = t.rateNodes()
	}
	utilization, rated := t.Utilization(node, load), t.standings[node.Index]
	admits = utilization <= t.ceiling()
	const tier = 1000 // No utilization or bargain makes up for it.
	switch {
	case rated.kept:
		return tier + utilization, admits
	case inUse:
		return min(utilization*rated.bargain, tier-1), admits
	}
	return min(rated.bargain, tier-1) - tier, admits
}

func (t *task) rateNodes() []standing {
	stays := func(pod *clusterstate.Pod) bool {
		return clusterstate.Occupies(pod) && (workload.Controller(&pod.ObjectMeta) == nil || len(protect.RequestedPins(pod.Pod, protect.Optional, t.Now)) > 0 ||
			protect.TeamPin(t.State.Namespace(pod.Namespace), t.WorkloadOf(pod.Pod), protect.Optional).Holds())
	}
	standings, worths := make([]standing, len(t.Nodes)), t.Prices().Worth
	var cpu, worth float64
	for i, node := range t.Nodes {
		if standings[i].kept = worths[i] == 0 || slices.ContainsFunc(node.Pods, stays); worths[i] > 0 {
			cpu, worth = cpu+float64(node.Allocatable.CPU), worth+float64(worths[i])
		}
	}
	for i, node := range t.Nodes {
		if worths[i] > 0 && cpu > 0 {
			standings[i].bargain = float64(node.Allocatable.CPU) / float64(worths[i]) * worth / cpu
		}
	}
	return standings
}
