package pack

import (
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// emptyGreedily empties each machine that it can, in the relaxation's order. At first
// it skips those that the moves to make room would make dearer than the relaxation's last.
func (s *search) emptyGreedily() {
	x := s.relaxation
	var likely []int
	usage, marginal := x.usage(nil), 0.0
	for _, machine := range x.items {
		marginal = x.density(machine, solver.Budget{})
		if x.use(usage, machine, 1); x.excess(usage) > 0 {
			break
		}
		likely, s.likelyEmptied[machine] = append(likely, machine), true
	}
	s.weighDimensions(likely)
	s.resettle()
	s.emptyEach(x.items, marginal)
	s.emptyEach(x.items, math.Inf(1))
	s.visitorsOnly = false
	clear(s.likelyEmptied)
}

// resettle sends the required jobs to the fullest machines that take them. Lighter ones may be emptied some day.
func (s *search) resettle() {
	for _, move := range s.required {
		mark := s.checkpoint()
		s.Apply(move.Job, s.Unplaced)
		if machine := s.bestFit(move.Job); machine != core.None {
			if s.Apply(move.Job, machine); core.Within(s.Spent, s.budget) {
				continue
			}
		}
		s.rollBack(mark)
	}
	if s.Mark() > 0 && len(s.record()) > 0 {
		s.rollBack(checkpoint{})
	}
	s.keep()
}

// emptyEach orders the moves after several machines at once when the plan is long, which keeps the work linear.
func (s *search) emptyEach(machines []int, dearest float64) {
	// Machines that cannot be emptied may waste this much.
	patience := 2e6 + 200*int64(len(s.Problem.Jobs))
	usage := s.relaxation.usage(s.emptied.Members)
	for single := 0; len(machines) > 0 && patience > 0 && s.worth < s.relaxation.bound && !s.Cancelled(); single-- {
		batch := 1
		if single <= 0 {
			batch = min(1+len(s.Moved.Members)/128, len(machines))
		}
		tentative := slices.Clone(usage)
		for _, machine := range machines[:batch] {
			if before := s.Work; !s.tryEmptying(machine, tentative, dearest) {
				patience -= s.Work - before
			}
		}
		before := s.Work
		if s.Mark() == 0 || len(s.record()) == 0 {
			s.keep()
			machines, usage = machines[batch:], tentative
			continue
		}
		s.rollBack(checkpoint{})
		if patience -= s.Work - before; batch == 1 {
			machines = machines[1:]
		} else {
			single = batch + 1
		}
	}
}

// tryEmptying changes nothing, neither the state nor usage, if it fails.
func (s *search) tryEmptying(machine int, usage []float64, dearest float64) bool {
	if s.emptied.Has(machine) {
		return false
	}
	spent := s.Spent
	for job := range s.JobsOn(machine) {
		if !s.IsMoved(job) {
			spent = core.Plus(spent, s.Jobs[job].Least)
		}
	}
	x, mark := s.relaxation, s.checkpoint()
	if x.use(usage, machine, 1); x.excess(usage) == 0 && core.Within(spent, s.budget) {
		for _, s.visitorsOnly = range []bool{true, false} {
			if !s.visitorsOnly && x.density(machine, solver.Budget{Moves: 1}) > dearest {
				break
			}
			s.empty(machine)
			if s.placeWaiting(true) && core.Within(s.Spent, s.budget) &&
				(s.visitorsOnly || x.density(machine, core.Minus(s.Spent, spent)) <= dearest) {
				return true
			}
			s.rollBack(mark)
		}
	}
	x.use(usage, machine, -1)
	return false
}
