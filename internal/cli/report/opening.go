package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// Step is the one thing to do after reading a plan.
type Step struct {
	Purpose, Command string
}

// opening gives the answer: the verdict, what limits it, and what to do next.
func (s *screen) opening(p *Plan) {
	if p.Verdict != "" {
		s.paragraph(0, bold, p.Verdict)
		s.line()
	}
	s.paragraph(0, bold, p.Headline())
	for _, text := range p.Paragraphs() {
		s.paragraph(0, plain, text)
	}
	if next := p.Next; next.Purpose != "" {
		s.line()
		s.paragraph(0, bold, "Next: "+next.Purpose)
		if next.Command != "" {
			s.line(spaces(2), styled(green, next.Command)) // Unwrapped, so that it can be pasted.
		}
	}
	if others := p.OtherAims(); len(others) > 0 {
		s.line()
		s.line(styled(bold, "With other aims turned on"))
		for _, other := range others {
			s.paragraph(2, plain, other.Setting+" "+other.Finding)
		}
	}
	s.line()
	s.paragraph(0, dim, p.Scope())
}

// Paragraphs parts the explanation into what the plan does and what limits it.
func (p *Plan) Paragraphs() []string {
	if limits, cut := strings.CutPrefix(p.Explanation, p.Action+" "); cut {
		return []string{p.Action, limits}
	}
	return []string{p.Explanation}
}

// gain is by how much the plan lowers what an aim counts.
func (p *Plan) gain(name v1alpha1.AimName) (gained, of int) {
	if result := p.Aim(name); result != nil && result.Enabled {
		return int(result.Before - result.After), int(result.Before)
	}
	return 0, 0
}

// Headline sums the plan up: the higher aims' gains, and then the objective's, with how near it is to the best possible.
func (p *Plan) Headline() string {
	var sentences []string
	if mended, of := p.gain(v1alpha1.AimRepair); mended > 0 {
		sentences = append(sentences, fmt.Sprintf("Mends %d of %s", mended, Count(of, "violation")))
	}
	if placed, of := p.gain(v1alpha1.AimMakeRoom); placed > 0 {
		sentences = append(sentences, fmt.Sprintf("Makes room for %d of %s", placed, Count(of, "waiting pod")))
	}
	var objective string
	switch moves := Count(len(p.Moves), "move"); {
	case p.Packs():
		objective = p.packingHeadline()
	case len(p.Moves) == 0:
		objective = "No moves: the peak stays at " + p.PeakBefore
	case p.FlowTime != nil:
		objective = fmt.Sprintf("Total flow time from %s to %s in %s", p.FlowTime.Before.Round(time.Second), p.FlowTime.After.Round(time.Second), moves)
	default:
		objective = p.peakHeadline(moves, len(sentences) == 0)
	}
	return strings.Join(append(sentences, objective), ". ")
}

// peakHeadline gives the gap to the bound only if the peak had the budget to itself. Higher aims can keep it far from there.
func (p *Plan) peakHeadline(moves string, alone bool) string {
	headline := fmt.Sprintf("Peak from %s to %s in %s", p.PeakBefore, p.PeakAfter, moves)
	if p.PeakAfter == p.PeakBefore {
		headline = fmt.Sprintf("Peak still %s after %s", p.PeakAfter, moves)
	}
	// The bound is rounded down, so one hundredth may be rounding alone.
	switch gap := p.peak().After - p.peak().Bound; {
	case gap <= 0.015:
		return headline + ", the best possible"
	case alone:
		return fmt.Sprintf("%s, within %.2f points of the best", headline, gap)
	}
	return headline
}

// AimFigure is what an aim counts, before and after the plan.
type AimFigure struct {
	Title         string
	Before, After int
}

// HigherAims lists those above the objective that are on and found work.
func (p *Plan) HigherAims() (figures []AimFigure) {
	shownElsewhere := []v1alpha1.AimName{v1alpha1.AimDrain, v1alpha1.AimBalance, v1alpha1.AimFlowTime, v1alpha1.AimPack}
	titles := map[v1alpha1.AimName]string{v1alpha1.AimRepair: "Violations", v1alpha1.AimMakeRoom: "Waiting pods"}
	for _, result := range p.Aims {
		if !slices.Contains(shownElsewhere, result.Name) && result.Enabled && result.Before > 0 {
			figures = append(figures, AimFigure{cmp.Or(titles[result.Name], string(result.Name)), int(result.Before), int(result.After)})
		}
	}
	return figures
}

// OtherAim is the work that an aim would have if it were on.
type OtherAim struct {
	Setting, Finding string
}

// OtherAims lists those that are off and have work, unless a policy has chosen.
func (p *Plan) OtherAims() (others []OtherAim) {
	for _, result := range p.Aims {
		if result.Enabled || !p.Untuned {
			continue
		}
		switch found := int(result.Before); {
		case result.Name == v1alpha1.AimRepair && found > 0:
			others = append(others, OtherAim{"spec.repair", "would work on " + Count(found, "violation") + " of placement rules or replica spread."})
		case result.Name == v1alpha1.AimMakeRoom && found > 0:
			others = append(others, OtherAim{"spec.pending: MakeRoom",
				"would look for room for " + Count(found, "pod") + phrase.Plural(found, " that waits", " that wait") + " for a node."})
		case result.Name == v1alpha1.AimPack && p.Packing != nil && p.Packing.Emptiable > 0:
			others = append(others, OtherAim{"spec.objective: FewestNodes",
				"could empty " + Count(int(p.Packing.Emptiable), "node") + " instead, with the same budget."})
		}
	}
	return others
}
