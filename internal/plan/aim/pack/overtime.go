package pack

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/payoff"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/pack"
)

const (
	// cellsPerRound is the most cells that a problem gains between two searches.
	cellsPerRound = 6
	// marginRounds are the last of a series. They also lower the ceiling, by what it was exceeded by.
	marginRounds  = 4
	roundingSlack = 1e-9
)

// searchOverTime keeps the ceiling in every slot of the history, of which the solver sees only a few. A smaller problem gets more rounds.
func (t *task) searchOverTime(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	if moves := t.redirect(ctx, turn); len(moves) > 0 {
		return aim.Found{Moves: moves}, nil
	}
	const jobsInAllRounds = 4000
	r, rounds := &refinement{task: t, turn: turn, problem: turn.Problem}, min(jobsInAllRounds/(len(t.Jobs)+1), 24)
	err := r.run(ctx, (*pack.Packer).Estimate, max(rounds, marginRounds+1))
	if err == nil && turn.Effort != aim.Quick {
		err = r.run(ctx, (*pack.Packer).Solve, max(rounds/2, 1))
	}
	return aim.Found{Moves: r.best}, err
}

// refinement is a turn's problem with the cells that have been found to bind, and the best moves so far that keep the ceiling.
type refinement struct {
	*task
	turn    *aim.Turn
	problem *solver.Problem
	margin  float64
	best    []solver.Move
}

// run searches until the moves overfill no node. Where they do, the next search is shown that node's peak.
func (r *refinement) run(ctx context.Context, search func(*pack.Packer, context.Context, solver.Budget) *pack.Plan, rounds int) error {
	done := r.turn.Done
	for ; rounds > 0 && ctx.Err() == nil; rounds-- {
		stated := r.state(r.problem, nil)
		stated.TargetPeak -= min(r.margin, stated.TargetPeak/2)
		packer, err := pack.New(stated)
		if err != nil {
			return err
		}
		moves := search(packer, ctx, r.problem.Budget).Moves
		kept := r.withinCeiling(done, moves)
		if _, refused := solver.Check(r.turn.Problem, kept); refused == nil && r.packsBetter(done, kept, r.best) {
			r.best = kept
		}
		if len(kept) == len(moves) {
			break
		}
		outcome := r.AfterBoth(done, moves)
		overfilled := r.overfilled(outcome, moves)
		if rounds <= marginRounds {
			r.margin += max(outcome.Utilization(overfilled[len(overfilled)/2])-r.ceiling(), 0)
		}
		r.problem = r.Widen(r.problem, outcome.PeakCells(overfilled, cellsPerRound))
	}
	return nil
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

func (t *task) packsBetter(done, next, base []solver.Move) bool {
	touched := t.Touched(slices.Concat(done, next, base)...)
	order := slices.Compare(t.Score(t.AfterBoth(done, next), touched), t.Score(t.AfterBoth(done, base), touched))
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

// withinCeiling leaves their pods to the nodes that could be emptied only by overfilling another at some time.
func (t *task) withinCeiling(done, moves []solver.Move) []solver.Move {
	for t.Timeline != nil {
		optional := slices.DeleteFunc(slices.Clone(moves), func(move solver.Move) bool { return !t.Jobs[move.Job].Optional() && len(done) == 0 })
		overfilled := t.overfilled(t.AfterBoth(done, moves), optional)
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
