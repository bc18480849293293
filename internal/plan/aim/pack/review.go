package pack

import (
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

// Object holds the aim's own moves to the ceiling. No pod leaves a node that would no longer end up empty.
func (t *task) Object(proposal *aim.Proposal) string {
	own := func(moves []solver.Move) []solver.Move {
		return slices.DeleteFunc(slices.Clone(moves), func(move solver.Move) bool { return proposal.AimOf(move.Job) != t.Traits })
	}
	stored, packing := proposal.Stored, own(proposal.Moves[proposal.MakingWay:])
	for _, move := range own(proposal.Moves) {
		from := t.Jobs[move.Job].From
		if stored != nil && stored.Packing != nil && proposal.After.Occupants(from) > 0 && slices.Contains(stored.Packing.Emptied, from.Name) {
			return fmt.Sprintf("%s would no longer end up empty", from.Name)
		}
	}
	if node, load := t.overfilled(packing, proposal.After); node != nil {
		return fmt.Sprintf("%s would end up at %s, above spec.targetPeak", node.Name, phrase.Percent(load))
	}
	if stored != nil && len(packing) > 0 && !t.affords(proposal.Moves) {
		return "the budget would run out with a node half emptied"
	}
	return ""
}

func (t *task) affords(moves []solver.Move) bool {
	var cost int64
	for _, move := range moves {
		cost += t.Jobs[move.Job].Price
	}
	left := budget.Left(t.Policy, t.MaxMoves(), t.Now)
	return int64(len(moves)) <= left.Moves && cost <= left.Cost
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
