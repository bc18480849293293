package placement

import (
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/solver"
)

// nowhere is the node of a pod that has none, and the domain of a node that is in none.
const nowhere = -1

// nodeSet is a bit for each node. Sets are interned: equal sets are one pointer.
type nodeSet struct {
	bits string
}

func (s *nodeSet) has(node int) bool { return s.bits[node/8]&(1<<(node%8)) != 0 }

// partition groups nodes that a rule cannot tell apart, so that it is
// evaluated once for each group.
type partition struct {
	groupOf []int32
	samples []*corev1.Node
}

// topology assigns nodes to domains.
type topology struct {
	domainOf []int32
	// counted holds the nodes that are in a domain.
	counted *nodeSet
	// domains is the number that have a counted node; ids go up to width.
	domains, width int32
}

func newTopology(groups *partition, counted *nodeSet) *topology {
	made := &topology{domainOf: groups.groupOf, counted: counted, width: int32(len(groups.samples))}
	_, made.domains = made.reachedBy(counted)
	return made
}

func (t *topology) domain(node int) int32 {
	if node == nowhere || !t.counted.has(node) {
		return nowhere
	}
	return t.domainOf[node]
}

// reachedBy returns the domains that have one of the nodes, and their number.
func (t *topology) reachedBy(nodes *nodeSet) (reached []bool, count int32) {
	reached = make([]bool, t.width)
	for node := range t.domainOf {
		if domain := t.domain(node); domain != nowhere && nodes.has(node) && !reached[domain] {
			reached[domain] = true
			count++
		}
	}
	return reached, count
}

type topologyKey struct {
	label string
	among *nodeSet
}

// nodeIndex numbers the nodes, machines first, and caches sets of them.
type nodeIndex struct {
	nodes    []*corev1.Node
	machines int
	byName   map[string]int
	all      *nodeSet
	// each has one domain for each node.
	each *topology
	// byZone is made on first use.
	byZone *topology

	sets          map[string]*nodeSet
	intersections map[[2]*nodeSet]*nodeSet
	unions        map[[2]*nodeSet]*nodeSet
	partitions    map[string]*partition
	labelled      map[string]*nodeSet
	topologies    map[topologyKey]*topology
	machineSets   map[*nodeSet]*solver.MachineSet
}

func newNodeIndex(machines []*corev1.Node, others []*clusterstate.NodeInfo) *nodeIndex {
	x := &nodeIndex{
		nodes:         slices.Clone(machines),
		machines:      len(machines),
		byName:        make(map[string]int, len(others)),
		sets:          map[string]*nodeSet{},
		intersections: map[[2]*nodeSet]*nodeSet{},
		unions:        map[[2]*nodeSet]*nodeSet{},
		partitions:    map[string]*partition{},
		labelled:      map[string]*nodeSet{},
		topologies:    map[topologyKey]*topology{},
		machineSets:   map[*nodeSet]*solver.MachineSet{},
	}
	for i, node := range machines {
		x.byName[node.Name] = i
	}
	for _, node := range others {
		if _, found := x.byName[node.Name]; !found {
			x.byName[node.Name] = len(x.nodes)
			x.nodes = append(x.nodes, node.Node)
		}
	}
	x.all = x.setOf(func(int) bool { return true })
	count := int32(len(x.nodes))
	x.each = &topology{domainOf: make([]int32, count), counted: x.all, domains: count, width: count}
	for i := range count {
		x.each.domainOf[i] = i
	}
	return x
}

func (x *nodeIndex) find(name string) int {
	if node, found := x.byName[name]; found {
		return node
	}
	return nowhere
}

func (x *nodeIndex) intern(bits []byte) *nodeSet {
	set := x.sets[string(bits)]
	if set == nil {
		set = &nodeSet{string(bits)}
		x.sets[set.bits] = set
	}
	return set
}

func (x *nodeIndex) setOf(holds func(node int) bool) *nodeSet {
	bits := make([]byte, (len(x.nodes)+7)/8)
	for node := range x.nodes {
		if holds(node) {
			bits[node/8] |= 1 << (node % 8)
		}
	}
	return x.intern(bits)
}

// filter returns the nodes that pass a test that is the same throughout each group.
func (x *nodeIndex) filter(groups *partition, passes func(*corev1.Node) bool) *nodeSet {
	passed := make([]bool, len(groups.samples))
	for group, sample := range groups.samples {
		passed[group] = passes(sample)
	}
	return x.setOf(func(node int) bool { return passed[groups.groupOf[node]] })
}

func (x *nodeIndex) intersect(a, b *nodeSet) *nodeSet {
	switch {
	case a == b || b == x.all:
		return a
	case a == x.all:
		return b
	}
	return cached(x.intersections, [2]*nodeSet{a, b}, func() *nodeSet {
		bits := []byte(a.bits)
		for i := range bits {
			bits[i] &= b.bits[i]
		}
		return x.intern(bits)
	})
}

func (x *nodeIndex) unite(a, b *nodeSet) *nodeSet {
	return cached(x.unions, [2]*nodeSet{a, b}, func() *nodeSet {
		return x.setOf(func(node int) bool { return a.has(node) || b.has(node) })
	})
}

// partitionBy groups the nodes that describe alike. The name identifies describe.
func (x *nodeIndex) partitionBy(name string, describe func(*signature, *corev1.Node)) *partition {
	return cached(x.partitions, name, func() *partition {
		groups := &partition{groupOf: make([]int32, len(x.nodes))}
		seen := map[string]int32{}
		var key signature
		for i, node := range x.nodes {
			key.reset()
			describe(&key, node)
			group, found := seen[string(key)]
			if !found {
				group = int32(len(groups.samples))
				seen[string(key)] = group
				groups.samples = append(groups.samples, node)
			}
			groups.groupOf[i] = group
		}
		return groups
	})
}

func (x *nodeIndex) partitionByLabels(labels ...string) *partition {
	labels = distinct(labels)
	return x.partitionBy("labels "+strings.Join(labels, " "), func(key *signature, node *corev1.Node) {
		for _, label := range labels {
			value, found := node.Labels[label]
			key.flag(found)
			key.text(value)
		}
	})
}

// partitionForTerms groups the nodes that neither the terms nor the labels tell apart.
func (x *nodeIndex) partitionForTerms(terms []corev1.NodeSelectorTerm, labels ...string) *partition {
	for _, term := range terms {
		if len(term.MatchFields) > 0 {
			return &partition{groupOf: x.each.domainOf, samples: x.nodes}
		}
		for _, expression := range term.MatchExpressions {
			labels = append(labels, expression.Key)
		}
	}
	return x.partitionByLabels(labels...)
}

func (x *nodeIndex) withLabel(label string) *nodeSet {
	return cached(x.labelled, label, func() *nodeSet {
		return x.filter(x.partitionByLabels(label), func(node *corev1.Node) bool { return metav1.HasLabel(node.ObjectMeta, label) })
	})
}

// topology has a domain for each value of label among the given nodes.
func (x *nodeIndex) topology(label string, among *nodeSet) *topology {
	among = x.intersect(among, x.withLabel(label))
	return cached(x.topologies, topologyKey{label, among}, func() *topology { return newTopology(x.partitionByLabels(label), among) })
}

// zones has a domain for each zone, by either label.
func (x *nodeIndex) zones() *topology {
	if x.byZone == nil {
		groups := x.partitionBy("zones", func(key *signature, node *corev1.Node) { key.text(clusterstate.ZoneOf(node)) })
		x.byZone = newTopology(groups, x.filter(groups, func(node *corev1.Node) bool { return clusterstate.ZoneOf(node) != "" }))
	}
	return x.byZone
}

// machineSet returns the machines in set, or nil for all. Sets that differ only
// outside the machines give one pointer.
func (x *nodeIndex) machineSet(set *nodeSet) *solver.MachineSet {
	return cached(x.machineSets, set, func() *solver.MachineSet {
		if widened := x.setOf(func(node int) bool { return node >= x.machines || set.has(node) }); widened != set {
			return x.machineSet(widened)
		}
		if set == x.all {
			return nil
		}
		machines := solver.NewMachineSet()
		for machine := range x.machines {
			if set.has(machine) {
				machines.Add(machine)
			}
		}
		return machines
	})
}
