package cli

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// mostPoolsTried is how many pools are offered new nodes.
const mostPoolsTried = 8

// growablePool is nodes of one pool and type.
type growablePool struct {
	name string
	// models has one node for each zone that is left, and failed counts those that fail.
	models []*clusterstate.Node
	failed int
	// added are the nodes that it could get, from each zone in turn, and taken how many of them it does.
	added []string
	taken int
}

// growablePools puts those first that lose the most nodes.
func growablePools(cluster *planner.Cluster, failed []string) (pools []*growablePool) {
	fails := func(node *clusterstate.Node) bool { _, found := slices.BinarySearch(failed, node.Name); return found }
	zonesLeft, byKind := map[string]bool{"": true}, map[string]*growablePool{}
	for _, node := range cluster.Nodes {
		zone := clusterstate.ZoneOf(node.Node)
		zonesLeft[zone] = zonesLeft[zone] || !fails(node)
	}
	for _, node := range cluster.Nodes {
		if node.Special {
			continue
		}
		name, instanceType := "the cluster", node.Labels[corev1.LabelInstanceTypeStable]
		if pool := ecosystem.PoolOf(node.Node); pool != "" {
			name = "pool " + pool
		} else if instanceType != "" {
			name = "the " + instanceType + " nodes"
		}
		kind := []string{name, instanceType, fmt.Sprint(node.Allocatable.CPU, node.Allocatable.Memory>>30, node.Allocatable.Other)}
		for _, taint := range node.Spec.Taints {
			if !ecosystem.TellsState(taint.Key) && taint.Effect != corev1.TaintEffectPreferNoSchedule {
				kind = append(kind, taint.ToString())
			}
		}
		key, zone := strings.Join(kind, "\n"), clusterstate.ZoneOf(node.Node)
		if byKind[key] == nil {
			byKind[key] = &growablePool{name: name}
			pools = append(pools, byKind[key])
		}
		pool := byKind[key]
		if fails(node) {
			pool.failed++
		}
		if zonesLeft[zone] && !slices.ContainsFunc(pool.models, func(model *clusterstate.Node) bool { return clusterstate.ZoneOf(model.Node) == zone }) {
			pool.models = append(pool.models, node)
		}
	}
	pools = slices.DeleteFunc(pools, func(pool *growablePool) bool { return len(pool.models) == 0 })
	slices.SortStableFunc(pools, func(a, b *growablePool) int { return cmp.Compare(b.failed, a.failed) })
	return pools[:min(len(pools), mostPoolsTried)]
}

// findAdditions gives each pool in turn the fewest nodes that help as much as any number would, and returns how many pods would still wait.
// It adds more than enough to the input, and lets those that a pool does not take fail with the others.
func findAdditions(in *input, before *planner.Cluster, found *report.Loss) (pending int, err error) {
	pools := growablePools(before, found.Nodes)
	for i, pool := range pools {
		daemons := map[*clusterstate.Node][]*corev1.Pod{}
		for _, model := range pool.models {
			daemons[model] = daemonsOn(in, model.Name)
		}
		for serial := range min(len(found.Pending)*len(pool.models), max(mostAddedNodes/len(pools), pool.failed)) {
			model := pool.models[serial%len(pool.models)]
			pool.added = append(pool.added, addNode(in, model.Node, daemons[model], fmt.Sprintf("%s-spare-%d-%d", model.Name, i, serial)).Name)
		}
	}
	cluster, err := clusterOf(in, before.Now)
	if err != nil {
		return 0, err
	}
	pendingWith := func(pool *growablePool, nodes int) int {
		pool.taken = nodes
		absent := slices.Clone(found.Nodes)
		for _, each := range pools {
			absent = append(absent, each.added[each.taken:]...)
		}
		return cluster.Losses().Lose(domainOf(cluster, absent), nil).Pending()
	}
	pending = len(found.Pending)
	for _, pool := range pools {
		if least := pendingWith(pool, len(pool.added)); least < pending {
			pool.taken, pending = sort.Search(len(pool.added), func(nodes int) bool { return pendingWith(pool, nodes) <= least }), least
			addition := report.Addition{Pool: pool.name, Nodes: pool.taken}
			for _, model := range pool.models[:min(pool.taken, len(pool.models))] {
				addition.Like = append(addition.Like, model.Name)
			}
			found.AddNodes = append(found.AddNodes, addition)
		} else {
			pool.taken = 0
		}
	}
	return pending, nil
}
