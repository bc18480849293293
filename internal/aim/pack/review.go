package pack

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/aim"
	"github.com/evenkeel-io/evenkeel/internal/budget"
	"github.com/evenkeel-io/evenkeel/internal/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

// useNoise is how far measured use may drift above the ceiling before a plan is dropped for it.
const useNoise = 0.05

// Review implements [aim.Reviewer]. No pod leaves a node that would no longer end up empty.
func (t *task) Review(waiting []solver.Move, after *aim.Outcome) string {
	own, plan := t.ownMoves(waiting, nil, after), t.Policy.Status.Plan
	for _, move := range own {
		from, to := t.Jobs[move.Job].From, t.Nodes[move.To]
		if plan.Packing != nil && after.Occupants(from) > 0 && slices.Contains(plan.Packing.Emptied, from.Name) {
			return fmt.Sprintf("%s would no longer end up empty", from.Name)
		}
		if load, above := t.aboveCeiling(to, after); above {
			return fmt.Sprintf("%s would end up at %s, above spec.targetPeak", to.Name, phrase.Percent(load))
		}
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
	after := t.After(moves)
	return slices.ContainsFunc(t.ownMoves(moves, movedFor, after), func(move solver.Move) bool {
		_, above := t.aboveCeiling(t.Nodes[move.To], after)
		return above
	})
}

func (t *task) aboveCeiling(node *clusterstate.Node, after *aim.Outcome) (load float64, above bool) {
	ceiling := t.ceiling()
	if t.MeasuresUse() {
		ceiling += useNoise
	}
	load = t.Utilization(node, &after.Promised(node).Load)
	return load, load > ceiling
}

// ownMoves returns the moves that are made to empty nodes.
func (t *task) ownMoves(moves []solver.Move, movedFor map[int]*aim.Traits, after *aim.Outcome) []solver.Move {
	yielding := t.yielding(moves, after)
	return slices.DeleteFunc(slices.Clone(moves), func(move solver.Move) bool {
		job := &t.Jobs[move.Job]
		return cmp.Or(movedFor[move.Job], job.Traits) != &traits || yielding[job.From]
	})
}

// yielding returns the nodes that pods leave to make way for a forced move, which outranks the ceiling.
func (t *task) yielding(waiting []solver.Move, after *aim.Outcome) map[*clusterstate.Node]bool {
	nodes := map[*clusterstate.Node]bool{}
	for job, to := range after.Targets {
		if !t.Jobs[job].Optional() {
			nodes[to] = true
		}
	}
	for _, move := range slices.Backward(waiting) {
		if nodes[t.Jobs[move.Job].From] {
			nodes[t.Nodes[move.To]] = true
		}
	}
	return nodes
}
