// Package repair has the two aims that mend the rules which pods break where they are.
package repair

import (
	"context"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver/mend"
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

		MovesAnyPod: true, MovesAddOns: true, LeavesControlPlane: true,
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

// Search gives as its bound the most that any plan mends, if it has shown that.
func (t *task) Search(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	rest, options := turn.Problem, mend.Options{Quick: turn.Effort == aim.Quick}
	violations, enabled := t.Rules().Violations(), placement.KindsOf(t.Spec.Repair...)
	// Only a search that has the whole problem to itself proves anything about the plan.
	alone := t.kinds == enabled && len(turn.Done) == 0 && !slices.ContainsFunc(t.Jobs, func(job aim.Job) bool { return !job.Optional() })
	for _, move := range turn.Done {
		violations.Move(move.Job, move.To)
	}
	if violations.Open().Sum(t.kinds) == 0 {
		return aim.Found{}, nil
	}
	if t.Spec.Objective == v1alpha1.ObjectiveFewestNodes {
		options.Fill = mend.Densely
	}
	posed := mend.Violations{Constraints: violations.Constraints(t.kinds), Tracker: tracker{violations, t.kinds, enabled}}
	result, err := mend.Solve(ctx, rest, posed, options)
	if err != nil {
		return aim.Found{}, fmt.Errorf("repairing: %w", err)
	}
	found := aim.Found{Moves: result.Moves}
	if alone && result.Optimal {
		found.Bound = new(float64(result.Mended))
	}
	return found, nil
}

// tracker tells the solver what moves do to the kinds that it mends.
type tracker struct {
	*placement.Violations
	kinds, enabled placement.Kinds
}

func (t tracker) Gain(job, machine int) mend.Gain { return t.weigh(t.Effect(job, machine).Mended) }

func (t tracker) MayGain(job int) mend.Gain { return t.weigh(t.MayMend(job)) }

// weigh gives no credit for a kind that is off, but does count harm to it.
func (t tracker) weigh(mended placement.Counts) (gain mend.Gain) {
	for kind, count := range mended {
		switch {
		case t.kinds[kind]:
			gain.Mended += count
		case t.enabled[kind] || count < 0:
			gain.Lesser += count
		}
	}
	return gain
}
