package balance

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// withoutNoise drops, under measured use, the balancing moves that would leave their target
// within half the tolerance of where their source was. Such a move only trades the roles of
// two nodes, and the next sample would call for trading back.
func (b balance) withoutNoise(problem *solver.Problem, done, moves []solver.Move) []solver.Move {
	if !b.MeasuresUse() {
		return moves
	}
	moves = b.clearAtTheirTurn(problem, done, moves)
	// A later move can turn an earlier one into such a trade.
	outcome, kept := b.After(slices.Concat(done, moves)), slices.Clone(moves)
	for turn, move := range slices.Backward(moves) {
		job, to := &b.Jobs[move.Job], b.Nodes[move.To]
		if b.balances(move) && b.utilizationWith(outcome, job.From, &job.Demand)-outcome.Utilization(to) < problem.Tolerance/2 {
			outcome.Remove(to, &job.Arrival)
			outcome.Add(job.From, &job.Demand)
			kept = slices.Delete(kept, turn, turn+1)
		}
	}
	if len(kept) == len(moves) {
		return moves
	}
	if _, err := solver.Check(problem, kept); err != nil {
		return moves
	}
	return kept
}

// clearAtTheirTurn applies that test to each move as the plan reaches it.
func (b balance) clearAtTheirTurn(problem *solver.Problem, done, moves []solver.Move) []solver.Move {
	outcome := b.After(done)
	var kept []solver.Move
	intact := len(moves)
	for turn, move := range moves {
		if job, to := &b.Jobs[move.Job], b.Nodes[move.To]; b.balances(move) {
			source := outcome.Utilization(job.From)
			tooClose := intact < turn && source-outcome.Utilization(to) < problem.Tolerance
			if tooClose || source-b.utilizationWith(outcome, to, &job.Arrival) < problem.Tolerance/2 {
				intact = min(intact, turn)
				continue
			}
		}
		outcome.Apply(move)
		kept = append(kept, move)
	}
	if intact == len(moves) {
		return moves
	}
	if _, err := solver.Check(problem, kept); err == nil {
		return kept
	}
	// Some move needed one that was dropped. If that is another aim's, the whole plan stands.
	if slices.ContainsFunc(moves[intact:], func(move solver.Move) bool { return !b.balances(move) }) {
		return moves
	}
	return moves[:intact]
}

func (b balance) balances(move solver.Move) bool { return b.Jobs[move.Job].Traits == b.Traits }

func (b balance) utilizationWith(outcome *aim.Outcome, node *clusterstate.Node, pod *clusterstate.Demand) float64 {
	load := outcome.Demand(node).Load.Clone()
	load.Add(&pod.Load)
	return b.Utilization(node, &load)
}
