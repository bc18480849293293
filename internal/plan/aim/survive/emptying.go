package survive

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// A choice of nodes takes as many tries as read so many pods in all, within these limits.
const podsRead, fewestTries, mostTries = 400_000, 6, 100

// verdict is what came of trying to empty some nodes.
type verdict int

const (
	emptied verdict = iota
	harmful
	// futile is for nodes that could not be emptied, or not within the budget.
	futile
)

func (t *task) capacityByZone(counts func(*clusterstate.Node) bool) map[string]int64 {
	capacity := map[string]int64{}
	for _, node := range t.Nodes {
		if node.Target && counts(node) {
			capacity[clusterstate.ZoneOf(node.Node)] += node.Allocatable.CPU
		}
	}
	return capacity
}

// grow adds candidates to a set of nodes to empty, in batches that grow while that goes well, and returns the set.
// Each comes from the zone that has the most left, since only that one's loss gets no harder.
func (t *task) grow(ctx context.Context, candidates []*clusterstate.Node, inUse func(*clusterstate.Node) bool, try func(nodes map[int]bool) verdict) map[int]bool {
	zoneOf := func(node *clusterstate.Node) string {
		if t.Spec.Survive != v1alpha1.LossZone {
			return ""
		}
		return clusterstate.ZoneOf(node.Node)
	}
	chosen, size := map[int]bool{}, 1
	for tries := min(max(podsRead/(t.PodCount()+1), fewestTries), mostTries); tries > 0 && len(candidates) > 0 && !stopped(ctx); tries-- {
		capacity := t.capacityByZone(func(node *clusterstate.Node) bool { return inUse(node) && !chosen[node.Index] })
		size = max(size, len(candidates)>>(2*tries-1)) // Few tries must still get far.
		next, rest := maps.Clone(chosen), slices.Clone(candidates)
		for range min(size, len(rest)) {
			node := slices.MaxFunc(rest, func(a, b *clusterstate.Node) int { return cmp.Compare(capacity[zoneOf(a)], capacity[zoneOf(b)]) })
			next[node.Index], rest = true, slices.DeleteFunc(rest, func(other *clusterstate.Node) bool { return other == node })
			capacity[zoneOf(node)] -= node.Allocatable.CPU
		}
		switch result := try(next); {
		case result == emptied:
			chosen, candidates, size = next, rest, size*t.growth()
		case result == harmful && size > 1:
			size /= 2
		default:
			candidates = rest
		}
	}
	return chosen
}

// growth is 1 in a cluster so small that each node can be tried alone.
func (t *task) growth() int {
	if len(t.Nodes) <= mostTries/2 && len(t.Nodes)*t.PodCount() <= podsRead {
		return 1
	}
	return 4
}

// chooseNodes lets the lower aim empty only chosen nodes. It tries the cheapest first and, where nodes differ, also the largest and the smallest.
func (s *trials) chooseNodes(ctx context.Context) (err error) {
	problem, start, worth := s.turn.Problem, s.After(s.turn.Done), s.Prices().Worth
	movable, costs := make([]int, len(s.Nodes)), make([]float64, len(s.Nodes))
	for _, job := range problem.Jobs {
		if job.Machine != solver.NoMachine && job.Allowed != aim.Nowhere {
			movable[job.Machine]++
			costs[job.Machine] += float64(max(job.Price, 1))
		}
	}
	inUse := func(node *clusterstate.Node) bool { return start.Occupants(node) > 0 }
	candidates := slices.DeleteFunc(slices.Clone(s.Nodes), func(node *clusterstate.Node) bool {
		return worth[node.Index] == 0 || !inUse(node) || movable[node.Index] < start.Occupants(node)
	})
	slices.SortStableFunc(candidates, func(a, b *clusterstate.Node) int {
		return cmp.Compare(costs[a.Index]/float64(worth[a.Index]), costs[b.Index]/float64(worth[b.Index]))
	})
	orders := [][]*clusterstate.Node{candidates}
	for _, sign := range []int{1, -1} {
		bySize := slices.SortedStableFunc(slices.Values(candidates), func(a, b *clusterstate.Node) int { return sign * cmp.Compare(a.Allocatable.CPU, b.Allocatable.CPU) })
		if s.growth() == 1 && !slices.Equal(bySize, candidates) {
			orders = append(orders, bySize)
		}
	}
	for _, order := range orders {
		var moves []solver.Move
		s.grow(ctx, order, inUse, func(nodes map[int]bool) verdict {
			narrowed := *s.turn
			narrowed.Problem, narrowed.Effort = aim.Freeze(problem, func(job int) bool { return !nodes[problem.Jobs[job].Machine] }), aim.Quick
			found, failure := s.lower.Search(ctx, &narrowed)
			switch err = cmp.Or(err, failure); {
			case failure != nil || !s.beats(found.Moves, moves):
				return futile
			case s.harmful(found.Moves):
				return harmful
			}
			moves = found.Moves
			return emptied
		})
		if s.beats(moves, s.best) {
			s.best = moves
		}
	}
	return err
}

// leavesEvenShares reports whether each zone that the moves take a node from keeps what it would have in the smallest
// cluster that survives a zone. Going below that may do no harm yet, but later plans could then empty fewer nodes.
func (s *trials) leavesEvenShares(moves []solver.Move) bool {
	before, after := s.After(s.turn.Done), s.AfterBoth(s.turn.Done, moves)
	var requested clusterstate.Resources
	kept, shrunk := map[string]*clusterstate.Resources{}, map[string]bool{}
	for _, node := range s.Nodes {
		if zone := clusterstate.ZoneOf(node.Node); node.Target && before.Occupants(node) > 0 {
			requested.Add(&node.Requested)
			if kept[zone] = cmp.Or(kept[zone], &clusterstate.Resources{}); after.Occupants(node) > 0 {
				kept[zone].Add(&node.Allocatable)
			} else {
				shrunk[zone] = true
			}
		}
	}
	others := int64(len(kept) - 1)
	for zone := range shrunk {
		if s.Spec.Survive == v1alpha1.LossZone && others > 0 && (kept[zone].CPU < requested.CPU/others || kept[zone].Memory < requested.Memory/others) {
			return false
		}
	}
	return true
}
