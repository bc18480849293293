package lifecycle

import (
	"errors"
	"testing"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
)

func solved(found *v1alpha1.Plan, cause v1alpha1.TriggerReason) Solved {
	return Solved{Result: &explain.Report{Result: &planner.Result{Plan: *found, MaxMoves: 20, PeakBefore: 0.9}}, Trigger: &v1alpha1.Trigger{Reasons: []v1alpha1.TriggerReason{cause}}}
}

func TestMovesInFlightGoOnInANewPlan(t *testing.T) {
	p := planned("a>b", "a>b", "a>b", "a>b")
	p.Generation++
	enter(p, 0, v1alpha1.MoveSucceeded)
	enter(p, 1, v1alpha1.MoveStarting)
	enter(p, 2, v1alpha1.MoveStarting).Method = v1alpha1.MethodFollow
	expect(t, "room", MaxNewMoves(p), maxStoredMoves-1)
	expect(t, "events", events(Adopt(p, solved(plan("new", "c>d"), v1alpha1.TriggerPolicyChanged), now)), "Planned")
	expect(t, "moves", pods(p.Status.Plan.Moves), "old1 new0")
	expect(t, "phases", phases(p), "Starting Pending")
	expect(t, "followed", pods(p.Status.Followed), "old2")
	expect(t, "spec changed", SpecChanged(p), false)
}

func TestWhichPlanAndTriggerStay(t *testing.T) {
	const drift, added, first = v1alpha1.TriggerDrift, v1alpha1.TriggerNodesAdded, v1alpha1.TriggerPolicyChanged
	for name, test := range map[string]struct {
		carriedOut bool
		solved     Solved
		id, events string
		cause      v1alpha1.TriggerReason
	}{
		"drift with nothing to add": {true, solved(plan("new"), drift), "old", "", first},
		"drift with a move":         {true, solved(plan("new", "a>b"), drift), "new", "Planned", drift},
		"nodes with nothing to add": {true, solved(plan("new"), added), "new", "", added},
		"drift with the same moves": {false, solved(plan("old", "a>b"), drift), "old", "", first},
		"nodes with the same moves": {false, solved(plan("old", "a>b"), added), "old", "", added},
	} {
		p := planned("a>b")
		p.Status.Trigger = &v1alpha1.Trigger{Reasons: []v1alpha1.TriggerReason{first}}
		if test.carriedOut {
			enter(p, 0, v1alpha1.MoveSucceeded)
		}
		expect(t, name+": events", events(Adopt(p, test.solved, now)), test.events)
		expect(t, name+": plan", p.Status.Plan.ID, test.id)
		expect(t, name+": trigger", p.Status.Trigger.Reasons[0], test.cause)
	}
}

func TestConditionsOfASolve(t *testing.T) {
	for want, edit := range map[[3]string]func(*Solved){
		{"Planned", "NothingToMove", "NoOverlap"}:             func(*Solved) {},
		{"Planned", "MovesPlanned", "NoOverlap"}:              func(s *Solved) { s.Result.Plan, s.Result.OutOfBudget = *plan("new", "a>b"), true },
		{"Planned", "BudgetSpent", "NoOverlap"}:               func(s *Solved) { s.Result.OutOfBudget = true },
		{"Planned", "DrainIncomplete", "NoOverlap"}:           func(s *Solved) { s.Result.Plan.Shortfall = &v1alpha1.Shortfall{Pods: 1} },
		{"Planned", "UsageUnavailable", "NoOverlap"}:          func(s *Solved) { s.UsageErr = errors.New("no answer") },
		{"Planned", "NothingToMove", "OlderPolicyWins"}:       func(s *Solved) { s.Result.Overlap = "older" },
		{"TooManyNodesDown", "TooManyNodesDown", "NoOverlap"}: func(s *Solved) { s.Result.Halt = "down" },
	} {
		p, s := planned(), solved(plan("new"), v1alpha1.TriggerDrift)
		edit(&s)
		Adopt(p, s, now)
		expect(t, "reasons", [3]string{reasonOf(p, v1alpha1.ConditionReady), reasonOf(p, v1alpha1.ConditionBalanced), reasonOf(p, v1alpha1.ConditionOverlap)}, want)
	}
}

func TestSpentBudgetAsksForAPlanWhenItComesBack(t *testing.T) {
	p, s := planned(), solved(plan("new"), v1alpha1.TriggerDrift)
	budget.Spend(p, 1, now)
	refill, _ := budget.NextRefill(p, now)
	expect(t, "no replan while the budget suffices", Adopt(p, s, now).Replan.IsZero(), true)
	s.Result.OutOfBudget = true
	expect(t, "replan", Adopt(p, s, now).Replan, refill)
}

func TestRejectKeepsOnlyAPlanThatHasStarted(t *testing.T) {
	p, err := planned("a>b", "c>d"), errors.New("bad")
	expect(t, "events", events(Reject(p, Facts{Invalid: err}, err)), "InvalidPolicy")
	expect(t, "plan", p.Status.Plan, nil)
	expect(t, "events the second time", events(Reject(p, Facts{Invalid: err}, err)), "")
	expect(t, "events", events(Reject(p, facts, &planner.NotApplicableError{Err: err})), "AlgorithmNotApplicable")

	p = planned("a>b", "c>d")
	enter(p, 0, v1alpha1.MoveStarting)
	expect(t, "events", events(Reject(p, facts, err)), "PlanningFailed")
	expect(t, "phases", phases(p), "Starting Skipped")
}

func TestWhichPlansAreKeptThroughDrift(t *testing.T) {
	p := planned("a>b", "c>d")
	expect(t, "not started", Committed(p), false)
	p.Spec.Mode = v1alpha1.ModeApprove
	expect(t, "awaiting approval, when it is revised instead", OnOffer(p) && !Committed(p), true)
	p.Spec.Mode = v1alpha1.ModeAuto
	enter(p, 0, v1alpha1.MoveSucceeded)
	expect(t, "under way", Committed(p), true)
	enter(p, 1, v1alpha1.MoveSucceeded)
	expect(t, "carried out", Committed(p), false)
}

func TestThePlanOnRecordGetsTheViolationsOfNow(t *testing.T) {
	p := planned("a>b")
	p.Status.Plan.Violations = []v1alpha1.Violations{{Kind: v1alpha1.RepairRequired, Before: 1}}
	enter(p, 0, v1alpha1.MoveSucceeded)
	Adopt(p, solved(plan("new"), v1alpha1.TriggerDrift), now)
	expect(t, "plan", p.Status.Plan.ID, "old")
	expect(t, "violations", len(p.Status.Plan.Violations), 0)
}

func TestWhatOutdatesASolve(t *testing.T) {
	for name, test := range map[string]struct {
		meanwhile func(*policy)
		outdated  bool
	}{
		"a move goes on":            {func(p *policy) { enter(p, 1, v1alpha1.MoveTerminating) }, false},
		"a move lands as planned":   {func(p *policy) { enter(p, 1, v1alpha1.MoveSucceeded).LandedOn = "d" }, false},
		"a waiting move is skipped": {func(p *policy) { skipWaiting(p, "") }, false},
		"a move lands elsewhere":    {func(p *policy) { enter(p, 1, v1alpha1.MoveSucceeded).LandedOn = "a" }, true},
		"a move fails":              {func(p *policy) { enter(p, 1, v1alpha1.MoveFailed) }, true},
		"a move is called off":      {func(p *policy) { enter(p, 1, v1alpha1.MoveSkipped) }, true},
		"the spec changes":          {func(p *policy) { p.Generation++ }, true},
	} {
		p := planned("a>b", "c>d", "e>f")
		enter(p, 0, v1alpha1.MoveFailed)
		enter(p, 1, v1alpha1.MoveStarting)
		before := p.DeepCopy()
		test.meanwhile(p)
		expect(t, name, Outdated(before, p), test.outdated)
	}
}

func TestANewPlanAllowsForWhatMovedDuringItsSolve(t *testing.T) {
	p, s := planned("a>b", "a>b"), solved(plan("new", "c>d", "c>d", "c>d"), v1alpha1.TriggerNodesRemoved)
	enter(p, 0, v1alpha1.MoveSucceeded)
	enter(p, 1, v1alpha1.MoveStarting)
	s.For = p.DeepCopy()
	enter(p, 1, v1alpha1.MoveSucceeded)
	surged, declined := s.Result.Plan.Moves[0], s.Result.Plan.Moves[1]
	surged.Method, surged.Held, surged.Phase = v1alpha1.MethodSurge, true, v1alpha1.MoveReplacing
	TakeUp(p, surged, nil)
	Decline(p, declined, "it cannot surge", now)
	Adopt(p, s, now)
	expect(t, "moves", pods(p.Status.Plan.Moves), "old1 new0 new1 new2")
	expect(t, "phases", phases(p), "Succeeded Skipped Pending Pending")
}
