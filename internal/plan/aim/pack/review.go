package pack

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

// useNoise is how far measured use may drift above the ceiling before a plan is dropped for it.
const useNoise = 0.05

var _ aim.Limiter = (*task)(nil)

// Review implements [aim.Reviewer]. No pod leaves a node that would no longer end up empty.
func (t *task) Review(waiting []solver.Move, makingWay int, after *aim.Outcome) string {
	own, plan := t.own(waiting[makingWay:], nil), t.Policy.Status.Plan
	for _, move := range t.own(waiting, nil) {
		if from := t.Jobs[move.Job].From; plan.Packing != nil && after.Occupants(from) > 0 && slices.Contains(plan.Packing.Emptied, from.Name) {
			return fmt.Sprintf("%s would no longer end up empty", from.Name)
		}
	}
	if node, load := t.overfilled(own, after); node != nil {
		return fmt.Sprintf("%s would end up at %s, above spec.targetPeak", node.Name, phrase.Percent(load))
	}
	needed := solver.Budget{Moves: int64(len(waiting))}
	for _, move := range waiting {
		needed.Cost += t.Jobs[move.Job].Price
	}
	if left := budget.Left(t.Policy, t.MaxMoves(), t.Now); len(own) > 0 && (needed.Moves > left.Moves || needed.Cost > left.Cost) {
		return "the budget would run out with a node half emptied"
	}
	return ""
}

// Exceeded implements [aim.Limiter].
func (t *task) Exceeded(moves []solver.Move, movedFor map[int]*aim.Traits) bool {
	node, _ := t.overfilled(t.own(moves[t.UpToLastForced(moves):], movedFor), t.After(moves))
	return node != nil
}

// own returns the moves whose reason is Pack.
func (t *task) own(moves []solver.Move, movedFor map[int]*aim.Traits) []solver.Move {
	return slices.DeleteFunc(slices.Clone(moves), func(move solver.Move) bool {
		return cmp.Or(movedFor[move.Job], t.Jobs[move.Job].Traits) != &traits
	})
}

// overfilled returns the first of the moves' targets that ends above the ceiling, or nil.
func (t *task) overfilled(moves []solver.Move, after *aim.Outcome) (*clusterstate.Node, float64) {
	ceiling := t.ceiling()
	if t.MeasuresUse() {
		ceiling += useNoise
	}
	for _, move := range moves {
		to := t.Nodes[move.To]
		if load := t.Utilization(to, &after.Promised(to).Load); load > ceiling {
			return to, load
		}
	}
	return nil, 0
}
