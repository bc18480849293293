// Package repair has the two aims that mend the rules which pods break where they are.
package repair

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Aim lowers the number of violations of some kinds.
type Aim struct{ kinds placement.Kinds }

// The aims. Hard rules come before making room, and preferences after it.
var (
	Required    = Aim{placement.KindsOf(v1alpha1.RepairRequired)}
	Preferences = Aim{placement.KindsOf(v1alpha1.RepairPreferred, v1alpha1.RepairReplicas)}
)

var traits = aim.Traits{
	Name: v1alpha1.AimRepair, Reason: v1alpha1.ReasonRepair, Necessity: protect.Optional, MovesAnyPod: true,
	EnabledBy: "repair: [Required, Preferred, Replicas]", Purpose: "for repair",
}

// Traits implements [aim.Aim].
func (Aim) Traits() *aim.Traits { return &traits }

// Enabled implements [aim.Aim].
func (a Aim) Enabled(spec *v1alpha1.RebalancePolicySpec) bool {
	return a.mends(spec) != placement.Kinds{}
}

// mends returns the aim's kinds that a policy asks for.
func (a Aim) mends(spec *v1alpha1.RebalancePolicySpec) (kinds placement.Kinds) {
	for kind, name := range placement.KindNames {
		kinds[kind] = a.kinds[kind] && slices.Contains(spec.Repair, name)
	}
	return kinds
}

// Claim implements [aim.Aim].
func (Aim) Claim(*clusterstate.View, *clusterstate.Pod, *clusterstate.Node) (bool, protect.Pin) {
	return true, protect.Pin{}
}

// Begin implements [aim.Aim].
func (a Aim) Begin(in *aim.Instance) aim.Task { return &task{Instance: in, kinds: a.mends(in.Spec)} }

type task struct {
	*aim.Instance
	kinds placement.Kinds

	// scored follows the outcomes that are scored, and moved has the jobs that are away from their nodes in it.
	scored *placement.Violations
	moved  map[int]int
	// proven is the most that any plan mends, if a search has shown that.
	proven *int
}

// Pose has nothing to add: the placement rules keep every aim from undoing a repair.
func (*task) Pose(*solver.Problem) {}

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
