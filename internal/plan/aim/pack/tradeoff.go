package pack

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/pack"
)

// nodeFull is enough moves to empty one more node, however full, on most clusters.
const nodeFull = 128

// point is what some moves free.
type point struct {
	v1alpha1.TradeOffPoint
	worth int64
}

// tradeOff draws the curve. Each point is a plan that frees more than any point with fewer moves.
func (t *task) tradeOff(ctx context.Context, findings *aim.Findings) (curve []v1alpha1.TradeOffPoint, outOfBudget bool) {
	problem, moves := new(*findings.Problem), findings.Moves
	problem.Budget = findings.Budget
	higher := slices.DeleteFunc(slices.Clone(moves), func(move solver.Move) bool { return findings.MovedFor[move.Job] == t.Traits })
	packer, err := t.packerFor(problem)
	if len(higher) > 0 {
		packer, err = pack.New(t.state(problem, higher))
	}
	if err != nil {
		return nil, false // The other aims' moves do not stand alone.
	}
	planned, least, limit := t.pointOf(moves), t.pointOf(higher), problem.Budget
	budget := min(limit.Moves, int64(len(t.Jobs)))
	points := []point{least, planned}
	for _, fewer := range []int32{1, 2, 3} {
		fewer = least.Moves + (planned.Moves-least.Moves)*fewer/4
		if found := t.pointOf(packer.Estimate(ctx, solver.Budget{Moves: int64(fewer), Cost: limit.Cost}).Moves); found.worth < planned.worth {
			points = append(points, found)
		}
	}
	for _, more := range slices.Compact([]int64{budget + budget/2, 2 * budget, max(2*budget, budget+nodeFull)}) {
		found := packer.Estimate(ctx, solver.Budget{Moves: more, Cost: limit.Cost})
		if next := t.pointOf(found.Moves); next.worth > planned.worth && int64(next.Moves) > limit.Moves {
			points, outOfBudget = append(points, next), true
		}
	}
	if !outOfBudget && limit.Cost != solver.Unlimited {
		outOfBudget = t.pointOf(packer.Estimate(ctx, solver.Budget{Moves: budget + nodeFull, Cost: solver.Unlimited}).Moves).worth > planned.worth
	}
	slices.SortStableFunc(points, func(a, b point) int { return int(a.Moves - b.Moves) })
	most := int64(-1)
	for _, each := range points {
		if each.worth > most {
			curve, most = append(curve, each.TradeOffPoint), each.worth
		}
	}
	return curve, outOfBudget
}

func (t *task) pointOf(moves []solver.Move) (made point) {
	outcome := t.After(moves)
	for _, node := range t.Nodes {
		if worth := t.Prices().Worth[node.Index]; worth > 0 && outcome.Occupants(node) <= 0 && slices.ContainsFunc(node.Pods, clusterstate.Occupies) {
			made.NodesEmptied, made.worth = made.NodesEmptied+1, made.worth+worth
		}
	}
	for _, move := range moves {
		if job := &t.Jobs[move.Job]; job.From != nil && !job.Follows() {
			made.Moves++
		}
	}
	peak := outcome.Peak()
	made.Peak, made.PeakPercent = phrase.Percent(peak), phrase.Points(peak)
	return made
}
