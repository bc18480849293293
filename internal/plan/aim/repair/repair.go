// Package repair has the two aims that mend the rules which pods break where they are.
package repair

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

// The aims lower the number of violations. Hard rules come before making room, and preferences after it.
var (
	Required    = mending(v1alpha1.RepairRequired)
	Preferences = mending(v1alpha1.RepairPreferred, v1alpha1.RepairReplicas)
)

func mending(kinds ...v1alpha1.RepairKind) *aim.Traits {
	asked := func(spec *v1alpha1.RebalancePolicySpec) []v1alpha1.RepairKind {
		return slices.DeleteFunc(slices.Clone(kinds), func(kind v1alpha1.RepairKind) bool { return !slices.Contains(spec.Repair, kind) })
	}
	return &aim.Traits{
		Name: v1alpha1.AimRepair, Reason: v1alpha1.ReasonRepair, Necessity: protect.Optional, Purpose: "for repair",
		Enabled:   func(spec *v1alpha1.RebalancePolicySpec) bool { return len(asked(spec)) > 0 },
		EnabledBy: "repair: [Required, Preferred, Replicas]",
		New:       func(base aim.Base) aim.Aim { return &task{Base: base, kinds: placement.KindsOf(asked(base.Spec)...)} },

		MovesAnyPod: true,
	}
}

// task reserves nothing, since the placement rules keep every aim from undoing a repair.
type task struct {
	aim.Base
	kinds placement.Kinds

	// scored follows the outcomes that are scored, and moved has the jobs that are away from their nodes in it.
	scored *placement.Violations
	moved  map[int]int
}

func (t *task) Score(outcome *aim.Outcome, _ []*clusterstate.Node) aim.Score {
	return aim.Score{float64(t.after(outcome).Sum(t.kinds))}
}

// after costs what the outcome's moves touch, since outcomes are scored by the thousand.
func (t *task) after(outcome *aim.Outcome) placement.Counts {
	if t.scored == nil {
		t.scored, t.moved = t.Rules().Violations(), map[int]int{}
	}
	for job, home := range t.moved {
		if outcome.Targets[job] == nil {
			t.scored.Move(job, home)
			delete(t.moved, job)
		}
	}
	for job, to := range outcome.Targets {
		if _, away := t.moved[job]; !away {
			t.moved[job] = t.scored.Machine(job)
		}
		if t.scored.Machine(job) != to.Index {
			t.scored.Move(job, to.Index)
		}
	}
	return t.scored.Open()
}
