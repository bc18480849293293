package aim

import (
	"context"
	"errors"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/flowtime"
	"github.com/evenkeel-io/evenkeel/solver/search"
)

// Solve runs the default solver of the problem's objective.
func Solve(ctx context.Context, problem *solver.Problem, effort Effort) (Found, error) {
	if problem.Objective != solver.Makespan {
		return asFound(flowtime.Default().Solve(ctx, problem))
	}
	prepared, err := search.New(problem)
	switch {
	case err != nil:
		return Found{}, err
	case effort == Quick:
		return asFound(prepared.Estimate(ctx), nil)
	case effort == Full:
		return asFound(prepared.Solve(ctx), nil)
	}
	solution, curve, err := prepared.SolveWithTradeOff(ctx)
	found, err := asFound(solution, err)
	found.Curve = curve
	return found, err
}

func asFound(solution *solver.Solution, err error) (Found, error) {
	if err != nil {
		return Found{}, err
	}
	return Found{Moves: solution.Moves, Bound: &solution.LowerBound}, nil
}

// ForceMost makes as many forced moves as it can, with optional ones only where they make room, and is content with any peak.
func ForceMost(ctx context.Context, problem *solver.Problem, effort Effort) (Found, error) {
	const anyPeak = 1e6
	content := *problem
	content.Goal, content.TargetPeak = solver.CheapestBest, anyPeak
	return Solve(ctx, &content, min(effort, Full))
}

// RunAlgorithm is the search of an aim that uses spec.algorithm. restate turns a problem of the peak into the aim's own, with the same jobs first.
func (in *Instance) RunAlgorithm(ctx context.Context, turn Turn, restate func(*solver.Problem) *solver.Problem) (Found, error) {
	movable := slices.ContainsFunc(turn.Problem.Jobs, func(job solver.Job) bool { return job.Allowed != Nowhere })
	switch {
	case len(turn.Done) > 0 && (turn.Problem.Budget.Moves == 0 || !movable):
		return Found{}, nil
	case turn.Problem.Budget == NoLimit: // Only second targets are sought, which are worth little effort.
		return Solve(ctx, restate(turn.Problem), Quick)
	case in.Algorithm == nil || turn.Effort == Quick:
		return Solve(ctx, restate(turn.Problem), turn.Effort)
	}
	found, err := asFound(in.Algorithm.Solve(ctx, restate(turn.Problem)))
	if errors.Is(err, algorithm.ErrNotApplicable) {
		if adapted, ok := in.adapt(ctx, turn.Problem, restate); ok {
			return adapted, nil
		}
	}
	return found, err
}

// adapt serves a named algorithm that cannot keep the rules which Evenkeel adds of its own accord.
// The algorithm proposes moves without those, and the default solver picks the legal ones among them.
func (in *Instance) adapt(ctx context.Context, problem *solver.Problem, restate func(*solver.Problem) *solver.Problem) (found Found, ok bool) {
	proposal, err := in.Algorithm.Solve(ctx, restate(in.Unguarded(problem.Budget)))
	if err != nil {
		return found, false
	}
	narrowed := Freeze(problem, func(job int) bool { return in.Jobs[job].Optional() })
	for _, move := range proposal.Moves {
		if in.Jobs[move.Job].Optional() && problem.Jobs[move.Job].Allowed.Has(move.To) {
			narrowed.Jobs[move.Job].Allowed = solver.NewMachineSet(move.To)
		}
	}
	found, err = Solve(ctx, restate(narrowed), Full)
	return Found{Moves: found.Moves, Adapted: true}, err == nil // Its bound is for the proposed moves alone.
}
