package pack

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/payoff"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/pack"
)

// Up to so many quick searches look for the cells that bind, and each adds up to so many.
const quickRounds, cellsPerRound = 5, 6

// searchOverTime keeps the ceiling in every slot of the history, of which the solver sees only a few. Where its
// moves overfill a node, it is shown that node's peak and searches again, from the third time on with a margin.
func (t *task) searchOverTime(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	if moves := t.redirect(ctx, turn); len(moves) > 0 {
		return aim.Found{Moves: moves}, nil
	}
	problem, margin := turn.Problem, 0.0
	var best []solver.Move
	// try reports whether the moves had to be cut down.
	try := func(search func(*pack.Packer, context.Context, solver.Budget) *pack.Plan) (cut bool, err error) {
		stated := t.state(problem, nil)
		stated.TargetPeak -= min(margin, stated.TargetPeak/2)
		packer, err := pack.New(stated)
		if err != nil {
			return false, err
		}
		moves := search(packer, ctx, problem.Budget).Moves
		kept := t.withinCeiling(turn.Done, moves)
		if _, refused := solver.Check(turn.Problem, kept); refused == nil && t.packsBetter(turn.Done, kept, best) {
			best = kept
		}
		if len(kept) == len(moves) {
			return false, nil
		}
		outcome := t.afterBoth(turn.Done, moves)
		overfilled := t.overfilled(outcome, moves)
		if len(problem.Resources) > len(turn.Problem.Resources) {
			margin += outcome.Utilization(overfilled[len(overfilled)/2]) - t.ceiling()
		}
		problem = t.Widen(problem, outcome.PeakCells(overfilled, cellsPerRound))
		return true, nil
	}
	for range quickRounds {
		cut, err := try((*pack.Packer).Estimate)
		if err != nil {
			return aim.Found{}, err
		}
		if !cut {
			break
		}
	}
	if turn.Effort == aim.Quick {
		return aim.Found{Moves: best}, nil
	}
	_, err := try((*pack.Packer).Solve)
	return aim.Found{Moves: best}, err
}

// redirect finds other targets, among the nodes in use, for the pods that higher aims would send above the ceiling.
func (t *task) redirect(ctx context.Context, turn *aim.Turn) []solver.Move {
	outcome := t.After(turn.Done)
	if len(t.overfilled(outcome, turn.Done)) == 0 {
		return nil
	}
	return payoff.Redirect(ctx, t.Instance, turn, func(instead *clusterstate.Node, planned, then float64) bool {
		return planned > t.ceiling() && then <= t.ceiling() && outcome.Occupants(instead) > 0
	})
}

// afterBoth is the outcome of moves that may give second targets to those that are done.
func (t *task) afterBoth(done, moves []solver.Move) *aim.Outcome {
	again := aim.MovedJobs(moves)
	return t.After(append(slices.DeleteFunc(slices.Clone(done), func(move solver.Move) bool { return again[move.Job] }), moves...))
}

func (t *task) packsBetter(done, next, base []solver.Move) bool {
	touched := t.Touched(slices.Concat(done, next, base)...)
	order := slices.Compare(t.Score(t.afterBoth(done, next), touched), t.Score(t.afterBoth(done, base), touched))
	return order < 0 || order == 0 && len(next) < len(base)
}

// overfilled returns the targets of moves that end up above the ceiling.
func (t *task) overfilled(outcome *aim.Outcome, moves []solver.Move) (nodes []*clusterstate.Node) {
	for _, move := range moves {
		if to := t.Nodes[move.To]; !slices.Contains(nodes, to) && t.Utilization(to, &outcome.Promised(to).Load) > t.ceiling()+roundingSlack {
			nodes = append(nodes, to)
		}
	}
	return nodes
}

const roundingSlack = 1e-9

// withinCeiling leaves their pods to the nodes that could be emptied only by overfilling another at some time.
func (t *task) withinCeiling(done, moves []solver.Move) []solver.Move {
	for t.Timeline != nil {
		optional := slices.DeleteFunc(slices.Clone(moves), func(move solver.Move) bool { return !t.Jobs[move.Job].Optional() && len(done) == 0 })
		overfilled := t.overfilled(t.afterBoth(done, moves), optional)
		if len(overfilled) == 0 {
			break
		}
		kept := map[*clusterstate.Node]bool{}
		for _, node := range overfilled {
			kept[t.Jobs[optional[slices.IndexFunc(optional, func(move solver.Move) bool { return move.To == node.Index })].Job].From] = true
		}
		moves = slices.DeleteFunc(slices.Clone(moves), func(move solver.Move) bool { return kept[t.Jobs[move.Job].From] })
	}
	return moves
}
