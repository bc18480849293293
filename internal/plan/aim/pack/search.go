package pack

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/pack"
)

// Search implements [aim.Searcher].
func (t *task) Search(ctx context.Context, rest *solver.Problem) (aim.Found, error) {
	packer, err := t.packerFor(rest)
	if err != nil {
		return aim.Found{}, err
	}
	return aim.Found{Moves: packer.Solve(ctx, rest.Budget).Moves, Reporter: t}, nil
}

// Estimate implements [aim.Estimator].
func (t *task) Estimate(ctx context.Context, rest *solver.Problem) (aim.Found, error) {
	packer, err := t.packerFor(rest)
	if err != nil {
		return aim.Found{}, err
	}
	return aim.Found{Moves: packer.Estimate(ctx, rest.Budget).Moves, Reporter: t}, nil
}

// Retarget implements [aim.Retargeter]. It sends the pods to full nodes that the plan will not empty.
func (t *task) Retarget(ctx context.Context, problem *solver.Problem, forced []solver.Move) []solver.Move {
	before, err := solver.Check(problem, forced)
	if err != nil {
		return forced
	}
	packer, err := pack.New(t.state(problem, t.Prices().Worth, forced))
	if err != nil {
		return forced
	}
	// With the whole budget the targets may rely on other moves, which come later or not at all.
	for _, budget := range []solver.Budget{problem.Budget, before.Spent} {
		moves := slices.DeleteFunc(packer.Estimate(ctx, budget).Moves, func(move solver.Move) bool {
			return before.Assignment[move.Job] == problem.Jobs[move.Job].Machine
		})
		after, err := solver.Check(problem, moves)
		overfills := func(move solver.Move) bool {
			return after.Utilization[move.To] > max(t.ceiling(), before.Utilization[move.To])
		}
		if err == nil && !slices.ContainsFunc(moves, overfills) {
			return moves
		}
	}
	return forced
}

func (t *task) packerFor(problem *solver.Problem) (_ *pack.Packer, err error) {
	if known := t.latest.jobs; t.latest.packer == nil || len(known) > 0 && &known[0] != &problem.Jobs[0] {
		t.latest.jobs = problem.Jobs
		t.latest.packer, err = pack.New(t.state(problem, t.Prices().Worth, nil))
	}
	return t.latest.packer, err
}

// state gives no worth to a node that has a pod which is no job.
func (t *task) state(problem *solver.Problem, worth []int64, required []solver.Move) pack.Problem {
	stated := pack.Problem{Problem: new(*problem), Worth: slices.Clone(worth), Required: required}
	stated.TargetPeak, stated.Tolerance, stated.Objective = t.ceiling(), 0, solver.Makespan
	jobs := make([]int, len(t.Nodes))
	for i := range t.Jobs {
		if from := t.Jobs[i].From; from != nil {
			jobs[from.Index]++
		}
	}
	for i, node := range t.Nodes {
		if t.Occupants(node) > jobs[i] {
			stated.Worth[i] = 0
		}
	}
	return stated
}
