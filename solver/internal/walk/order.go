package walk

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// orderWork is what [State.Follow] may spend on trying every order. It covers up to 12 moves.
const orderWork = 1 << 22

// Reach returns the moves that lead to assignment, or says why none do.
func Reach(p *solver.Problem, assignment []int, lowerBound float64) (*solver.Solution, error) {
	if err := classic.Afford(p, "its schedule", classic.Spent(p, assignment)); err != nil {
		return nil, err
	}
	s := New(p)
	if left := s.Follow(assignment); len(left) > 0 {
		job, machine := left[0], assignment[left[0]]
		return nil, fmt.Errorf("its schedule has job %q on machine %q, and %s", p.Jobs[job].Name, p.Machines[machine].Name, s.obstacle(job, machine))
	}
	return s.Solution(lowerBound), nil
}

// Near returns the legal part of the moves to assignment. A forced job that
// cannot go where that says goes to its cheapest legal target.
func Near(ctx context.Context, p *solver.Problem, assignment []int, lowerBound float64) (*solver.Solution, error) {
	s := New(p)
	s.Follow(assignment)
	if err := s.Evacuate(ctx, s.Cheaper); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(s.At, func(machine int) bool { return machine == solver.NoMachine || p.Machines[machine].Removed }) {
		lowerBound = 0
	}
	return s.Solution(lowerBound), nil
}

// Follow makes, from the start, as many of the moves to assignment as it can,
// and returns the jobs that it could not move.
func (s *State) Follow(assignment []int) (left []int) {
	state := s.state
	for _, forced := range []bool{true, false} {
		for job, machine := range assignment {
			switch {
			case machine == s.Problem.Jobs[job].Machine || core.Forced(s.Problem, job) != forced:
			case state.Accepts(job, machine) && state.Affords(job, machine, s.Problem.Budget):
				state.Apply(job, machine)
			default:
				left = append(left, job)
			}
		}
	}
	found, decided := state.OrderExactly(state.Work + orderWork)
	if s.CutShort = !decided; !found {
		for _, move := range state.Order() {
			left = append(left, move.Job)
		}
	}
	return left
}

// Preference compares machines a and b as targets for job; less is better.
type Preference func(job, a, b int) int

// Cooler prefers the machine that ends up less utilized.
func (s *State) Cooler(job, a, b int) int { return cmp.Compare(s.With(job, a), s.With(job, b)) }

// Cheaper prefers the lower price, then the shorter extension, then as [State.Cooler].
func (s *State) Cheaper(job, a, b int) int {
	order := cmp.Compare(s.Problem.Price(job, a), s.Problem.Price(job, b))
	if extensions := s.Problem.Jobs[job].ExtensionOn; order == 0 && extensions != nil {
		order = cmp.Compare(extensions[a], extensions[b])
	}
	if order == 0 {
		order = s.Cooler(job, a, b)
	}
	return order
}

// Evacuate places each stranded job on the legal machine that it prefers, among
// those that leave enough budget for the jobs after it. If the budget cannot
// cover them all, the cheapest go first.
func (s *State) Evacuate(ctx context.Context, prefer Preference) error {
	p := s.Problem
	var jobs []int
	var reserved solver.Budget
	least := map[int]solver.Budget{}
	for job := range s.At {
		if !s.Stranded(job) {
			continue
		}
		if target := classic.Cheapest(p, job); target != solver.NoMachine {
			jobs, least[job] = append(jobs, job), classic.Spend(p, job, target)
			reserved = core.Plus(reserved, least[job])
		}
	}
	if !core.Within(core.Plus(s.state.Spent, reserved), p.Budget) {
		slices.SortStableFunc(jobs, func(a, b int) int { return cmp.Compare(least[a].Cost, least[b].Cost) })
	}
	// One job's move can open the way for another's, as with affinity.
	for before := 0; before != len(jobs) && ctx.Err() == nil; {
		before = len(jobs)
		jobs = slices.DeleteFunc(jobs, func(job int) bool {
			reserved = core.Minus(reserved, least[job])
			least[job] = solver.Budget{}
			return ctx.Err() == nil && s.place(job, p.Budget.Cost-s.state.Spent.Cost-reserved.Cost, prefer)
		})
	}
	return ctx.Err()
}

// place moves job to the best legal machine whose price is at most spare, or
// else to the cheapest.
func (s *State) place(job int, spare int64, prefer Preference) bool {
	best, bestOver := solver.NoMachine, int64(0)
	for machine := range s.Problem.Machines {
		if !classic.May(s.Problem, job, machine) {
			continue
		}
		over := max(s.Problem.Price(job, machine), spare)
		better := best == solver.NoMachine || over < bestOver || over == bestOver && prefer(job, machine, best) < 0
		if better && s.Can(job, machine) {
			best, bestOver = machine, over
		}
	}
	if best != solver.NoMachine {
		s.Move(job, best)
	}
	return best != solver.NoMachine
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
