package report

import (
	"fmt"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

// indent is that of the text below an item.
const indent = 7

// counted writes an item with its count in the margin.
func (s *screen) counted(count int32, title, text string) {
	s.line(styled(plain, fmt.Sprintf("%*d ", indent-1, count)), styled(yellow, title))
	s.paragraph(indent, plain, text)
}

func (s *screen) pinned(plan *Plan) {
	if len(plan.Pinned) == 0 {
		return
	}
	s.line()
	s.line(styled(bold, Count(int(plan.PinnedPods), "pod")+" cannot move"), styled(dim, " (ask about one with: evenkeel explain POD)"))
	for _, group := range plan.Pinned {
		s.counted(group.Count, group.Reason, group.Hint)
		s.paragraph(indent, dim, "For example "+strings.Join(group.Examples, ", "))
	}
}

func (s *screen) allowances(allowances []v1alpha1.Allowance) {
	if len(allowances) == 0 {
		return
	}
	s.line()
	s.line(styled(bold, "What spec.allow would buy, and risk"))
	for i := range allowances {
		allowance := &allowances[i]
		s.paragraph(2, yellow, explain.Setting(allowance))
		s.paragraph(indent, plain, fmt.Sprintf("Frees %s and %s. %s", Count(int(allowance.Pods), "pod"), allowance.Gain, allowance.Risk))
		s.paragraph(indent, dim, "At stake: "+strings.Join(allowance.Examples, ", "))
	}
}
