package search

import (
	"cmp"
	"math"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// target is what a plan must stay within.
type target struct {
	stranded int
	peak     float64
	budget   solver.Budget
}

// limits fills, by cell, the highest load that meets a target.
func limits(m *core.Model, goal target, limit []int64) {
	m.Limit(limit, goal.peak)
	limit[m.Unplaced*m.Width] = int64(goal.stranded)
}

func justBelow(peak float64) float64 {
	return math.Nextafter(peak, 0)
}

// plan is a legal sequence of moves, with its measures.
type plan struct {
	moves    []core.Move
	stranded int
	peak     float64
	spent    solver.Budget
}

// compare orders plans by the criteria: stranded jobs, peak, cost, moves. Peaks up
// to goodEnough count as equal.
func (p plan) compare(other plan, goodEnough float64) int {
	return cmp.Or(
		cmp.Compare(p.stranded, other.stranded),
		cmp.Compare(max(p.peak, goodEnough), max(other.peak, goodEnough)),
		cmp.Compare(p.spent.Cost, other.spent.Cost),
		cmp.Compare(p.spent.Moves, other.spent.Moves),
	)
}
