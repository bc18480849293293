package classic

import (
	"cmp"
	"context"
	"fmt"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// orderWork is what [Walk.Follow] may spend on trying every order. It covers up to 12 moves.
const orderWork = 1 << 22

// Reach returns the moves that lead to assignment, or says why none do.
func Reach(p *solver.Problem, assignment []int, lowerBound float64) (*solver.Solution, error) {
	if err := Afford(p, "its schedule", Spent(p, assignment)); err != nil {
		return nil, err
	}
	s := NewWalk(p)
	if left := s.Follow(assignment); len(left) > 0 {
		job, machine := left[0], assignment[left[0]]
		return nil, fmt.Errorf("its schedule has job %q on machine %q, and %s", p.Jobs[job].Name, p.Machines[machine].Name, s.obstacle(job, machine))
	}
	return s.Solution(lowerBound), nil
}

// Near returns the legal part of the moves to assignment. A forced job that
// cannot go where that says goes to its cheapest legal target.
func Near(ctx context.Context, p *solver.Problem, assignment []int, lowerBound float64) (*solver.Solution, error) {
	s := NewWalk(p)
	s.Follow(assignment)
	if err := s.Evacuate(ctx, s.Cheaper); err != nil {
		return nil, err
	}
	if len(s.Arrivals[s.Unplaced]) > 0 {
		lowerBound = 0
	}
	return s.Solution(lowerBound), nil
}

// Follow makes, from the start, as many of the moves to assignment as it can,
// and returns the jobs that it could not move.
func (s *Walk) Follow(assignment []int) (left []int) {
	for _, forced := range []bool{true, false} {
		for job, machine := range assignment {
			switch {
			case machine == s.Problem.Jobs[job].Machine || core.Forced(s.Problem, job) != forced:
			case s.Accepts(job, machine) && s.Affords(job, machine, s.Problem.Budget):
				s.Apply(job, machine)
			default:
				left = append(left, job)
			}
		}
	}
	found, decided := s.OrderExactly(s.Work + orderWork)
	if s.CutShort = !decided; !found {
		for _, move := range s.Order() {
			left = append(left, move.Job)
		}
	}
	return left
}

// obstacle names what keeps job from machine at this turn.
func (s *Walk) obstacle(job, machine int) string {
	switch {
	case !s.Fits(job, machine):
		return "there is no room"
	case !s.ToleranceAllows(s.At[job], machine):
		return "the two machines are within the tolerance"
	}
	return "a placement rule forbids it"
}

// Best returns the solution that strands the fewest jobs, then has the lowest
// objective, then the lowest cost. Ties go to the first.
func Best(p *solver.Problem, solutions ...*solver.Solution) (*solver.Solution, solver.Outcome, error) {
	var best *solver.Solution
	var kept solver.Outcome
	for _, solution := range solutions {
		outcome, err := solver.Check(p, solution.Moves)
		if err != nil {
			return nil, kept, err
		}
		if best == nil || cmp.Or(len(outcome.Stranded)-len(kept.Stranded),
			compareValues(outcome.After, kept.After), cmp.Compare(outcome.Spent.Cost, kept.Spent.Cost)) < 0 {
			best, kept = solution, outcome
		}
	}
	return best, kept, nil
}

// compareValues ignores what is left over from summing floats.
func compareValues(a, b float64) int {
	if max(a, b)-min(a, b) <= 1e-14*max(a, b) {
		return 0
	}
	return cmp.Compare(a, b)
}
