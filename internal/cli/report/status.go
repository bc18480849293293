package report

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/policy/activity"
)

// Fact is one line of an answer.
type Fact struct {
	Label, Text string
}

// WriteFacts writes a heading and facts below it.
func WriteFacts(out io.Writer, terminal Terminal, heading string, facts []Fact) error {
	s := &screen{Terminal: terminal}
	s.facts(heading, facts)
	return s.flush(out)
}

func (s *screen) facts(heading string, facts []Fact) {
	s.paragraph(0, bold, heading)
	width := 0
	for _, fact := range facts {
		width = max(width, len(fact.Label)+2)
	}
	for _, fact := range facts {
		label := fact.Label
		for _, line := range wrap(fact.Text, s.Width-width-2) {
			s.line(styled(dim, fmt.Sprintf("  %-*s", width, label)), styled(plain, line))
			label = ""
		}
	}
}

// WriteStatus writes what a policy is doing, and its plan.
func WriteStatus(out io.Writer, terminal Terminal, policy *v1alpha1.RebalancePolicy, all bool) error {
	s, status := &screen{Terminal: terminal}, &policy.Status
	s.facts(fmt.Sprintf("Policy %s: %s", policy.Name, cmp.Or(string(status.Phase), "no status yet")), statusFacts(policy))
	if status.Plan == nil || len(status.Plan.Moves) == 0 {
		return s.flush(out)
	}
	// A long plan is shown from where it has got to.
	moves, first, last := status.Plan.Moves, 0, len(status.Plan.Moves)
	if !all && len(moves) > mostMoves {
		first = min(max(slices.IndexFunc(moves, func(move v1alpha1.Move) bool { return !move.Phase.Finished() }), 0), len(moves)-mostMoves)
		last = first + mostMoves
	}
	table := [][]cell{cells(bold, "#", "POD", "FROM", "TO", "REASON", "PHASE")}
	for i, move := range moves[first:last] {
		table = append(table, append(cells(plain, strconv.Itoa(first+i+1), podName(move), move.From, move.To, string(move.Reason)),
			phase(move), styled(plain, remark(move))))
	}
	s.line()
	s.table(table)
	s.more(len(moves)-(last-first), "other move")
	return s.flush(out)
}

func statusFacts(policy *v1alpha1.RebalancePolicy) []Fact {
	status := &policy.Status
	facts := []Fact{{"Mode", string(policy.Spec.Mode)}}
	if inUse := cmp.Or(status.Plan, &v1alpha1.Plan{}).Aim(v1alpha1.AimPack); inUse != nil && inUse.Enabled {
		facts = append(facts, Fact{"Freed", explain.Freed(activity.Total(status, activity.Day, time.Now()).Results) + " in the last day"})
	} else if status.Peak != "" {
		facts = append(facts, Fact{"Peak", status.Peak})
	}
	if status.Phase == "" {
		facts = append(facts, Fact{"Note", "The controller has not written to this policy. Is it running?"})
	} else if status.ObservedGeneration < policy.Generation {
		facts = append(facts, Fact{"Note", "The spec has changed since this plan was made."})
	}
	if plan := status.Plan; plan != nil && len(plan.Moves) > 0 {
		facts = append(facts,
			Fact{"Plan", fmt.Sprintf("%s: %s, at a cost of %d", plan.ID, explain.Promise(plan), plan.Cost)},
			Fact{"Done", status.Progress})
	}
	if status.Plan != nil {
		facts = append(facts, survivalFacts(status.Plan)...)
	}
	if status.Budget != nil {
		facts = append(facts, Fact{"Budget", fmt.Sprintf("%d of %s left", status.Budget.MovesLeft, Count(int(status.Budget.MaxMoves), "move"))})
	}
	for _, condition := range status.Conditions {
		ordinary := metav1.ConditionTrue
		if condition.Type == v1alpha1.ConditionOverlap {
			ordinary = metav1.ConditionFalse
		}
		if condition.Status != ordinary || condition.Type == v1alpha1.ConditionBalanced {
			facts = append(facts, Fact{condition.Type, string(condition.Status) + ". " + condition.Message})
		}
	}
	return facts
}

func phase(move v1alpha1.Move) cell {
	how := plain
	switch {
	case move.Phase == v1alpha1.MoveSucceeded:
		how = green
	case move.Phase.Finished():
		how = red
	case move.Phase.InFlight():
		how = yellow
	}
	return styled(how, string(cmp.Or(move.Phase, v1alpha1.MovePending)))
}

func remark(move v1alpha1.Move) string {
	if move.LandedOn != "" && move.LandedOn != move.To {
		return "landed on " + move.LandedOn
	}
	return move.Message
}

// WriteProgress writes a line for each move that has changed between two states of one plan.
func WriteProgress(out io.Writer, terminal Terminal, at time.Time, before, after *v1alpha1.Plan) error {
	s := &screen{Terminal: terminal}
	for i, move := range after.Moves {
		if i < len(before.Moves) && before.Moves[i].Phase == move.Phase && remark(before.Moves[i]) == remark(move) {
			continue
		}
		s.line(styled(dim, at.Format(time.TimeOnly)+"  "), phase(move), spaces(len(v1alpha1.MoveTerminating)+2-phase(move).width()),
			styled(plain, fmt.Sprintf("%s  %s -> %s  %s", podName(move), move.From, move.To, remark(move))))
	}
	return s.flush(out)
}

// mostMoves is how many a status shows, unless all are asked for.
const mostMoves = 25
