package lifecycle

import (
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func TestPhaseAndProgressing(t *testing.T) {
	done := func(balanced string) func(*policy) {
		return func(p *policy) {
			enter(p, 0, v1alpha1.MoveSucceeded)
			setCondition(p, v1alpha1.ConditionBalanced, metav1.ConditionFalse, balanced, "", now)
		}
	}
	planMode := func(p *policy) { p.Spec.Mode = v1alpha1.ModePlan }
	for name, test := range map[string]struct {
		given    func(*policy)
		settling bool
		phase    v1alpha1.Phase
		reason   string
	}{
		"about to start":       {func(*policy) {}, true, v1alpha1.PhaseMoving, "Moving"},
		"halted in mid-move":   {func(p *policy) { p.Status.Failures = 2; enter(p, 0, v1alpha1.MoveStarting) }, false, v1alpha1.PhaseMoving, "Moving"},
		"halted":               {func(p *policy) { p.Status.Failures = 2 }, true, v1alpha1.PhaseHalted, "TooManyFailures"},
		"only planning":        {planMode, false, v1alpha1.PhasePlanned, "PlanMode"},
		"nodes are changing":   {planMode, true, v1alpha1.PhaseSettling, "Settling"},
		"the spec has changed": {func(p *policy) { planMode(p); p.Generation++ }, false, v1alpha1.PhaseSettling, "Settling"},
		"the plan has ended":   {done(reasonRechecking), false, v1alpha1.PhaseSettling, "Settling"},
		"the budget is spent":  {done(reasonBudgetSpent), false, v1alpha1.PhaseWaiting, "BudgetSpent"},
		"nothing left to move": {done("NothingToMove"), false, v1alpha1.PhaseIdle, "NothingToMove"},
	} {
		p := planned("a>b")
		test.given(p)
		Summarize(p, facts, Waits{NodesSettling: test.settling})
		expect(t, name+": phase", p.Status.Phase, test.phase)
		expect(t, name+": reason", reasonOf(p, v1alpha1.ConditionProgressing), test.reason)
		expect(t, name+": progressing", meta.IsStatusConditionTrue(p.Status.Conditions, v1alpha1.ConditionProgressing), test.phase == v1alpha1.PhaseMoving)
		expect(t, name+": ready", meta.IsStatusConditionTrue(p.Status.Conditions, v1alpha1.ConditionReady), p.Status.Failures == 0)
	}
}

func TestOnlyAWholePlanClearsFailuresAndIsFollowedAtOnce(t *testing.T) {
	settle := planned().Spec.Pace.Settle.Duration
	for last, want := range map[v1alpha1.MovePhase]struct {
		failures int32
		replan   time.Duration
		progress string
	}{v1alpha1.MoveSucceeded: {0, workloadStatusLag, "2/2"}, v1alpha1.MoveSkipped: {1, settle, "1/2"}} {
		stored := planned("a>b", "c>d")
		stored.Status.Failures = 1
		p := stored.DeepCopy()
		enter(p, 0, v1alpha1.MoveSucceeded)
		expect(t, "ended with a move waiting", PlanEnded(stored, p), false)
		enter(p, 1, last)
		expect(t, "ended", PlanEnded(stored, p), true)
		expect(t, "ended again", PlanEnded(p, p), false)
		expect(t, "replan", Conclude(p, now).Replan, now.Add(want.replan))
		Summarize(p, facts, Waits{})
		expect(t, "failures", p.Status.Failures, want.failures)
		expect(t, "progress", p.Status.Progress, want.progress)
	}
}

func TestOnlyFinishedFollowedMovesAreForgotten(t *testing.T) {
	p := planned()
	p.Status.Followed = plan("followed", make([]string, keptFollowed+2)...).Moves
	for i := range p.Status.Followed {
		p.Status.Followed[i].Method, p.Status.Followed[i].Phase = v1alpha1.MethodFollow, v1alpha1.MoveSucceeded
	}
	p.Status.Followed[0].Phase = v1alpha1.MoveStarting
	Summarize(p, facts, Waits{})
	expect(t, "kept", len(p.Status.Followed), keptFollowed)
	expect(t, "oldest", pods(p.Status.Followed[:2]), "followed0 followed3")
}
