package planner

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// restOf returns what is left of problem after the moves of done. If there are some, its jobs are a copy.
func restOf(problem *solver.Problem, done *checked) *solver.Problem {
	rest := *problem
	if len(done.moves) == 0 {
		return &rest
	}
	rest.Budget.Moves -= done.Spent.Moves
	if rest.Budget.Cost != solver.Unlimited {
		rest.Budget.Cost -= done.Spent.Cost
	}
	rest.Jobs = slices.Clone(problem.Jobs)
	for _, move := range done.moves {
		job := &rest.Jobs[move.Job]
		job.Machine, job.Size, job.Extension = move.To, slices.Clone(job.Size), nil
		for resource := range job.Size {
			job.Size[resource] += problem.Extension(move.Job, move.To, resource)
		}
	}
	if problem.Rules != nil {
		rest.Rules = aim.RulesAfter(problem, done.moves)
	}
	return &rest
}

// merge returns done and then more, with one move for each job: a job that both move goes
// straight to its second target, at its first turn if early is set, and else at its second.
func merge(problem *solver.Problem, done, more []solver.Move, early bool) []solver.Move {
	all := slices.Concat(done, more)
	targets, turns := map[int]int{}, map[int]int{}
	for turn, move := range all {
		if _, again := turns[move.Job]; !again || !early {
			turns[move.Job] = turn
		}
		targets[move.Job] = move.To
	}
	merged := make([]solver.Move, 0, len(targets))
	for turn, move := range all {
		if to := targets[move.Job]; turns[move.Job] == turn && to != problem.Jobs[move.Job].Machine {
			merged = append(merged, solver.Move{Job: move.Job, To: to})
		}
	}
	return merged
}

// reorder lets each move wait until there is room for it and the rules allow it. Those that never can come last.
func reorder(problem *solver.Problem, moves []solver.Move) []solver.Move {
	state := aim.WithRoom(problem)
	legal := func(move solver.Move) bool { return state.Allows(move.Job, move.To) }
	ordered, waiting := make([]solver.Move, 0, len(moves)), slices.Clone(moves)
	for next := slices.IndexFunc(waiting, legal); next >= 0; next = slices.IndexFunc(waiting, legal) {
		move := waiting[next]
		state.Move(move.Job, move.To)
		ordered, waiting = append(ordered, move), slices.Delete(waiting, next, next+1)
	}
	return append(ordered, waiting...)
}
