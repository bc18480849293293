package planner

import (
	"cmp"
	"reflect"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/solver"
)

// mostTwins bounds the other nodes that are looked at for one move.
const mostTwins = 48

// exchanges lists what might do as well as one move: the move of another pod on its node, or on one that is as
// hot. Where the aim empties whole nodes, it is to empty one that has the like pods.
func (s *sharing) exchanges(turn int) (found []exchange) {
	move := s.plan.moves[turn]
	own := &s.Jobs[move.Job]
	offer := func(moves map[int]solver.Move) {
		found = append(found, exchange{moves: moves, job: moves[turn].Job, change: s.weigh(moves, 1)})
		s.weigh(moves, -1)
	}
	if cmp.Or(s.plan.movedFor[move.Job], own.Traits).WholeNodes {
		if slices.ContainsFunc(s.plan.moves[:turn], func(earlier solver.Move) bool { return s.Jobs[earlier.Job].From == own.From }) {
			return nil // The node's first move has spoken for it.
		}
		for _, twin := range s.nodesThat(turn, func(node *clusterstate.Node) bool { return s.couldBeEmptiedFor(node, own.From) }) {
			if moves := s.emptying(twin, own.From); moves != nil {
				offer(moves)
			}
		}
		return found
	}
	s.next.Undo(move)
	unrelieved := s.next.Utilization(own.From)
	s.next.Apply(move)
	twins := s.nodesThat(turn, func(node *clusterstate.Node) bool { return s.utilization[node.Index] == unrelieved && node != own.From })
	for _, node := range append(twins, own.From) {
		seen := []*clusterstate.Workload{own.Workload}
		for _, job := range s.jobsOn[node.Index] {
			if other := &s.Jobs[job]; s.alike(job, move.Job) && s.now.Targets[job] == nil && !s.barred[job] && !slices.Contains(seen, other.Workload) {
				seen = append(seen, other.Workload)
				offer(map[int]solver.Move{turn: {Job: job, To: move.To}})
			}
		}
	}
	return found
}

// nodesThat returns an even sample of the nodes that pass a test, and another for each turn.
func (s *sharing) nodesThat(turn int, passes func(*clusterstate.Node) bool) (sample []*clusterstate.Node) {
	var all []*clusterstate.Node
	for _, node := range s.Nodes {
		if passes(node) {
			all = append(all, node)
		}
	}
	step := max((len(all)+mostTwins-1)/mostTwins, 1)
	for i := turn % step; i < len(all); i += step {
		sample = append(sample, all[i])
	}
	return sample
}

// alike reports whether two jobs have the same size in some balanced resource. Under measured use they must in all, since the scores do not tell a gain from noise.
func (s *sharing) alike(a, b int) bool {
	first, second := &s.Jobs[a].Demand, &s.Jobs[b].Demand
	if s.MeasuresUse() {
		return first.Load.CPU == second.Load.CPU && reflect.DeepEqual(first, second)
	}
	return slices.ContainsFunc(s.Spec.Resources, func(name corev1.ResourceName) bool {
		return first.Load.Get(name) > 0 && first.Load.Get(name) == second.Load.Get(name)
	})
}

func (s *sharing) couldBeEmptiedFor(twin, node *clusterstate.Node) bool {
	jobs := s.jobsOn[twin.Index]
	return twin.Bound.Load.CPU == node.Bound.Load.CPU && twin.Bound.Load.Memory == node.Bound.Load.Memory && len(jobs) == len(s.jobsOn[node.Index]) &&
		!slices.ContainsFunc(jobs, func(job int) bool { return s.now.Targets[job] != nil || s.barred[job] })
}

// emptying returns the moves by which twin and node swap their parts in the plan, or nil if their pods differ.
func (s *sharing) emptying(twin, node *clusterstate.Node) map[int]solver.Move {
	moves, unmatched := map[int]solver.Move{}, slices.Clone(s.jobsOn[twin.Index])
	for turn, move := range s.plan.moves {
		if s.Jobs[move.Job].From == node {
			match := slices.IndexFunc(unmatched, func(job int) bool { return slices.Equal(s.problem.Jobs[job].Size, s.problem.Jobs[move.Job].Size) })
			if match < 0 {
				return nil
			}
			move.Job = unmatched[match]
			unmatched = slices.Delete(unmatched, match, match+1)
		}
		if move.To == twin.Index {
			move.To = node.Index
		}
		if move != s.plan.moves[turn] {
			moves[turn] = move
		}
	}
	return moves
}
