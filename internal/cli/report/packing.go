package report

import (
	"fmt"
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
