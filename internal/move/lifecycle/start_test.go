package lifecycle

import (
	"errors"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
)

func TestWhatBlocksAStart(t *testing.T) {
	approve := func(id string) func(*policy, *Facts) {
		return func(p *policy, _ *Facts) {
			p.Spec.Mode, p.Annotations[v1alpha1.AnnotationApprove] = v1alpha1.ModeApprove, id
		}
	}
	// Each cause is added to those before it, and takes precedence.
	p, f := planned("a>b"), facts
	for _, test := range []struct {
		cause  func(*policy, *Facts)
		phase  v1alpha1.Phase
		reason string
	}{
		{func(*policy, *Facts) {}, "", ""},
		{approve("old"), "", ""},
		{func(_ *policy, f *Facts) { f.WindowOpens = now.Add(time.Hour) }, v1alpha1.PhaseWaiting, "OutsideWindow"},
		{approve("other"), v1alpha1.PhaseAwaitingApproval, "ApprovalOutdated"},
		{approve(""), v1alpha1.PhaseAwaitingApproval, "AwaitingApproval"},
		{func(p *policy, _ *Facts) { p.Generation++ }, v1alpha1.PhaseSettling, "PolicyChanged"},
		{func(p *policy, _ *Facts) { p.Spec.Mode = v1alpha1.ModePlan }, v1alpha1.PhasePlanned, "PlanMode"},
		{func(_ *policy, f *Facts) { f.PlanOnly = true }, v1alpha1.PhasePlanned, "PlanOnlyInstall"},
		{func(p *policy, _ *Facts) { setNotReady(p, "TooManyNodesDown", "down", now) }, v1alpha1.PhaseHalted, "TooManyNodesDown"},
		{func(p *policy, _ *Facts) { p.Status.Failures = 2 }, v1alpha1.PhaseHalted, "TooManyFailures"},
		{func(_ *policy, f *Facts) { f.Invalid = errors.New("bad") }, v1alpha1.PhaseHalted, "InvalidPolicy"},
	} {
		test.cause(p, &f)
		blocker := Blocker(p, f)
		expect(t, "blocker", State{Phase: blocker.Phase, Reason: blocker.Reason}, State{Phase: test.phase, Reason: test.reason})
		expect(t, test.reason+" has a message", blocker.Message != "", test.reason != "")
		expect(t, test.reason+" lets a move start", len(start(t, p.DeepCopy(), f, cleared(1), time.Time{}).Started) == 1, test.reason == "")
	}
}

func cleared(moves int) *preflight.Verdicts {
	return &preflight.Verdicts{Wait: make([]string, moves), MaxMoves: 20}
}

// start fails the test if it is given no verdicts and a review is asked for.
func start(t *testing.T, p *policy, f Facts, verdicts *preflight.Verdicts, staleSince time.Time) StartResult {
	t.Helper()
	result, err := StartMoves(p, f, StartInput{
		StaleSince: staleSince,
		Review: func(int) (*preflight.Verdicts, error) {
			if verdicts == nil {
				return nil, errors.New("the review was not needed")
			}
			return verdicts, nil
		},
		Begin: func(_ *policy, m *move) (time.Time, bool) {
			if m.From == "busy" {
				return now.Add(time.Second), false
			}
			m.Phase = v1alpha1.MoveEvicting
			return time.Time{}, true
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestWhichMovesStart(t *testing.T) {
	type verdicts = preflight.Verdicts
	for name, test := range map[string]struct {
		routes          []string
		given           func(*policy, *verdicts)
		started, phases string
	}{
		"up to maxConcurrent":       {[]string{"a>b", "c>d", "e>f", "g>h"}, nil, "old0 old1 old2", "Evicting Evicting Evicting Pending"},
		"up to a source's max":      {[]string{"a>b", "a>c", "a>d", "e>f"}, nil, "old0 old1 old3", "Evicting Evicting Pending Evicting"},
		"up to a target's max":      {[]string{"a>z", "b>z", "c>z"}, nil, "old0 old1", "Evicting Evicting Pending"},
		"past one that is declined": {[]string{"busy>b", "c>d"}, nil, "old1", "Pending Evicting"},
		"past one that waits":       {[]string{"a>b", "c>d"}, func(_ *policy, v *verdicts) { v.Wait[0] = "room" }, "old1", "Pending Evicting"},
		"moves in flight take slots": {[]string{"a>b", "a>b", "a>b"},
			func(p *policy, _ *verdicts) { enter(p, 0, v1alpha1.MoveStarting) }, "old1", "Starting Evicting Pending"},
		"followed moves take none": {[]string{"a>b", "a>b", "a>b"},
			func(p *policy, _ *verdicts) { enter(p, 0, v1alpha1.MoveStarting).Method = v1alpha1.MethodFollow }, "old1 old2", "Starting Evicting Evicting"},
		"within maxMoves": {[]string{"a>b", "c>d"}, func(_ *policy, v *verdicts) { v.MaxMoves = 1 }, "old0", "Evicting Skipped"},
		"within maxCost":  {[]string{"a>b", "c>d"}, func(p *policy, _ *verdicts) { p.Spec.Budget.MaxCost = new(int64(3)) }, "old0", "Evicting Skipped"},
	} {
		t.Run(name, func(t *testing.T) {
			p, v := planned(test.routes...), cleared(len(test.routes))
			if test.given != nil {
				test.given(p, v)
			}
			result := start(t, p, facts, v, time.Time{})
			expect(t, "started", pods(result.Started), test.started)
			expect(t, "pods with an event", words(result.Events, func(event Event) string { return event.Pod.Name }), test.started)
			expect(t, "phases", phases(p), test.phases)
		})
	}
}

func TestNoReviewWhileNoMoveHasASlot(t *testing.T) {
	p := planned("a>b", "a>c", "a>d")
	enter(p, 0, v1alpha1.MoveStarting)
	enter(p, 1, v1alpha1.MoveStarting)
	expect(t, "wake", start(t, p, facts, nil, time.Time{}).Wake, now.Add(pollInterval))
}

func TestStalePlanIsDroppedOnlyIfItStaysStale(t *testing.T) {
	p, stale := planned("a>b"), &preflight.Verdicts{Stale: "the pod is gone"}
	first := start(t, p, facts, stale, time.Time{})
	expect(t, "phases at first", phases(p), "Pending")
	expect(t, "wake", first.Wake, now.Add(staleGrace))

	later := Facts{Now: first.Wake}
	expect(t, "stale since, once it is sound again", start(t, p.DeepCopy(), later, cleared(1), first.StaleSince).StaleSince, time.Time{})
	expect(t, "events", events(start(t, p, later, stale, first.StaleSince).Effects), "PlanStale")
	expect(t, "phases", phases(p), "Skipped")
}

func TestPlanInWhichNothingCanStartTimesOut(t *testing.T) {
	p, waiting := planned("a>b", "c>d"), &preflight.Verdicts{Wait: []string{"room", "more room"}, MaxMoves: 20}
	deadline := now.Add(p.Spec.Pace.PhaseTimeout.Duration)
	expect(t, "waiting for", start(t, p, facts, waiting, time.Time{}).WaitingFor, "shop/old0 waits: room")
	expect(t, "wake", start(t, p, Facts{Now: deadline.Add(-time.Second)}, waiting, time.Time{}).Wake, deadline)
	expect(t, "phases before the deadline", phases(p), "Pending Pending")
	start(t, p, Facts{Now: deadline}, waiting, time.Time{})
	expect(t, "phases", phases(p), "Skipped Skipped")
	expect(t, "holds", holds(p), "WorkloadBackOff")
}
