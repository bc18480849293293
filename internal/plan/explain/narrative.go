package explain

import (
	"fmt"
	"strings"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

// narrative says what the plan does or why it is empty, and what an operator could change.
func (r *Report) narrative() string {
	switch view := r.Cluster; {
	case r.Halt != "":
		return r.Halt
	case len(view.Nodes) == 0:
		return r.NothingSelected
	case r.Interrupted:
		return phrase.Sentences(r.Action(), r.describeShortfall(),
			"The search was stopped at its deadline, so a better plan may exist. Give the controller more CPU, or split the nodes between policies.")
	}
	var limit string
	switch {
	case r.onlyUpgrading():
	case r.Plan.LimitedBy == v1alpha1.LimitSurvival:
		limit = "More moves would take room that spec.survive keeps."
	case r.Packs():
		limit = r.describePackingLimit()
	case len(r.Moves) == 0 && !r.OutOfBudget && r.Plan.Shortfall == nil:
		limit = r.describeStandstill()
	default:
		limit = r.describeLimit()
	}
	if r.OfferKept && limit != "" && len(r.Moves) < len(r.Cluster.Planned()) {
		limit = "A new plan might do a little more, but this one stays on offer." // What would limit the search does not limit it.
	}
	return phrase.Sentences(r.Action(), r.NothingSelected, r.describeShortfall(), r.describeUpgrade(), r.describeViolations(), r.describeWaiting(), r.describeSurvival(),
		r.describeStuckRollout(), r.describeBudget(),
		limit, r.describeSummit(), r.describeHistory(), phrase.Sentences(r.Advice...), r.describeAllowance(), r.describeCordonedPool(), r.describeUnknownSizes(), r.describeOversized(), r.describeUnaskedRepairs())
}

// Action says what the plan does, or returns "". The explanation begins with it.
func (r *Report) Action() string { return phrase.Sentences(r.describeMoves(), r.Concessions()) }

func (r *Report) describeMoves() string {
	plan := &r.Plan
	var parts []string
	followed := 0
	for _, enabled := range aims.Enabled(r.Cluster.Spec) {
		if aims.Of(r.Cluster.Spec, enabled.Reason) != enabled {
			continue // An earlier aim has the same reason.
		}
		moved := 0
		for i := range plan.Moves {
			switch move := &plan.Moves[i]; {
			case move.Reason != enabled.Reason:
			case !method.Of(move.Method).Ours:
				followed++
			default:
				moved++
			}
		}
		if moved > 0 {
			parts = append(parts, phrase.Count(moved, "pod")+" "+enabled.Purpose)
		}
	}
	if len(parts) > 0 {
		parts[0] = "moves " + parts[0]
	}
	if followed > 0 {
		parts = append(parts, "steers "+phrase.Count(followed, "pod")+" that another tool evicts")
	}
	if len(parts) == 0 {
		return ""
	}
	last := len(parts) - 1
	action := "The plan " + strings.TrimPrefix(strings.Join(parts[:last], ", ")+" and "+parts[last], " and ") + "."
	if r.Adapted {
		action += " " + plan.Algorithm + " does not keep replicas apart or pods on their kind of node, so its moves that would break those rules are left out."
	}
	if r.Packs() {
		return phrase.Sentences(action, r.describePacking())
	}
	if plan.FlowTime != nil {
		return fmt.Sprintf("%s The sum of completion times goes from %s to %s.", action,
			plan.FlowTime.Before.Round(time.Second), plan.FlowTime.After.Round(time.Second))
	}
	effect := r.describePeak()
	switch optimal := phrase.PercentDown(r.Peak) == plan.LowerBound; {
	case optimal && plan.LimitedBy == v1alpha1.LimitBudget:
		return fmt.Sprintf("%s %s, the lowest that the budget allows.", action, effect)
	case optimal:
		return fmt.Sprintf("%s %s, the lowest possible.", action, effect)
	case plan.LimitedBy == v1alpha1.LimitBudget:
		return fmt.Sprintf("%s %s; no plan within the budget gets below %s.", action, effect, plan.LowerBound)
	}
	return fmt.Sprintf("%s %s; the proven lower bound is %s.", action, effect, plan.LowerBound)
}

func (r *Report) describePeak() string {
	if r.Plan.PeakBefore == r.Plan.PeakAfter {
		return "The peak stays at " + r.Plan.PeakAfter
	}
	return fmt.Sprintf("The peak goes from %s to %s", r.Plan.PeakBefore, r.Plan.PeakAfter)
}

// concessions are what a move can give up.
var concessions = []struct {
	made func(*v1alpha1.Move) bool
	// note is for one move, and sentence for the pods of several.
	note, sentence string
}{
	{func(move *v1alpha1.Move) bool { return move.Downtime }, "down until replaced", "These are down until their replacements are Ready: %s."},
	{func(move *v1alpha1.Move) bool { return move.GathersReplicas }, "joins another replica", "Replicas could not be kept apart for %s."},
	{func(move *v1alpha1.Move) bool { return move.ToSpot && move.Mends == "" }, "goes to spot", "The drain found only spot capacity for %s."},
	{func(move *v1alpha1.Move) bool { return move.ToSpot && move.Mends != "" }, "goes to spot", "These go back to spot nodes, which they prefer and where another replica already runs: %s."},
	{func(move *v1alpha1.Move) bool { return move.Unsteerable }, "the scheduler picks its node", "The webhook skips %s, so the scheduler picks the node."},
}

// GivesUp lists what a move gives up, or returns "".
func GivesUp(move *v1alpha1.Move) string {
	var notes []string
	for _, concession := range concessions {
		if concession.made(move) {
			notes = append(notes, concession.note)
		}
	}
	if move.Loses != "" {
		notes = append(notes, "loses "+move.Loses)
	}
	return strings.Join(notes, "; ")
}

// Concessions says what the plan's moves give up, or returns "".
func (r *Report) Concessions() string {
	var sentences []string
	for _, concession := range concessions {
		var pods []string
		for i := range r.Plan.Moves {
			if move := &r.Plan.Moves[i]; concession.made(move) {
				pods = append(pods, move.Namespace+"/"+move.Pod)
			}
		}
		if len(pods) > 0 {
			sentences = append(sentences, fmt.Sprintf(concession.sentence, phrase.Some(pods)))
		}
	}
	return phrase.Sentences(append(sentences, r.describePreemption(), r.describeHelpers(), r.describeGivenUp())...)
}

func (r *Report) describeShortfall() string {
	shortfall := r.Plan.Shortfall
	if shortfall == nil {
		return ""
	}
	var causes, needs []string
	blockers := r.Blockers()
	if shortfall.Pinned > 0 {
		causes = append(causes, fmt.Sprintf("%d may not move (%s)", shortfall.Pinned, tally(blockers)))
	}
	rule := r.WhyStranded(nil)
	if shortfall.NoRoom > 0 && rule != "" {
		causes = append(causes, fmt.Sprintf("%d %s refused by every remaining node", shortfall.NoRoom, phrase.Plural(shortfall.NoRoom, "is", "are")))
	} else if shortfall.NoRoom > 0 {
		causes = append(causes, fmt.Sprintf("%d %s on no remaining node, so add one that suits %s",
			shortfall.NoRoom, phrase.Plural(shortfall.NoRoom, "fits", "fit"), phrase.Plural(shortfall.NoRoom, "it", "them")))
	}
	if shortfall.ExtraMoves > 0 {
		needs = append(needs, phrase.Count(shortfall.ExtraMoves, "more move"))
	}
	if shortfall.ExtraCost > 0 {
		needs = append(needs, fmt.Sprintf("%d more cost", shortfall.ExtraCost))
	}
	if len(needs) > 0 {
		waiting := shortfall.Pods - shortfall.Pinned - shortfall.NoRoom
		causes = append(causes, fmt.Sprintf("%d %s %s", waiting, phrase.Plural(waiting, "needs", "need"), strings.Join(needs, " and ")))
	}
	sentence := fmt.Sprintf("%s %s on draining nodes", phrase.Count(shortfall.Pods, "pod"), phrase.Plural(shortfall.Pods, "stays", "stay"))
	if len(causes) > 0 {
		sentence += ": " + strings.Join(causes, "; ")
	}
	return phrase.Sentences(sentence+".", Remedy(blockers), rule, r.describeMissingCordon())
}

func (r *Report) describeBudget() string {
	left := r.Budget
	switch {
	case r.Reserved > 0:
		return "Budget is kept for " + phrase.Count(r.Reserved, "pod") + " that a drain must wait for."
	case !r.OutOfBudget:
		return ""
	case r.Capped:
		return fmt.Sprintf("A plan holds at most %s; the next one goes on from there.", phrase.Count(left.Moves, "move"))
	}
	limit, field := phrase.Count(left.Moves, "move"), "spec.budget.maxMoves"
	if left.Cost != solver.Unlimited {
		limit, field = fmt.Sprintf("%s and a cost of %d", limit, left.Cost), field+" or maxCost"
	}
	if kept := budget.Reserved(r.Cluster.Spec.Budget, r.MaxMoves); kept > 0 && r.Plan.Shortfall == nil {
		limit += fmt.Sprintf(" besides the %d reserved for drains", kept)
	}
	if refill, spent := budget.NextRefill(r.Cluster.Policy, r.Cluster.Now); spent {
		return fmt.Sprintf("More could be done, but the budget has %s left: wait until %s, or raise %s.", limit, refill.UTC().Format(time.RFC3339), field)
	}
	return fmt.Sprintf("More could be done, but the budget allows %s: raise %s.", limit, field)
}

// limitIsOfThePeak is false if the plan's limit is that of a drain, a repair or making room.
func (r *Report) limitIsOfThePeak() bool {
	return r.Plan.Shortfall == nil && r.worstViolation() == nil && r.roomLimit() == ""
}

// describeLimit says what holds the peak up, where neither a shortfall nor the budget does.
func (r *Report) describeLimit() string {
	hottest, _ := r.extremes()
	if !r.limitIsOfThePeak() || hottest == nil {
		return ""
	}
	switch r.Plan.LimitedBy {
	case v1alpha1.LimitPins:
		return fmt.Sprintf("The peak falls no further because %s keeps pods that may not move: %s.", hottest.Name, examples(r.pinnedOn(hottest)))
	case v1alpha1.LimitRules:
		return fmt.Sprintf("The peak falls no further because placement rules keep the pods of %s off the cooler nodes.", hottest.Name)
	case v1alpha1.LimitRoom:
		return fmt.Sprintf("The peak falls no further because any node that took a pod of %s would be full, or as hot.", hottest.Name)
	case v1alpha1.LimitTolerance:
		return fmt.Sprintf("The peak falls no further because the nodes that take pods are then within spec.tolerance of %s.", hottest.Name)
	default:
		return ""
	}
}

func (r *Report) describeAllowance() string {
	best := r.Advised()
	if best == nil {
		return ""
	}
	return fmt.Sprintf("Setting %s lets %s move, and %s. %s", Setting(best), phrase.Count(best.Pods, "pod"), best.Gain, best.Risk)
}

func (r *Report) describeCordonedPool() string {
	var nodes []string
	for _, node := range r.Cluster.Nodes {
		if node.Reason == clusterstate.PoolCordoned {
			nodes = append(nodes, node.Name)
		}
	}
	if len(nodes) == 0 {
		return ""
	}
	return fmt.Sprintf(`So much of a pool is cordoned (%s) that it looks like an upgrade, which is left to its owner. To have those nodes emptied, annotate them %s: "true".`,
		phrase.Some(nodes), v1alpha1.AnnotationDrain)
}
