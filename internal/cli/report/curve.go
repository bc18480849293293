package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
)

// mostPoints is about how many peaks a terminal shows.
const mostPoints = 8

// curve is what other budgets would buy. It has no points if that is nothing.
type curve struct {
	title, caption string
	points         []point
	// low and high are the ends of a chart's axis, and full is the value that fills a bar.
	low, high, full float64
	unit            string
}

type point struct {
	moves int
	value float64
	label string
	// own marks the plan itself, and minor a point that a terminal leaves out.
	own, minor bool
}

func (p *Plan) curve() *curve {
	if p.Packs() {
		return p.packingCurve()
	}
	return p.peakCurve()
}

func (p *Plan) peakCurve() *curve {
	made := &curve{title: "The peak with other budgets", caption: "The lowest peak found for each number of moves.", full: 100, unit: "%"}
	own := v1alpha1.TradeOffPoint{Moves: int32(len(p.Moves)), Peak: p.PeakAfter, PeakPercent: p.peak().After}
	if !slices.ContainsFunc(p.TradeOff, func(each v1alpha1.TradeOffPoint) bool { return each.Peak != own.Peak }) {
		return made
	}
	all := append(slices.DeleteFunc(slices.Clone(p.TradeOff), func(each v1alpha1.TradeOffPoint) bool { return each.Moves == own.Moves }), own)
	slices.SortFunc(all, func(a, b v1alpha1.TradeOffPoint) int { return cmp.Compare(a.Moves, b.Moves) })
	lowest, highest, stride := own.PeakPercent, own.PeakPercent, (len(all)+mostPoints-1)/mostPoints
	for i, each := range all {
		lowest, highest = min(lowest, each.PeakPercent), max(highest, each.PeakPercent)
		made.points = append(made.points, point{int(each.Moves), each.PeakPercent, fmt.Sprintf("%7s", each.Peak), each == own, each.Moves < own.Moves && i%stride != 0})
	}
	step := tickStep(highest - lowest)
	made.low, made.high = max(step*math.Floor(lowest/step-0.1), 0), step*math.Ceil(highest/step)
	return made
}

func (p *Plan) packingCurve() *curve {
	made := &curve{title: "Nodes emptied with other budgets", caption: "The most nodes found for each number of moves.", full: 1}
	if len(p.TradeOff) < 2 {
		return made
	}
	ours := len(slices.DeleteFunc(slices.Clone(p.Moves), func(move v1alpha1.Move) bool { return !method.Of(move.Method).Ours }))
	for _, each := range p.TradeOff {
		moves, nodes := int(each.Moves), int(each.NodesEmptied)
		made.full = max(made.full, float64(nodes))
		made.points = append(made.points, point{moves: moves, value: float64(nodes), label: Count(nodes, "node"), own: moves == ours})
	}
	step := tickStep(made.full)
	made.high = step * math.Ceil(made.full/step)
	return made
}

func (s *screen) curve(drawn *curve) {
	if len(drawn.points) == 0 {
		return
	}
	var table [][]cell
	for _, each := range drawn.points {
		line := []cell{styled(plain, Count(each.moves, "move")), s.bar(each.value/drawn.full, 1, plain, s.barWidth(0)), styled(plain, each.label)}
		if each.own {
			line = append(line, styled(green, "this plan"))
		}
		if !each.minor {
			table = append(table, line)
		}
	}
	s.heading(drawn.title, styled(dim, " (--max-moves, spec.budget.maxMoves)"))
	s.table(table)
}
