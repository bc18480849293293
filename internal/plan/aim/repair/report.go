package repair

import (
	"context"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver/mend"
)

// Report speaks for both aims. Its figures are for the kinds that the policy mends or, if there is none, for all.
func (t *task) Report(_ context.Context, findings *aim.Findings, plan *v1alpha1.Plan) (aim.Figures, error) {
	enabled := placement.KindsOf(t.Spec.Repair...)
	kinds := enabled
	if kinds == (placement.Kinds{}) {
		kinds = placement.KindsOf(placement.KindNames[:]...)
	}
	violations := t.Rules().Violations()
	was, most := violations.Open(), 0
	if proven := findings.Found.Bound; proven != nil {
		most = int(*proven)
	} else if was.Sum(kinds) > 0 {
		most = mend.MostMended(findings.Problem, violations.Constraints(kinds))
	}
	t.noteMends(findings, violations, plan)
	is := violations.Open()
	for kind, name := range placement.KindNames {
		if was[kind]+is[kind] > 0 {
			plan.Violations = append(plan.Violations, v1alpha1.Violations{Kind: name, Enabled: enabled[kind], Before: int32(was[kind]), After: int32(is[kind])})
		}
	}
	return aim.Figures{Before: float64(was.Sum(kinds)), After: float64(is.Sum(kinds)), Bound: float64(was.Sum(kinds) - most)}, nil
}

// noteMends makes the plan's moves, and says of each optional one what it mends at its turn.
func (t *task) noteMends(findings *aim.Findings, violations *placement.Violations, plan *v1alpha1.Plan) {
	mends := map[[2]string]string{}
	for _, move := range findings.Moves {
		var rules []string
		for _, rule := range violations.Mends(move.Job, move.To) {
			rules = append(rules, string(rule))
		}
		if job := &t.Jobs[move.Job]; job.Optional() {
			mends[[2]string{job.Namespace, job.Name}] = strings.Join(rules, ", ")
		}
		violations.Move(move.Job, move.To)
	}
	for i := range plan.Moves {
		plan.Moves[i].Mends = mends[[2]string{plan.Moves[i].Namespace, plan.Moves[i].Pod}]
	}
}
