package planner

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// candidate is a plan that has passed the checker.
type candidate struct {
	solver.Outcome
	moves []solver.Move
	// bound is the solver's, for the objective that it was given.
	bound   float64
	adapted bool

	// staged is set if the moves come from several searches, so that no one bound or curve speaks for them.
	staged bool
	// movedFor has the aim of each job that a searcher moved, and reporters the tasks that know what was found.
	movedFor  map[int]*aim.Traits
	reporters map[v1alpha1.AimName]aim.Task
}

// within returns the problem as the solver of the peak gets it, with another budget.
func (in *instance) within(limit solver.Budget) *solver.Problem {
	problem := *in.problem
	problem.Budget = limit
	return freeze(&problem, func(job int) bool { return in.Jobs[job].OwnPin != nil })
}

// restate returns what the solver gets for problem: the same, unless an aim has another objective.
func (in *instance) restate(problem *solver.Problem) *solver.Problem {
	for _, task := range in.tasks {
		if restater, ok := task.(aim.Restater); ok {
			problem = restater.Restate(problem)
		}
	}
	return problem
}

// lowersPeak reports whether the solver is given the problem as it is.
func (in *instance) lowersPeak() bool {
	return !slices.ContainsFunc(in.tasks, func(task aim.Task) bool {
		_, restates := task.(aim.Restater)
		return restates
	})
}

// attempt solves for one budget.
func (in *instance) attempt(ctx context.Context, how method, limit solver.Budget) (*candidate, error) {
	if in.searches() {
		return in.attemptInStages(ctx, how, limit)
	}
	return in.attemptAtOnce(ctx, how, limit)
}

// attemptAtOnce leaves the forced moves and the objective to one run of the solver.
func (in *instance) attemptAtOnce(ctx context.Context, how method, limit solver.Budget) (*candidate, error) {
	if how.atOnce != nil {
		how.solve = how.atOnce
	}
	problem := in.within(limit)
	solution, adapted, err := in.propose(ctx, how, problem)
	if err != nil {
		return nil, err
	}
	found, err := in.accept(problem, solution)
	if err == nil {
		found.adapted = adapted
	}
	return found, err
}

// propose returns an unchecked solution, and whether a named algorithm had to be adapted for it.
func (in *instance) propose(ctx context.Context, how method, problem *solver.Problem) (*solver.Solution, bool, error) {
	solution, err := how.solve(ctx, in.restate(problem))
	_, refused := errors.AsType[*NotApplicableError](err)
	if refused {
		solution = in.adapt(ctx, how, problem)
	}
	if solution == nil {
		return nil, false, fmt.Errorf("planning: %w", err)
	}
	return solution, refused, nil
}

func (in *instance) filter(rest *solver.Problem, done, moves []solver.Move) []solver.Move {
	for _, task := range in.tasks {
		if filter, ok := task.(aim.Filter); ok {
			moves = filter.Filter(rest, done, moves)
		}
	}
	return moves
}

// accept checks a solution, whatever made it, and keeps its optional moves only as far as they improve on the rest.
func (in *instance) accept(problem *solver.Problem, solution *solver.Solution) (*candidate, error) {
	found, err := check(problem, solution.Moves)
	if err != nil {
		return nil, err
	}
	kept := in.filter(problem, nil, solution.Moves)
	if kept = kept[:in.bestPrefix(kept, 0)]; len(kept) < len(solution.Moves) {
		if found, err = check(problem, kept); err != nil {
			return nil, err
		}
	}
	if forced := slices.DeleteFunc(slices.Clone(kept), in.optional); len(forced) < len(kept) && !in.better(kept, forced) {
		if plain, err := check(problem, forced); err == nil {
			found = plain
		}
	}
	found.bound = solution.LowerBound
	return found, nil
}

func check(problem *solver.Problem, moves []solver.Move) (*candidate, error) {
	outcome, err := solver.Check(problem, moves)
	if err != nil {
		return nil, fmt.Errorf("checking the plan: %w", err)
	}
	return &candidate{Outcome: outcome, moves: moves}, nil
}

func (in *instance) optional(move solver.Move) bool { return in.Jobs[move.Job].Optional() }

// better reports whether the moves in next do strictly better than those in base.
func (in *instance) better(next, base []solver.Move) bool {
	return aim.Better(in.tasks, in.After(next), in.After(base), in.Touched(slices.Concat(next, base)...))
}

// bestPrefix returns how many of moves to keep, and no fewer than least, so that the plan does not end
// in optional moves that together gain nothing. Preflight would call those off.
func (in *instance) bestPrefix(moves []solver.Move, least int) int {
	kept := least + in.UpToLastForced(moves[least:])
	best, current := in.After(moves[:kept]), in.After(moves[:kept])
	for turn := kept; turn < len(moves); turn++ {
		current.Apply(moves[turn])
		if since := moves[kept : turn+1]; aim.Better(in.tasks, current, best, in.Touched(since...)) {
			best.Apply(since...)
			kept = turn + 1
		}
	}
	return kept
}

var noLimit = solver.Budget{Moves: solver.Unlimited, Cost: solver.Unlimited}

// forceOnly makes as many forced moves as it can, and is content with any peak.
func (in *instance) forceOnly(ctx context.Context, how method, limit solver.Budget) (*candidate, error) {
	const anyPeak = 1e6
	problem := in.within(limit)
	problem.Goal, problem.TargetPeak = solver.CheapestBest, anyPeak
	solution, err := how.ownSolver().solve(ctx, problem)
	if err != nil {
		return nil, fmt.Errorf("planning: %w", err)
	}
	return check(problem, solution.Moves)
}
