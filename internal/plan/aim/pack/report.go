package pack

import (
	"context"
	"slices"

	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/pack"
)

const (
	// mostListed keeps a status small.
	mostListed = 500
	// mostCounted limits the moves of the search that counts for an aim that is off.
	mostCounted = 1000
)

// Report counts the nodes in use.
func (t *task) Report(ctx context.Context, findings *aim.Findings, plan *v1alpha1.Plan) (aim.Figures, error) {
	var figures aim.Figures
	if t.On && findings.WhatIf != nil {
		plan.TradeOff, figures.OutOfBudget = t.tradeOff(ctx, findings)
	}
	figures.Before, figures.After, figures.Bound = t.count(context.WithoutCancel(ctx), findings, plan)
	return figures, nil
}

// count also tells the plan what it saves.
func (t *task) count(ctx context.Context, findings *aim.Findings, plan *v1alpha1.Plan) (before, after, bound float64) {
	packing, prices := &v1alpha1.Packing{}, t.Prices()
	// underWay is the worth that the moves in flight free.
	var saved, underWay int64
	touched := sets.New(t.Touched(findings.Moves...)...)
	for _, node := range t.Nodes {
		was := slices.ContainsFunc(node.Pods, clusterstate.Occupies)
		settled, will := was, was
		if !was || len(t.Moves) > 0 || touched.Has(node) { // Counting would read every pod.
			settled, will = t.Occupants(node) > 0, findings.Outcome.Occupants(node) > 0
		}
		before, after, bound = before+oneIf(node.Stays && was), after+oneIf(node.Stays && will), bound+oneIf(node.Stays && settled)
		switch worth := prices.Worth[node.Index]; {
		case will || worth == 0:
		case was:
			packing.Emptied, saved = append(packing.Emptied, node.Name), saved+worth
			if !settled {
				underWay += worth
			}
		default:
			if packing.EmptyNodes++; len(packing.Empty) < mostListed {
				packing.Empty = append(packing.Empty, node.Name)
			}
		}
	}
	if t.On {
		plan.Packing = packing
		if prices.Stated {
			packing.Saving = float64(saved) / clusterstate.PriceUnits
		}
	}
	if findings.Quick {
		return before, after, 0
	}
	packer, err := t.packerFor(findings.Problem)
	if err != nil {
		return before, after, 0
	}
	left := findings.Budget
	left.Moves -= t.Forcing(findings.Problem, findings.Moves).Moves
	if !t.On {
		counted := solver.Budget{Moves: min(left.Moves, mostCounted), Cost: left.Cost}
		found := packer.Estimate(ctx, counted)
		emptiable := int32(len(found.Emptied))
		if kept := t.withinCeiling(nil, found.Moves); len(kept) < len(found.Moves) {
			emptiable = t.pointOf(kept).NodesEmptied
		}
		if emptiable > 0 {
			plan.Packing = &v1alpha1.Packing{Emptiable: emptiable}
		}
	}
	mostWorth, mostNodes := packer.Bounds(left)
	mostWorth, bound = mostWorth+underWay, bound-float64(mostNodes)
	if findings.Outcome.Made[t.Traits.Name] < len(findings.Moves) {
		// The moves of other aims may fill a node above the ceiling, which the bounds rule out.
		mostWorth, bound = max(mostWorth, saved), min(bound, after)
	}
	if t.On && prices.Stated {
		packing.SavingBound = float64(mostWorth) / clusterstate.PriceUnits
	}
	return before, after, bound
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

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
	estimate := func(limit solver.Budget) point {
		if findings.Confined {
			other, err := findings.WhatIf(limit)
			if err != nil {
				return point{}
			}
			return t.pointOf(other.Moves)
		}
		return t.pointOf(t.withinCeiling(nil, packer.Estimate(ctx, limit).Moves))
	}
	planned, least, limit := t.pointOf(moves), t.pointOf(higher), problem.Budget
	budget := min(limit.Moves, int64(len(t.Jobs)))
	points := []point{least, planned}
	for _, fewer := range []int32{1, 2, 3} {
		fewer = least.Moves + (planned.Moves-least.Moves)*fewer/4
		if found := estimate(solver.Budget{Moves: int64(fewer), Cost: limit.Cost}); found.worth < planned.worth {
			points = append(points, found)
		}
	}
	for _, more := range slices.Compact([]int64{budget + budget/2, 2 * budget, max(2*budget, budget+nodeFull)}) {
		if next := estimate(solver.Budget{Moves: more, Cost: limit.Cost}); next.worth > planned.worth && int64(next.Moves) > limit.Moves {
			points, outOfBudget = append(points, next), true
		}
	}
	if !outOfBudget && limit.Cost != solver.Unlimited {
		outOfBudget = estimate(solver.Budget{Moves: budget + nodeFull, Cost: solver.Unlimited}).worth > planned.worth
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
