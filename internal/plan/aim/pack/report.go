package pack

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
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
	for _, node := range t.Nodes {
		was, will := slices.ContainsFunc(node.Pods, clusterstate.Occupies), findings.Outcome.Occupants(node) > 0
		settled := t.Occupants(node) > 0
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
		if found := len(packer.Estimate(ctx, counted).Emptied); found > 0 {
			plan.Packing = &v1alpha1.Packing{Emptiable: int32(found)}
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
