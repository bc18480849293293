package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

// Packs reports whether the plan is for the fewest nodes.
func (p *Plan) Packs() bool {
	return p.Spec.Objective == v1alpha1.ObjectiveFewestNodes && p.Packing != nil
}

// InUse has the nodes in use before and after the plan, and their bound.
func (p *Plan) InUse() *v1alpha1.AimResult { return p.Aim(v1alpha1.AimPack) }

func (p *Plan) packingHeadline() string {
	inUse, moves := p.InUse(), Count(len(p.Moves), "move")
	if len(p.Moves) == 0 {
		return "No moves: still " + Count(int(inUse.Before), "node") + " in use"
	}
	headline := fmt.Sprintf("Nodes in use from %d to %d in %s", int(inUse.Before), int(inUse.After), moves)
	switch gap := int(inUse.After - inUse.Bound); {
	case p.Packing.SavingBound > p.Packing.Saving:
		return fmt.Sprintf("%s, saving %s of at most %s", headline, explain.Price(p.Packing.Saving), explain.Price(p.Packing.SavingBound))
	case p.Packing.SavingBound > 0:
		return fmt.Sprintf("%s, saving %s, the best possible", headline, explain.Price(p.Packing.Saving))
	case gap > 0:
		return fmt.Sprintf("%s, within %s of the best", headline, Count(gap, "node"))
	}
	return headline + ", the best possible"
}

// PackingNote lists the emptied nodes or, under another objective, says how many could be.
func (p *Plan) PackingNote() string {
	switch {
	case p.Packing == nil:
	case p.Packing.Emptiable > 0 && !p.Untuned: // Otherwise it is among the other aims.
		return fmt.Sprintf("With %s, the same budget could empty %s instead.", p.InUse().EnabledBy, Count(int(p.Packing.Emptiable), "node"))
	case len(p.Packing.Emptied) > 0:
		return "Emptied, for you or an autoscaler to remove: " + strings.Join(p.Packing.Emptied, ", ")
	}
	return ""
}

func (s *screen) packing(plan *Plan) {
	if note := plan.PackingNote(); note != "" {
		s.line()
		s.paragraph(0, plain, note)
	}
	if !plan.Packs() || len(plan.TradeOff) < 2 {
		return
	}
	var table [][]cell
	for _, point := range plan.TradeOff {
		mark := ""
		if plan.isOwn(point) {
			mark = "this plan"
		}
		table = append(table, []cell{
			styled(plain, Count(int(point.Moves), "move")), s.bar(float64(point.NodesEmptied)/plan.mostEmptied(), 1, plain, s.barWidth(0)),
			styled(plain, Count(int(point.NodesEmptied), "node")), styled(green, mark),
		})
	}
	s.line()
	s.line(styled(bold, "Nodes emptied with other budgets"), styled(dim, " (--max-moves, spec.budget.maxMoves)"))
	s.table(table)
}

func (p *Plan) isOwn(point v1alpha1.TradeOffPoint) bool {
	own := 0
	for _, move := range p.Moves {
		if move.Method != v1alpha1.MethodFollow {
			own++
		}
	}
	return int(point.Moves) == own
}

func (p *Plan) mostEmptied() float64 {
	return float64(max(1, slices.MaxFunc(p.TradeOff, func(a, b v1alpha1.TradeOffPoint) int { return int(a.NodesEmptied - b.NodesEmptied) }).NodesEmptied))
}

func (p *Plan) packingChart() *chart {
	if len(p.TradeOff) < 2 {
		return nil
	}
	step, most := tickStep(p.mostEmptied()), float64(max(p.TradeOff[len(p.TradeOff)-1].Moves, 1))
	high := step * math.Ceil(p.mostEmptied()/step)
	drawn := &chart{
		Title: "Nodes emptied with other budgets", Caption: "The most nodes found for each number of moves.",
		XTicks: ticks(0, most, "", false), YTicks: ticks(0, high, "", true),
	}
	for _, point := range p.TradeOff {
		at := dot{X: round(100 * float64(point.Moves) / most), Y: round(100 - 100*float64(point.NodesEmptied)/high), Own: p.isOwn(point)}
		at.Label = Count(int(point.Moves), "move") + ": " + Count(int(point.NodesEmptied), "node")
		drawn.Dots, drawn.Line = append(drawn.Dots, at), drawn.Line+fmt.Sprintf("%g,%g ", at.X, at.Y)
	}
	return drawn
}
