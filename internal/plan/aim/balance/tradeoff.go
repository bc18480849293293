package balance

import (
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/search"
)

// noticeable is the least fall in the peak for which a budget that is not used up counts as too small.
const noticeable = 0.005

// tradeOff draws the curve, and reports whether a larger budget on it does better.
func (b balance) tradeOff(findings *aim.Findings) (curve []v1alpha1.TradeOffPoint, outOfBudget bool) {
	points := findings.Found.Curve
	if seeksPayoff(b.Spec) {
		points = b.stages(findings)
	} else if !findings.Alone || points == nil {
		points = b.sweep(findings)
	}
	budget, reached := findings.Budget.Moves, findings.Outcome.Peak()
	toBeat := reached
	switch {
	case reached <= b.TargetPeak:
		toBeat = 0
	case findings.Spent.Moves < budget:
		toBeat -= noticeable
	}
	for _, point := range falling(points, budget, reached) {
		curve = append(curve, v1alpha1.TradeOffPoint{
			Moves: int32(min(point.Moves, math.MaxInt32)), Peak: phrase.Percent(point.Peak), PeakPercent: phrase.Points(point.Peak),
		})
		outOfBudget = outOfBudget || point.Moves > budget && point.Peak < toBeat
	}
	return curve, outOfBudget
}

// sweep plans again with half and twice the budget, and leaves out budgets that the algorithm refuses.
func (b balance) sweep(findings *aim.Findings) (points []search.Point) {
	jobs := int64(len(b.Jobs))
	own := min(findings.Budget.Moves, jobs)
	for _, moves := range slices.Compact([]int64{own / 2, own, min(own+max(own, aim.MoreMoves), jobs)}) {
		draft := &findings.Draft
		if moves != own {
			var err error
			if draft, err = findings.WhatIf(solver.Budget{Moves: moves, Cost: findings.Budget.Cost}); err != nil || draft.Stranded > findings.Stranded {
				continue
			}
		}
		points = append(points, search.Point{Moves: moves, Peak: draft.Outcome.Peak()})
	}
	return points
}

// stages spares a greedy search the smaller budgets, which would only stop it sooner, and a larger one unless it was stopped.
func (b balance) stages(findings *aim.Findings) (points []search.Point) {
	budget, moves := findings.Budget.Moves, findings.Moves
	if findings.Outcome.Made[b.Traits.Name] == len(moves) {
		for _, made := range slices.Compact([]int{0, len(moves) / 4, len(moves) / 2, len(moves)}) {
			if int64(made) < budget {
				points = append(points, search.Point{Moves: int64(made), Peak: b.After(moves[:made]).Peak()})
			}
		}
	}
	points = append(points, search.Point{Moves: budget, Peak: findings.Outcome.Peak()})
	if budget-findings.Spent.Moves > 1 {
		return points
	}
	if more, err := findings.WhatIf(solver.Budget{Moves: budget + aim.MoreMoves, Cost: findings.Budget.Cost}); err == nil && more.Stranded <= findings.Stranded {
		points = append(points, search.Point{Moves: budget + aim.MoreMoves, Peak: more.Outcome.Peak()})
	}
	return points
}

// falling keeps the points that lie on a falling curve through the plan's own. The others are no trade-off
// against the peak: a higher aim has spent the difference, or moves were dropped as noise.
func falling(points []search.Point, budget int64, reached float64) (kept []search.Point) {
	const roundingSlack = 1e-12
	ceiling := math.Inf(1)
	for _, point := range points {
		switch {
		case point.Moves == budget:
			point.Peak = reached
		case point.Moves > budget:
			ceiling = min(ceiling, reached)
		case point.Peak < reached-roundingSlack:
			continue
		}
		if point.Peak <= ceiling+roundingSlack {
			kept, ceiling = append(kept, point), point.Peak
		}
	}
	return kept
}
