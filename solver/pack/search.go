package pack

import (
	"cmp"
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// stepWork is what drawing a step is taken to cost.
const stepWork = 20

// search is one run for one budget.
type search struct {
	*state
	budget     solver.Budget
	relaxation *relaxation
	random     core.Random
	best       solution

	// The energy is the weight of the unplaced jobs, plus a penalty for each move and each unit of cost.
	// A job's weight is its need times each dimension's scarcity, times the urgency that its kind has earned by waiting.
	scarcity                 []float64
	urgency                  []float64
	movePenalty, costPenalty float64

	// noise is the share by which a job's weight may be overrated when the order of placing is chosen.
	noise float64
	// visitorsOnly keeps jobs from being displaced from their homes.
	visitorsOnly bool
	// likelyEmptied machines are likely to be emptied later, and so the last choice for a job.
	likelyEmptied []bool

	queue []weighed
}

// solution is a state that is known to be legal.
type solution struct {
	moves   []core.Move
	emptied []int
	worth   int64
	spent   solver.Budget
}

// kinds is the size of the table of urgencies. Kinds that share an entry only misguide the search a little.
const kinds = 1 << 10

func newSearch(ctx context.Context, m *model, budget solver.Budget) *search {
	s := &search{
		state: newState(ctx, m), budget: budget, random: core.NewRandom(1),
		scarcity: make([]float64, m.base.Width), urgency: make([]float64, kinds), likelyEmptied: make([]bool, m.base.MachineCount),
	}
	s.relaxation = relax(s.state, budget, m.worths)
	s.best = solution{moves: m.required, spent: s.Spent}
	s.forget()
	return s
}

// weightless is the weight of a job that needs nothing.
const weightless = 0.02

func (s *search) weight(job int) float64 {
	weight := weightless
	for d, need := range s.AwaySize(job) {
		weight += float64(need) * s.scarcity[d]
	}
	return weight * s.urgency[s.kindOf[job]]
}

func (s *search) moveEnergy(job int) float64 {
	return s.movePenalty + s.costPenalty*float64(s.Jobs[job].Least.Cost)
}

// weighDimensions makes a dimension count the more, the less of it is left once
// some machines are emptied. A job of one unit in each then weighs 1.
func (s *search) weighDimensions(emptied []int) {
	usage, total := s.relaxation.usage(emptied), 0.0
	for d, dim := range s.Dimensions {
		spare := max(s.relaxation.limit[firstRoomRow+d]-usage[firstRoomRow+d], 0) * dim.PerJob
		// The rest of the divisor keeps a dimension with nothing to spare from being all that counts.
		s.scarcity[d] = 1 / (spare + 1 + float64(max(len(s.targets)-len(emptied), 0))/10)
		total += s.scarcity[d]
	}
	for d, dim := range s.Dimensions {
		s.scarcity[d] *= dim.PerJob / total
	}
}

// isBetter reports whether the state has every job placed within the budget, and beats the best solution.
func (s *search) isBetter() bool {
	return len(s.waiting()) == 0 && core.Within(s.Spent, s.budget) &&
		cmp.Or(cmp.Compare(s.best.worth, s.worth), cmp.Compare(s.Spent.Cost, s.best.spent.Cost), cmp.Compare(s.Spent.Moves, s.best.spent.Moves)) < 0
}

// record makes the state the best solution, unless some of its moves fit into no order. Those are taken back.
func (s *search) record() (stuck []core.Move) {
	if stuck = s.Order(); len(stuck) == 0 {
		s.best = solution{s.Sequence(), slices.Clone(s.emptied.Members), s.worth, s.Spent}
	}
	return stuck
}

// restore goes back to the best solution.
func (s *search) restore() {
	for _, job := range slices.Clone(s.waiting()) {
		s.Apply(job, s.Jobs[job].Home)
	}
	for _, machine := range slices.Concat(s.emptied.Members, s.best.emptied) {
		s.flip(machine)
	}
	s.Restore(s.best.moves)
	s.keep()
}

// trim takes back the moves that the best solution does not need. The state must be that solution.
func (s *search) trim() {
	for again := true; again && !s.Cancelled(); {
		again = false
		for _, job := range slices.Clone(s.Moved.Members) {
			if !s.mayReturn(job) || !s.CanReturn(job) {
				continue
			}
			if s.Apply(job, s.Jobs[job].Home); len(s.record()) > 0 {
				s.rollBack(checkpoint{})
			} else {
				again = true
			}
			s.keep()
		}
	}
}

func (s *search) plan() *Plan {
	s.restore()
	s.trim()
	s.Reorder(s.byMachine(), core.NeededDepartures)
	plan := &Plan{Moves: s.Export(s.Sequence()), Bound: s.relaxation.bound, Interrupted: s.Cancelled()}
	for machine, emptiable := range s.emptiable {
		if emptiable && len(slices.Collect(s.JobsOn(machine))) == 0 {
			plan.Emptied, plan.Worth = append(plan.Emptied, s.Machines[machine]), plan.Worth+s.worths[machine]
		}
	}
	slices.Sort(plan.Emptied)
	return plan
}

// byMachine lists the required moves, then those off the emptied machines, the best buy first, and then the rest.
func (s *search) byMachine() (moves []core.Move) {
	movesForWorth := func(machine int) float64 {
		return float64(s.First[machine+1]-s.First[machine]) / float64(s.worths[machine])
	}
	machines := slices.Clone(s.emptied.Members)
	slices.SortFunc(machines, func(a, b int) int { return cmp.Or(cmp.Compare(movesForWorth(a), movesForWorth(b)), a-b) })
	for _, move := range s.required {
		moves = append(moves, core.Move{Job: move.Job, To: s.At[move.Job]})
	}
	for _, machine := range machines {
		for job := s.First[machine]; job < s.First[machine+1]; job++ {
			if !s.mustMove[job] {
				moves = append(moves, core.Move{Job: job, To: s.At[job]})
			}
		}
	}
	return append(moves, slices.DeleteFunc(s.Sequence(), func(move core.Move) bool { return !s.mayReturn(move.Job) })...)
}
