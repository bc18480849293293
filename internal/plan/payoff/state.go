package payoff

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

const (
	// mostCached is the number of slots, at four bytes each, whose sums a search keeps.
	mostCached = 4 << 20
	// mostCompared is the number of the coolest nodes whose use is looked up at the hours that matter.
	mostCompared = 32
)

// state is the cluster as a search changes it.
type state struct {
	*scale
	jobs    []aim.Job
	problem *solver.Problem
	rules   solver.RuleState
	// nodes are indexed like the problem's machines.
	nodes []*node
	left  solver.Budget
	moves []solver.Move

	cached  map[seriesKey][]float32
	scratch []int64
}

type node struct {
	*clusterstate.Node
	level
	load     clusterstate.Resources
	balanced []int
	// peaks has the cell of each day's peak.
	peaks []timeline.Cell
	// movable are the jobs on it that may go elsewhere.
	movable []int
	// tried has its level with a load gained and one lost.
	tried map[[2]*clusterstate.Resources]level
}

type seriesKey struct {
	load     *timeline.Load
	resource int
}

// newState lets the chosen jobs move, as far as the turn does.
func newState(in *aim.Instance, turn *aim.Turn, chosen func(job int) bool) *state {
	s := &state{
		scale: newScale(in.View), jobs: in.Jobs, problem: turn.Problem, rules: aim.WithRoom(turn.Problem), left: turn.Problem.Budget,
		cached: map[seriesKey][]float32{}, scratch: make([]int64, in.Timeline.Slots()),
	}
	outcome := in.After(turn.Done)
	for _, room := range turn.Reserved {
		outcome.Add(room.Node, room.Demand)
	}
	for _, each := range in.Nodes {
		made := &node{Node: each, load: outcome.Promised(each).Load, balanced: in.Balanced(each)}
		made.level, made.peaks = s.rate(each, &made.load)
		s.nodes = append(s.nodes, made)
	}
	for job := range in.Jobs {
		if posed := &s.problem.Jobs[job]; posed.Machine != solver.NoMachine && posed.Allowed != aim.Nowhere && s.nodes[posed.Machine].Stays && chosen(job) {
			s.nodes[posed.Machine].movable = append(s.nodes[posed.Machine].movable, job)
		}
	}
	return s
}

func (s *state) loadOf(job int) *clusterstate.Resources { return &s.jobs[job].Arrival.Load }

func (s *state) series(load *clusterstate.Resources, resource int) []float32 {
	key := seriesKey{load.OverTime, resource}
	if s.cached[key] == nil {
		if len(s.cached)*len(s.scratch) > mostCached {
			clear(s.cached)
		}
		load.OverTime.Sum(resource, s.scratch)
		series := make([]float32, len(s.scratch))
		for slot, amount := range s.scratch {
			series[slot] = float32(amount)
		}
		s.cached[key] = series
	}
	return s.cached[key]
}

var nothing = &clusterstate.Resources{}

// with is the level of a node that gains one load and loses another.
func (s *state) with(n *node, gained, lost *clusterstate.Resources) level {
	key := [2]*clusterstate.Resources{gained, lost}
	if known, found := n.tried[key]; found {
		return known
	}
	days, perDay := make([]float64, len(s.weights)), s.Timeline.PerDay
	var now float64
	for _, r := range n.balanced {
		capacity := float64(n.Allocatable.Amounts()[r])
		now = max(now, float64(n.load.Amounts()[r]+gained.Amounts()[r]-lost.Amounts()[r])/capacity)
		base, plus, minus := s.series(&n.load, r), s.series(gained, r), s.series(lost, r)
		for day := range days {
			first := day * perDay
			days[day] = max(days[day], float64(highestSum(base[first:first+perDay], plus[first:], minus[first:]))/capacity)
		}
	}
	if n.tried == nil {
		n.tried = map[[2]*clusterstate.Resources]level{}
	}
	n.tried[key] = s.levelOf(days, now)
	return n.tried[key]
}

func highestSum(base, plus, minus []float32) (highest float32) {
	plus, minus = plus[:len(base)], minus[:len(base)]
	for slot, amount := range base {
		if sum := amount + plus[slot] - minus[slot]; sum > highest {
			highest = sum
		}
	}
	return highest
}

// admits reports whether job could go to a node, room and the other pods aside.
func (s *state) admits(job int, to *node) bool {
	posed := &s.problem.Jobs[job]
	if !to.Target || to.Index == posed.Machine || to.Node == s.jobs[job].From || !posed.Allowed.Has(to.Index) {
		return false
	}
	for r, resource := range s.problem.Resources {
		if resource.Balanced && s.problem.Machines[to.Index].Capacity[r] == 0 {
			return false
		}
	}
	return true
}

// legal reports whether one move, or two in that order, fit and keep the rules.
func (s *state) legal(moves []solver.Move) bool {
	first := moves[0]
	if !s.rules.Allows(first.Job, first.To) {
		return false
	}
	if len(moves) == 1 {
		return true
	}
	s.rules.Move(first.Job, first.To)
	defer s.rules.Move(first.Job, s.problem.Jobs[first.Job].Machine)
	return s.legal(moves[1:])
}

func (s *state) price(moves []solver.Move) (cost int64) {
	for _, move := range moves {
		cost += s.problem.Price(move.Job, move.To)
	}
	return cost
}

func (s *state) affords(moves []solver.Move) bool {
	return int64(len(moves)) <= s.left.Moves && s.price(moves) <= s.left.Cost
}

func (s *state) apply(moves []solver.Move) {
	s.left.Moves, s.left.Cost, s.moves = s.left.Moves-int64(len(moves)), s.left.Cost-s.price(moves), append(s.moves, moves...)
	for _, move := range moves {
		from, to := s.nodes[s.problem.Jobs[move.Job].Machine], s.nodes[move.To]
		s.rules.Move(move.Job, move.To)
		from.movable = slices.DeleteFunc(from.movable, func(job int) bool { return job == move.Job })
		from.load.Subtract(s.loadOf(move.Job))
		to.load.Add(s.loadOf(move.Job))
		from.level, from.peaks = s.rate(from.Node, &from.load)
		to.level, to.peaks = s.rate(to.Node, &to.load)
		from.tried, to.tried = nil, nil
	}
}

// targets lists the nodes that take pods. The first are those that are cool, both at their own peaks and at the given ones.
func (s *state) targets(peaks []timeline.Cell) []*node {
	targets := slices.DeleteFunc(slices.Clone(s.nodes), func(n *node) bool { return !n.Target })
	slices.SortFunc(targets, func(a, b *node) int {
		return cmp.Or(cmp.Compare(a.expected, b.expected), cmp.Compare(a.highest, b.highest), a.Index-b.Index)
	})
	coolest, heat := targets[:min(len(targets), mostCompared)], map[*node]float64{}
	for _, n := range coolest {
		heat[n] = n.expected
		for day, cell := range peaks {
			heat[n] += s.weights[day] * float64(n.load.OverTime.At(cell)) / float64(max(n.Allocatable.Amounts()[cell.Resource], 1))
		}
	}
	slices.SortStableFunc(coolest, func(a, b *node) int { return cmp.Compare(heat[a], heat[b]) })
	return targets
}
