package free

import (
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/workload"
	"github.com/evenkeel-io/evenkeel/solver"
)

// steadiness is how much more a node must be favoured than another before their pods change places. Each change is a write.
const steadiness = 0.05

// replica is a pod that a scale-down might remove.
type replica struct {
	*clusterstate.Pod
	node   *clusterstate.Node
	demand clusterstate.Demand
	// job is its index among the violations, and cost the deletion cost that it has from Evenkeel, or zero.
	job, cost int
	// stays is set if people have asked for that. It then gets no cost, and so goes last.
	stays bool
}

// DeletionCosts returns, by UID, the cost that each pod should have. Any other pod should have none from Evenkeel.
// A pod keeps the cost that it has wherever the order allows.
func DeletionCosts(input clusterstate.Input) (map[types.UID]int, error) {
	c, err := newCluster(input)
	if err != nil {
		return nil, err
	}
	var sets [][]*replica
	var jobs []placement.Job
	for _, namespace := range c.State.Namespaces() {
		for _, set := range c.replicaSets(namespace.Pods) {
			for _, pod := range set {
				pod.job, jobs = len(jobs), append(jobs, placement.Job{Pod: pod.Pod.Pod, Origin: pod.node.Node, Workload: c.WorkloadOf(pod.Pod.Pod)})
			}
			sets = append(sets, set)
		}
	}
	violations, costs := c.Violations(jobs), map[types.UID]int{}
	for _, set := range sets {
		order := c.removalOrder(set, violations)
		if last := len(order) - 1; len(order) == len(set) && order[last].cost == 0 {
			order = order[:last] // Having no cost puts it last already.
		}
		present := make([]int, len(order))
		for i, pod := range order {
			present[i] = pod.cost
		}
		for i, cost := range ascending(present) {
			costs[order[i].UID] = cost
		}
	}
	return costs, nil
}

// replicaSets groups the running pods that have a choice to be made between them. It leaves out a set with a pod that is not the
// policy's, so that no two policies rank one set, and a set with somebody else's cost, whose order would be upset.
func (c cluster) replicaSets(pods []*clusterstate.Pod) (sets [][]*replica) {
	byOwner, barred := map[types.UID][]*replica{}, map[types.UID]bool{}
	for _, pod := range pods {
		if !workload.TraitsOf(pod.Pod).RanksByCost || pod.Spec.NodeName == "" || pod.DeletionTimestamp != nil ||
			pod.Annotations[corev1.PodDeletionCost] == workload.SurplusCost {
			continue
		}
		owner, node := workload.Controller(&pod.ObjectMeta).UID, c.Node(pod.Spec.NodeName)
		cost, foreign := clusterstate.OwnDeletionCost(pod.Pod)
		if foreign || node == nil || node.Holder != "" || !c.covers(pod.Pod) {
			barred[owner] = true
			continue
		}
		byOwner[owner] = append(byOwner[owner], &replica{Pod: pod, node: node, demand: c.Demand(pod), cost: cost, stays: c.Protect.AskedToStay(pod.Pod)})
	}
	for _, owner := range slices.Sorted(maps.Keys(byOwner)) {
		if !barred[owner] && len(byOwner[owner]) > 1 {
			sets = append(sets, byOwner[owner])
		}
	}
	return sets
}

// shrinking is a set of replicas as it is scaled down pod by pod.
type shrinking struct {
	cluster
	violations *placement.Violations
	loads      clusterstate.Projection
	onNode     map[*clusterstate.Node]int
	inZone     map[string]int
}

// urge is how much a pod's removal is wanted. It is compared from the first number on, and higher goes first.
type urge [5]int

// removalOrder returns the pods that may go, the first to go first. Each choice allows for those before it, so any scale-down leaves a good rest.
func (c cluster) removalOrder(set []*replica, violations *placement.Violations) (order []*replica) {
	s := &shrinking{cluster: c, violations: violations, onNode: map[*clusterstate.Node]int{}, inZone: map[string]int{}}
	for _, pod := range set {
		s.onNode[pod.node]++
		s.inZone[clusterstate.ZoneOf(pod.node.Node)]++
	}
	left := slices.DeleteFunc(slices.Clone(set), func(pod *replica) bool { return pod.stays })
	slices.SortStableFunc(left, func(a, b *replica) int { return a.cost - b.cost })
	for len(left) > 0 {
		index := s.next(left)
		pod, zone := left[index], clusterstate.ZoneOf(left[index].node.Node)
		order, left = append(order, pod), slices.Delete(left, index, index+1)
		violations.Move(pod.job, solver.NoMachine)
		s.loads.Remove(pod.node, &pod.demand)
		s.onNode[pod.node]--
		if s.inZone[zone]--; s.inZone[zone] == 0 {
			delete(s.inZone, zone)
		}
	}
	for _, pod := range order {
		violations.Move(pod.job, pod.node.Index)
	}
	return order
}

// next picks among pods that are in their present order, and keeps to that unless another is clearly better gone.
func (s *shrinking) next(pods []*replica) int {
	var most urge
	var tied []int
	seen := make(map[*clusterstate.Node]bool, len(s.onNode))
	for i, pod := range pods {
		if seen[pod.node] {
			continue // Replicas on one node are alike.
		}
		seen[pod.node] = true
		switch own := s.urgeOf(pod); {
		case len(tied) == 0 || slices.Compare(own[:], most[:]) > 0:
			most, tied = own, append(tied[:0], i)
		case own == most:
			tied = append(tied, i)
		}
	}
	favors := make([]float64, len(tied))
	for i, index := range tied {
		if node := pods[index].node; node.Stays {
			favors[i] = s.favor(node, &s.loads.Demand(node).Load)
		}
	}
	least := slices.Min(favors)
	for i, index := range tied {
		if pods[index].cost != 0 && favors[i] <= least+steadiness {
			return index
		}
	}
	return tied[slices.Index(favors, least)]
}

// urgeOf follows the order of aims. The pods' own rules count whatever spec.repair lists, since keeping them costs nothing here.
func (s *shrinking) urgeOf(pod *replica) (wanted urge) {
	const drain, hardRules, sharedNode, zones, preferences = 0, 1, 2, 3, 4
	if pod.node.Draining {
		wanted[drain] = 2
	} else if pod.node.Outdated {
		wanted[drain] = 1
	}
	mended := s.violations.Effect(pod.job, solver.NoMachine).Mended
	if wanted[hardRules] = mended[placement.Required]; !s.ignoresPreferences() || slices.Contains(s.Spec.Repair, v1alpha1.RepairPreferred) {
		wanted[preferences] = mended[placement.Preferred]
	}
	if s.keepsApart() {
		if wanted[sharedNode] = s.onNode[pod.node]; len(s.inZone) == 2 && s.inZone[clusterstate.ZoneOf(pod.node.Node)] == 1 {
			wanted[zones] = -1
		}
	}
	return wanted
}
