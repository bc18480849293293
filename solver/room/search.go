package room

import (
	"cmp"
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// Work is counted in units of about one comparison of a job with a machine.
const (
	fullEffort = 60_000_000
	// effortPerJob keeps a small problem from taking as long as a large one.
	effortPerJob = 1_000_000
	quickShare   = 20
	stepWork     = 20
)

// search improves a state, and remembers the best plan that it has passed.
type search struct {
	*state
	random core.Random
	best   plan
	style  style
	// moveWeight and costWeight turn a part of the budget into one number, in which a usual move is 1.
	moveWeight, costWeight float64

	effort, deadline int64
	// round counts the revisions. Those before the mark settled are kept, and the
	// last unchecked of them have yet to be put in order, which happens once there are batch.
	round, settled, unchecked, batch int

	// chain lists the machines on which room is being made, clearing marks them, and promised is how their load is about to change.
	chain    []int
	clearing []bool
	promised core.Vectors
	// setbacks counts the chains that failed in this attempt, and luck is its one random draw.
	setbacks int
	luck     float64
	// relief has, for each machine and resource, the most that 1 to reliefMoves moves free.
	relief [][reliefMoves]int64
}

// plan is moves in a legal order, with what ranks them.
type plan struct {
	moves  []core.Move
	placed []int
	spent  solver.Budget
	// heat is the peak, and then the sum of the squared utilizations, less that at the start.
	heat [2]float64
}

func newSearch(ctx context.Context, m *model, quick bool) *search {
	s := &search{
		state: newState(ctx, m), random: core.NewRandom(1), best: plan{placed: make([]int, m.levels)},
		effort:   min(fullEffort, effortPerJob*int64(len(m.base.Jobs))),
		clearing: make([]bool, m.base.MachineCount), promised: core.NewVectors(m.base.MachineCount, len(m.scarcity)),
	}
	if quick {
		s.effort /= quickShare
	}
	return s
}

// run takes up one priority after another, and then makes the plan cheaper and cooler.
func (s *search) run(bound int) {
	s.restoreBest()
	s.weighBy(s.Problem.Budget)
	s.measureRelief()
	for level, first := 0, 0; level < s.levels; level++ {
		last := first
		for last < len(s.classes) && s.classes[last].level == level {
			last++
		}
		most := bound - len(s.admitted.Members)
		if level < boundedLevels && s.levels > 1 {
			most = min(most, s.bound(s.classes[first:last]))
		}
		start, effort := s.Work, s.effort*5/6/int64(s.levels)
		s.deadline = start + 4*effort
		s.construct(s.classes[first:last])
		if s.newRepack(level) != nil {
			s.deadline = start + effort*3/20
			s.anneal(s.classes[:last], most)
			s.deadline = start + effort*9/10
			s.repackIn(level, most)
		}
		s.deadline = (s.Work + start + effort) / 2
		s.anneal(s.classes[:last], most)
		s.deadline = start + effort
		s.squeezeIn(s.classes[first:last], most)
		s.restoreBest()
		first = last
	}
	s.weighBy(solver.Budget{Moves: solver.Unlimited, Cost: solver.Unlimited})
	s.deadline = s.Work + min(s.effort/6, effortPerJob*int64(len(s.best.moves)))
	s.polish()
}

// boundedLevels is how many priorities get a bound of their own, which may end their search early.
const boundedLevels = 4

// weighBy weighs moves and cost by how scarce they are in limit. If neither is, cost comes first.
func (s *search) weighBy(limit solver.Budget) {
	total := 0.0
	for job := range s.Jobs {
		total += float64(s.Jobs[job].Least.Cost)
	}
	usual := max(total/float64(max(s.movable, 1)), 1)
	moves, cost := 1/float64(max(limit.Moves, 1)), usual/float64(max(limit.Cost, 1))
	switch {
	case limit.Moves >= int64(s.movable) && float64(limit.Cost) >= total && total > 0:
		moves, cost = 1, 20
	case limit.Cost == solver.Unlimited:
		cost = 0
	case limit.Moves == solver.Unlimited:
		moves = 0
	}
	s.moveWeight, s.costWeight = moves/(moves+cost), cost/(moves+cost)/usual
}

func (s *search) weight(spent solver.Budget) float64 {
	return s.moveWeight*float64(spent.Moves) + s.costWeight*float64(spent.Cost)
}

// limitTo lets the plan grow by some weight, with a margin for rounding.
func (s *search) limitTo(more float64) {
	left := s.moveWeight*float64(s.ceiling.Moves-s.Spent.Moves) + s.costWeight*float64(s.ceiling.Cost-s.Spent.Cost)
	s.style.limit = s.weight(s.Spent) + min(more, left) + 1e-6
}

func (s *search) tired() bool { return !s.Before(s.deadline) }

// compareToBest is negative if the state is better than the best plan, heat aside.
func (s *search) compareToBest() int {
	return cmp.Or(slices.Compare(s.best.placed, s.placed), cmp.Compare(s.Spent.Cost, s.best.spent.Cost), cmp.Compare(s.Spent.Moves, s.best.spent.Moves))
}

// keepIfBest needs a state whose turns are a legal order.
func (s *search) keepIfBest() {
	order := s.compareToBest()
	if order > 0 {
		return
	}
	if heat := s.heat(); order < 0 || slices.Compare(heat[:], s.best.heat[:]) < 0 {
		s.best = plan{s.Sequence(), append(s.best.placed[:0], s.placed...), s.Spent, heat}
	}
}

func (s *search) heat() (heat [2]float64) {
	for machine, before := range s.InitialLevels[:s.MachineCount] {
		now := before
		if len(s.Arrivals[machine])+s.departures[machine] > 0 {
			now = s.Level(machine)
			s.Work += 8
		}
		heat = [2]float64{max(heat[0], now), heat[1] + now*now - before*before}
	}
	s.Work += int64(s.MachineCount)
	return heat
}

func (s *search) restoreBest() {
	s.Restore(s.best.moves)
	s.settled = 0
}

// finalOrder lists the best plan one machine at a time, the most urgent first, so
// that room stands empty only briefly and a plan that is cut short has done some good.
func (s *search) finalOrder() []solver.Move {
	s.restoreBest()
	old, placements := s.split(s.Sequence())
	slices.SortStableFunc(placements, func(a, b core.Move) int {
		return cmp.Or(s.classOf[a.Job].level-s.classOf[b.Job].level, s.departures[a.To]-s.departures[b.To])
	})
	rank := slices.Repeat([]int{len(placements)}, s.MachineCount+1)
	for i, placement := range placements {
		rank[placement.To] = min(rank[placement.To], i)
	}
	slices.SortStableFunc(old, func(a, b core.Move) int { return rank[s.Jobs[a.Job].Home] - rank[s.Jobs[b.Job].Home] })
	s.Reorder(append(old, placements...), core.NeededDepartures)
	return s.Export(s.Sequence())
}
