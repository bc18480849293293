// Package survive is the aim of having room for the pods of any one node, or of any one zone.
package survive

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/loss"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Aim lowers the number of losses that would leave pods Pending, and makes none worse.
var Aim = &aim.Traits{
	Name: v1alpha1.AimSurvive, Reason: v1alpha1.ReasonSurvive, Necessity: protect.Optional, Purpose: "to survive a loss",
	Enabled:   func(spec *v1alpha1.RebalancePolicySpec) bool { return spec.Survive.Covers(v1alpha1.LossNode) },
	EnabledBy: "survive: Node",
	New:       func(base aim.Base) aim.Aim { return &task{Base: base} },

	MovesAnyPod: true, Confines: true,
}

var bothLosses = []v1alpha1.Loss{v1alpha1.LossNode, v1alpha1.LossZone}

type task struct {
	aim.Base
	// heldBack is set once a lower aim has had to settle for less.
	heldBack bool
	// dispensable has the nodes that scale-downs may empty, once that is asked.
	dispensable map[int]bool
	// admitted are the new pods that are counted on, and withAdmitted the verdicts with them.
	admitted     []loss.Move
	withAdmitted []loss.Verdict
}

// domains are those that the policy wants to survive, in the order of a survey.
func (t *task) domains() (all []loss.Domain) {
	for _, each := range bothLosses {
		if t.Spec.Survive.Covers(each) {
			all = append(all, t.Losses().Domains(each)...)
		}
	}
	return all
}

func (t *task) survey(moves []loss.Move) (all []loss.Verdict) {
	for _, each := range bothLosses {
		if t.Spec.Survive.Covers(each) {
			all = append(all, t.Losses().Survey(each, moves)...)
		}
	}
	return all
}

// supposing leaves out replacements that have no node yet, since the pods that they replace are not counted either.
func (t *task) supposing(targets map[int]*clusterstate.Node) (moves []loss.Move) {
	for _, index := range slices.Sorted(maps.Keys(targets)) {
		if job := &t.Jobs[index]; job.From != nil && job.From != targets[index] {
			moves = append(moves, loss.Move{Pod: job.Pod, From: job.From, To: targets[index]})
		}
	}
	return moves
}

// targetsOf takes a job's later move for its second target.
func (t *task) targetsOf(moves ...[]solver.Move) map[int]*clusterstate.Node {
	targets := map[int]*clusterstate.Node{}
	for _, move := range slices.Concat(moves...) {
		targets[move.Job] = t.Nodes[move.To]
	}
	return targets
}

func (t *task) surveyAfter(moves ...[]solver.Move) []loss.Verdict {
	return t.survey(t.supposing(t.targetsOf(moves...)))
}

// Score counts the losses that are worse than now, and then those that leave pods Pending.
func (t *task) Score(outcome *aim.Outcome, _ []*clusterstate.Node) aim.Score {
	return score(t.survey(t.supposing(outcome.Targets)), t.survey(nil))
}

func score(after, before []loss.Verdict) aim.Score {
	var worse, failing int
	for i := range after {
		if after[i].Worse(&before[i]) {
			worse++
		}
		failing += min(after[i].Short, 1) + min(after[i].Refused, 1)
	}
	return aim.Score{float64(worse), float64(failing)}
}

func harms(after, before []loss.Verdict) bool { return score(after, before)[0] > 0 }

// Report speaks of both losses. Its figures are for those that the policy wants to survive or, if there is none, for both.
func (t *task) Report(_ context.Context, findings *aim.Findings, plan *v1alpha1.Plan) (figures aim.Figures, err error) {
	if findings.Quick && !t.On {
		return figures, nil
	}
	moves := t.supposing(findings.Outcome.Targets)
	for _, each := range bothLosses {
		domains := t.Losses().Domains(each)
		if len(domains) == 0 {
			continue
		}
		before, after := t.Losses().Survey(each, nil), t.Losses().Survey(each, moves)
		entry, worst := v1alpha1.Survival{Loss: each, Before: loss.Overall(before), After: loss.Overall(after)}, 0
		for i := range after {
			if entry.LostPods = max(entry.LostPods, int32(after[i].Lost)); graver(&after[i], &after[worst], entry.After) {
				worst = i
			}
			if !t.On || t.Spec.Survive.Covers(each) {
				figures.Before, figures.After = figures.Before+float64(min(before[i].Pending(), 1)), figures.After+float64(min(after[i].Pending(), 1))
			}
		}
		entry.Worst, entry.PendingPods = domains[worst].Name, int32(after[worst].Pending())
		plan.Survival = append(plan.Survival, entry)
	}
	if t.heldBack {
		plan.LimitedBy = v1alpha1.LimitSurvival
	}
	return figures, nil
}

// graver prefers a loss that has the overall answer.
func graver(a, b *loss.Verdict, overall v1alpha1.Answer) bool {
	if a.Answer != b.Answer && (a.Answer == overall || b.Answer == overall) {
		return a.Answer == overall
	}
	return cmp.Or(a.Pending()-b.Pending(), cmp.Compare(a.Bulk, b.Bulk)) > 0
}
