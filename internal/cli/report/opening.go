package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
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
	for _, each := range p.Losses() {
		s.paragraph(0, plain, each.Label+": "+each.Text+".")
	}
	if next := p.Next; next.Purpose != "" {
		s.line()
		s.paragraph(0, bold, "Next: "+next.Purpose)
		if next.Command != "" {
			s.line(spaces(2), styled(green, next.Command)) // Unwrapped, so that it can be pasted.
		}
	}
	if others := p.OtherAims(); len(others) > 0 {
		s.heading("With other aims turned on")
		for _, other := range others {
			s.paragraph(2, plain, other.Label+" "+other.Text)
		}
	}
	s.line()
	s.paragraph(0, dim, p.Scope())
}

// Paragraphs parts the explanation into what the plan does and what limits it. They leave out what the verdict has said.
func (p *Plan) Paragraphs() []string {
	if limits, cut := strings.CutPrefix(p.Explanation, p.Action+" "); cut {
		return []string{p.besidesVerdict(p.Action), p.besidesVerdict(limits)}
	}
	return []string{p.besidesVerdict(p.Explanation)}
}

func (p *Plan) besidesVerdict(text string) string {
	sentences := slices.DeleteFunc(strings.SplitAfter(text, ". "), func(sentence string) bool {
		return strings.Contains(p.Verdict, ". "+strings.TrimSpace(sentence))
	})
	return strings.TrimSpace(strings.Join(sentences, ""))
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
	if restored, _ := p.gain(v1alpha1.AimSurvive); restored > 0 {
		sentences = append(sentences, "Restores the room for "+Count(restored, "possible failure"))
	}
	var objective string
	switch moves := Count(len(p.Moves), "move"); {
	case p.Packs():
		objective = p.packingHeadline()
	case len(p.Moves) == 0:
		objective = "No moves: the peak stays at " + p.PeakBefore + p.whyStill(len(sentences) == 0)
	case p.FlowTime != nil:
		objective = fmt.Sprintf("Total flow time from %s to %s in %s", p.FlowTime.Before.Round(time.Second), p.FlowTime.After.Round(time.Second), moves)
	default:
		objective = p.peakHeadline(moves, len(sentences) == 0)
	}
	sentences = append(sentences, objective)
	for i := range p.Survival {
		if entry := &p.Survival[i]; entry.GivenUp() {
			sentences = append(sentences, "Gives up surviving the loss of a "+explain.LossName(entry))
		}
	}
	return strings.Join(sentences, ". ")
}

// whyStill ends the headline of a plan with no moves: it gives the cause, and says whether anything is wrong. A plan that gains without moving needs neither.
func (p *Plan) whyStill(gainsNothing bool) string {
	causes := map[v1alpha1.Limit]string{
		v1alpha1.LimitPins:     "the pods in question must stay",
		v1alpha1.LimitBudget:   "the budget allows no more",
		v1alpha1.LimitRules:    "placement rules forbid it",
		v1alpha1.LimitSurvival: "spec.survive keeps the room",
		v1alpha1.LimitDeadline: "the search ran out of time",
	}
	switch unmet := p.Shortfall != nil || len(p.HigherAims()) > 0; {
	case !gainsNothing || p.Halted || p.Caveat != "":
		return ""
	case causes[p.LimitedBy] != "":
		return ". Moves might help, but " + causes[p.LimitedBy]
	case unmet:
		return ". Moves are needed, but none was found that works"
	case p.LimitedBy == v1alpha1.LimitRoom:
		return ". No node has the room to improve on that"
	case p.FlowTime != nil || p.Spec.Load.Source != v1alpha1.LoadRequests:
		return ". No move is known to pay"
	}
	return ". That is good news: no move is needed"
}

// Losses says whether the cluster would survive each kind of loss.
func (p *Plan) Losses() []Fact { return survivalFacts(&p.Plan) }

func survivalFacts(plan *v1alpha1.Plan) (facts []Fact) {
	for i := range plan.Survival {
		facts = append(facts, Fact{"Survives a " + explain.LossName(&plan.Survival[i]), explain.Survival(&plan.Survival[i])})
	}
	return facts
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
	titles := map[v1alpha1.AimName]string{v1alpha1.AimRepair: "Violations", v1alpha1.AimMakeRoom: "Waiting pods", v1alpha1.AimSurvive: "Losses not survived"}
	for _, result := range p.Aims {
		if !slices.Contains(shownElsewhere, result.Name) && result.Enabled && result.Before > 0 {
			figures = append(figures, AimFigure{cmp.Or(titles[result.Name], string(result.Name)), int(result.Before), int(result.After)})
		}
	}
	return figures
}

// OtherAims gives the setting and the work of those that are off and have some, unless a policy has chosen.
func (p *Plan) OtherAims() (others []Fact) {
	for _, result := range p.Aims {
		if result.Enabled || !p.Untuned {
			continue
		}
		switch found := int(result.Before); {
		case result.Name == v1alpha1.AimRepair && found > 0:
			others = append(others, Fact{"spec.repair", "would try to mend " + Count(found, "violation") + " of placement rules or replica spread."})
		case result.Name == v1alpha1.AimMakeRoom && found > 0:
			others = append(others, Fact{"spec.pending: MakeRoom",
				"would look for room for " + Count(found, "pod") + phrase.Plural(found, " that waits", " that wait") + " for a node."})
		case result.Name == v1alpha1.AimPack && p.Packing != nil && p.Packing.Emptiable > 0:
			others = append(others, Fact{"spec.objective: FewestNodes",
				"could empty " + Count(int(p.Packing.Emptiable), "node") + " instead, with the same budget."})
		}
	}
	return others
}

// Packs reports whether the plan is for the fewest nodes.
func (p *Plan) Packs() bool {
	return p.Spec.Objective == v1alpha1.ObjectiveFewestNodes && p.Packing != nil
}

// InUse has the nodes in use before and after the plan, and their bound.
func (p *Plan) InUse() *v1alpha1.AimResult { return p.Aim(v1alpha1.AimPack) }

func (p *Plan) packingHeadline() string {
	inUse, moves := p.InUse(), Count(len(p.Moves), "move")
	if len(p.Moves) == 0 {
		return "No moves: still " + Count(int(inUse.Before), "node") + " in use" + p.whyStill(true)
	}
	headline := fmt.Sprintf("Nodes in use from %d to %d in %s", int(inUse.Before), int(inUse.After), moves)
	if inUse.After == inUse.Before {
		headline = fmt.Sprintf("Still %s in use after %s", Count(int(inUse.After), "node"), moves)
	}
	switch gap := int(inUse.After - inUse.Bound); {
	case p.LimitedBy == v1alpha1.LimitSurvival:
		return headline + ", as far as spec.survive allows"
	case p.Packing.SavingBound > p.Packing.Saving:
		return fmt.Sprintf("%s, saving %s of at most %s", headline, explain.Price(p.Packing.Saving), explain.Price(p.Packing.SavingBound))
	case p.Packing.SavingBound > 0:
		return fmt.Sprintf("%s, saving %s, the best possible", headline, explain.Price(p.Packing.Saving))
	case gap > 0 && p.WeighsBySize && len(p.Packing.Emptied) > 0:
		return headline + ", with larger nodes counting for more" // To leave fewer nodes may be worse.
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
