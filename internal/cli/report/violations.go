package report

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// Repairs reports whether the policy mends violations, and there are some.
func (p *Plan) Repairs() bool { return len(p.Spec.Repair) > 0 && len(p.Violations) > 0 }

// RepairHeadline says what the plan mends, and how near that is to the best possible.
func (p *Plan) RepairHeadline() string {
	result := p.Aim(v1alpha1.AimRepair)
	headline := fmt.Sprintf("Violations from %d to %d", int(result.Before), int(result.After))
	switch {
	case result.After == 0, result.Bound == 0:
		return headline
	case result.After == result.Bound:
		return headline + ", the fewest that any plan within the budget leaves"
	}
	return fmt.Sprintf("%s; no plan within the budget leaves fewer than %d", headline, int(result.Bound))
}

// Unmended lists the rules that the policy asks to mend, and the plan leaves broken.
func (p *Plan) Unmended() (left []v1alpha1.Violation) {
	for _, entry := range p.Violations {
		if entry.Enabled {
			left = slices.Concat(left, entry.Left)
		}
	}
	return left
}

// RuleOf names a violation's rule.
func RuleOf(violation v1alpha1.Violation) string {
	if violation.TopologyKey == "" {
		return violation.Rule
	}
	return violation.Rule + " by " + violation.TopologyKey
}

func (s *screen) violations(plan *Plan) {
	if !plan.Repairs() {
		return
	}
	table := [][]cell{cells(bold, "KIND", "BEFORE", "AFTER")}
	for _, entry := range plan.Violations {
		line := cells(plain, string(entry.Kind), strconv.Itoa(int(entry.Before)), strconv.Itoa(int(entry.After)))
		if !entry.Enabled {
			line = append(line, styled(dim, "not in spec.repair"))
		}
		table = append(table, line)
	}
	s.line()
	s.paragraph(0, bold, plan.RepairHeadline())
	s.table(table)
	for _, violation := range plan.Unmended() {
		s.counted(violation.Count, RuleOf(violation), violation.Of+": "+violation.Reason)
	}
}

// why gives a move's reason, with what it mends.
func why(move v1alpha1.Move) string {
	switch {
	case move.Reason != v1alpha1.ReasonRepair:
		return string(move.Reason)
	case move.Mends == "":
		return "Repair (makes way)"
	}
	return "Repair (" + move.Mends + ")"
}
