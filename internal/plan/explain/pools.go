package explain

import (
	"cmp"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

const maxPools = 50

// pools has an entry for each pool, the hottest first, if there are several.
func (r *Report) pools() []v1alpha1.Pool {
	names := r.poolNames()
	byName := map[string]*v1alpha1.Pool{}
	for _, load := range r.Nodes {
		if !load.Stays {
			continue
		}
		name := names[load.Index]
		if byName[name] == nil {
			byName[name] = &v1alpha1.Pool{Name: name}
		}
		pool := byName[name]
		pool.Nodes++
		pool.PeakBeforePercent, pool.PeakAfterPercent = max(pool.PeakBeforePercent, phrase.Points(load.Before)), max(pool.PeakAfterPercent, phrase.Points(load.After))
	}
	if len(byName) < 2 {
		return nil
	}
	for _, move := range r.Moves {
		for _, name := range slices.Compact([]string{names[r.Jobs[move.Job].From.Index], names[move.To]}) {
			if pool := byName[name]; pool != nil {
				pool.Moves++
			}
		}
	}
	var pools []v1alpha1.Pool
	for _, pool := range byName {
		pool.PeakBefore, pool.PeakAfter = phrase.Percent(pool.PeakBeforePercent/100), phrase.Percent(pool.PeakAfterPercent/100)
		pools = append(pools, *pool)
	}
	slices.SortFunc(pools, func(a, b v1alpha1.Pool) int {
		return cmp.Or(cmp.Compare(b.PeakAfterPercent, a.PeakAfterPercent), cmp.Compare(a.Name, b.Name))
	})
	return pools[:min(len(pools), maxPools)]
}

// poolNames names each node's pool: as its provider does, or else by the nodes between which some pod could cross.
func (r *Report) poolNames() []string {
	nodes, groups := r.Cluster.Nodes, r.crossings()
	names, members := make([]string, len(nodes)), map[int][]*clusterstate.Node{}
	for i, node := range nodes {
		if names[i] = ecosystem.PoolOf(node.Node); names[i] == "" {
			members[groups.root(i)] = append(members[groups.root(i)], node)
		}
	}
	labelled := map[ecosystem.Label]int{}
	for i := 0; len(members) > 1 && i < len(nodes); i++ {
		for key, value := range nodes[i].Labels {
			labelled[ecosystem.Label{Key: key, Value: value}]++
		}
	}
	for _, group := range members {
		name := "other nodes"
		if len(members) > 1 {
			name = distinguish(group, labelled)
		}
		for _, node := range group {
			names[node.Index] = name
		}
	}
	return names
}

// crossings joins the nodes between which some pod could move. Nodes that no
// movable pod speaks for join those of the same platform and taints.
func (r *Report) crossings() disjointSets {
	nodes := r.Cluster.Nodes
	groups, spokenFor := newDisjointSets(len(nodes)), make([]bool, len(nodes))
	firstOf := map[*solver.MachineSet]int{}
	for index := range r.Jobs {
		allowed, from := r.Rules.Allowed(index), r.Jobs[index].From
		first, seen := firstOf[allowed]
		if !seen {
			first = -1
			for machine := range allowed.Below(len(nodes)) {
				if nodes[machine].Stays {
					first, spokenFor[machine] = groups.join(first, machine), true
				}
			}
			firstOf[allowed] = first
		}
		if first >= 0 {
			groups.join(first, from.Index)
			spokenFor[from.Index] = true
		}
	}
	alike := map[string]int{}
	for _, spoken := range []bool{true, false} {
		for i, node := range nodes {
			if spokenFor[i] != spoken {
				continue
			}
			if model, known := alike[kindOf(node)]; !known {
				alike[kindOf(node)] = i
			} else if !spoken {
				groups.join(model, i)
			}
		}
	}
	return groups
}

// kindOf leaves out the taints of a node that is closed, since those pass.
func kindOf(node *clusterstate.Node) string {
	platform := placement.PlatformOf(node.Node)
	parts := []string{platform.OS, platform.Architecture}
	for _, taint := range node.Spec.Taints {
		if node.Target && taint.Effect != corev1.TaintEffectPreferNoSchedule {
			parts = append(parts, taint.ToString())
		}
	}
	slices.Sort(parts[2:])
	return strings.Join(parts, " ")
}

// distinguish returns the shortest label that all of group and no other nodes have, or else names the nodes.
func distinguish(group []*clusterstate.Node, labelled map[ecosystem.Label]int) string {
	var candidates []string
	for key, value := range group[0].Labels {
		lacks := func(node *clusterstate.Node) bool {
			own, set := node.Labels[key]
			return !set || own != value
		}
		if key != corev1.LabelHostname && labelled[ecosystem.Label{Key: key, Value: value}] == len(group) && !slices.ContainsFunc(group, lacks) {
			candidates = append(candidates, key+"="+value)
		}
	}
	switch {
	case len(candidates) > 0:
		return slices.MinFunc(candidates, func(a, b string) int { return cmp.Or(len(a)-len(b), cmp.Compare(a, b)) })
	case len(group) == 1:
		return group[0].Name
	}
	return "nodes like " + group[0].Name
}

// disjointSets has each member's parent.
type disjointSets []int

func newDisjointSets(size int) disjointSets {
	sets := make(disjointSets, size)
	for i := range sets {
		sets[i] = i
	}
	return sets
}

func (s disjointSets) root(member int) int {
	for s[member] != member {
		s[member], member = s[s[member]], s[member]
	}
	return member
}

// join returns a member of the joined set. The first may be -1, for none.
func (s disjointSets) join(a, b int) int {
	if a >= 0 {
		s[s.root(b)] = s.root(a)
	}
	return b
}
