package pack

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/pack"
)

func (t *task) search(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	if t.Timeline != nil {
		return t.searchOverTime(ctx, turn)
	}
	packer, err := t.packerFor(turn.Problem)
	switch {
	case err != nil:
		return aim.Found{}, err
	case turn.Effort == aim.Quick:
		return aim.Found{Moves: packer.Estimate(ctx, turn.Problem.Budget).Moves}, nil
	}
	return aim.Found{Moves: packer.Solve(ctx, turn.Problem.Budget).Moves}, nil
}

// Retarget sends the pods to full nodes that the plan will not empty.
func (t *task) Retarget(ctx context.Context, turn *aim.Turn) []solver.Move {
	problem, forced := turn.Problem, turn.Done
	before, err := solver.Check(problem, forced)
	if err != nil {
		return forced
	}
	packer, err := pack.New(t.state(problem, forced))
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
	if t.latest.packer == nil || !shared(t.latest.problem.Jobs, problem.Jobs) || !shared(t.latest.problem.Machines, problem.Machines) {
		t.latest.problem = problem
		t.latest.packer, err = pack.New(t.state(problem, nil))
	}
	return t.latest.packer, err
}

func shared[T any](a, b []T) bool { return len(a) == 0 || &a[0] == &b[0] }

// state gives no worth to a node that has a pod which is no job, or whose pods cost more to move than it may.
func (t *task) state(problem *solver.Problem, required []solver.Move) pack.Problem {
	stated := pack.Problem{Problem: new(*problem), Worth: slices.Clone(t.Prices().Worth), Required: required}
	stated.TargetPeak, stated.Tolerance, stated.Objective = t.ceiling(), 0, solver.Makespan
	jobs, costs, paid := make([]int, len(t.Nodes)), make([]float64, len(t.Nodes)), aim.MovedJobs(required)
	for i := range t.Jobs {
		if from := t.Jobs[i].From; from != nil {
			if jobs[from.Index]++; problem.Jobs[i].Machine == from.Index && !paid[i] {
				costs[from.Index] += float64(t.Jobs[i].Price)
			}
		}
	}
	for i, node := range t.Nodes {
		if t.Occupants(node) > jobs[i] || costs[i] > t.MostToFree(node) {
			stated.Worth[i] = 0
		}
	}
	return stated
}
