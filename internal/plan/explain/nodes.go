package explain

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// NodeLoad is a node's utilization before and after a plan: 0.5 is 50%.
type NodeLoad struct {
	*clusterstate.Node
	Before, After float64
	// Resources are the balanced ones, in the policy's order.
	Resources []ResourceLoad
}

// ResourceLoad is one resource's part in a [NodeLoad].
type ResourceLoad struct {
	Name          corev1.ResourceName
	Before, After float64
}

func (r *Report) nodeLoads() []NodeLoad {
	view := r.Cluster
	loads := make([]NodeLoad, 0, len(view.Nodes)+len(view.Ceded))
	for _, node := range slices.Concat(view.Nodes, view.Ceded) {
		before, after := &node.Bound.Load, &node.Bound.Load
		if node.Holder == "" {
			after = &r.Outcome.Demand(node).Load
		}
		load := NodeLoad{Node: node, Before: view.Utilization(node, before), After: view.Utilization(node, after)}
		for _, name := range view.Spec.Resources {
			load.Resources = append(load.Resources, ResourceLoad{name, before.Share(name, &node.Allocatable), after.Share(name, &node.Allocatable)})
		}
		loads = append(loads, load)
	}
	slices.SortFunc(loads, func(a, b NodeLoad) int { return cmp.Compare(a.Name, b.Name) })
	return loads
}

// LoadOf returns the load of a selected node, or nil.
func (r *Report) LoadOf(node string) *NodeLoad {
	if i, found := slices.BinarySearchFunc(r.Nodes, node, func(load NodeLoad, name string) int { return cmp.Compare(load.Name, name) }); found {
		return &r.Nodes[i]
	}
	return nil
}

// loadWith is a node's utilization if arrival joined what it has taken.
func (r *Report) loadWith(node *NodeLoad, taken, arrival *clusterstate.Demand) float64 {
	load := taken.Load.Clone()
	load.Add(&arrival.Load)
	return r.Cluster.Utilization(node.Node, &load)
}

// extremes returns the hottest node that stays and the coolest that takes pods, after the plan. Either may be nil.
func (r *Report) extremes() (hottest, coolest *NodeLoad) {
	for i := range r.Nodes {
		load := &r.Nodes[i]
		if load.Stays && (hottest == nil || load.After > hottest.After) {
			hottest = load
		}
		if load.Excluded() == "" && (coolest == nil || load.After < coolest.After) {
			coolest = load
		}
	}
	return hottest, coolest
}

func groupExcluded(nodes []NodeLoad) []v1alpha1.ExcludedNodes {
	names := map[string][]string{}
	for _, load := range nodes {
		if load.Excluded() != "" {
			names[string(load.Excluded())] = append(names[string(load.Excluded())], load.Name)
		}
	}
	var groups []v1alpha1.ExcludedNodes
	for _, reason := range slices.Sorted(maps.Keys(names)) {
		all := names[reason]
		groups = append(groups, v1alpha1.ExcludedNodes{Reason: reason, Count: int32(len(all)), Examples: all[:min(len(all), phrase.MaxExamples)]})
	}
	return groups
}

func (r *Report) overlap() string {
	held := map[string][]string{}
	for _, node := range r.Cluster.Ceded {
		held[node.Holder] = append(held[node.Holder], node.Name)
	}
	var sentences []string
	for _, holder := range slices.Sorted(maps.Keys(held)) {
		sentences = append(sentences, fmt.Sprintf("The older policy %s holds %d of the selected nodes: %s.", holder, len(held[holder]), phrase.Some(held[holder])))
	}
	return strings.Join(sentences, " ")
}
