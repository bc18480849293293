package lifecycle

import (
	"math"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

func TestAccountingForAFinishedMove(t *testing.T) {
	type outcome struct {
		spent         int64
		failures      int32
		holds, events string
		next          v1alpha1.MovePhase
	}
	landed := func(node string, steered bool, reason v1alpha1.MoveReason) func(*move) {
		return func(m *move) {
			m.Phase, m.LandedOn, m.Steered, m.Reason = v1alpha1.MoveSucceeded, node, steered, reason
		}
	}
	ended := func(phase v1alpha1.MovePhase) func(*move) { return func(m *move) { m.Phase = phase } }
	const twice, pending, skipped = "LandedElsewhere LandedElsewhere", v1alpha1.MovePending, v1alpha1.MoveSkipped
	disturbed := migrate.Result{Disturbed: true}
	for name, test := range map[string]struct {
		end    func(*move)
		result migrate.Result
		want   outcome
	}{
		"as planned":              {landed("b", true, v1alpha1.ReasonBalance), disturbed, outcome{1, 0, "PodMoved", "Moved", pending}},
		"elsewhere, unsteered":    {landed("c", false, v1alpha1.ReasonDrain), disturbed, outcome{1, 0, "PodMoved WorkloadMissed", twice, skipped}},
		"back after balancing":    {landed("a", true, v1alpha1.ReasonBalance), disturbed, outcome{1, 0, "PodMoved WorkloadMissed", twice, skipped}},
		"back on a draining node": {landed("a", true, v1alpha1.ReasonDrain), disturbed, outcome{1, 0, "PodMoved WorkloadBackOff", twice, skipped}},
		"failed":                  {ended(v1alpha1.MoveFailed), disturbed, outcome{1, 1, "NamespaceBackOff WorkloadBackOff", "MoveFailed", skipped}},
		"refused":                 {ended(skipped), migrate.Result{Refused: true}, outcome{0, 0, "WorkloadBackOff", "EvictionRefused", pending}},
		"called off":              {ended(skipped), migrate.Result{}, outcome{next: pending}},
		"another tool's, failed":  {func(m *move) { m.Phase, m.Method = v1alpha1.MoveFailed, v1alpha1.MethodFollow }, migrate.Result{}, outcome{next: pending}},
	} {
		p := planned("a>b", "c>d")
		m := enter(p, 0, v1alpha1.MoveStarting)
		test.end(m)
		effects := Account(p, facts, Advanced{Move: m, Result: test.result, At: now, TargetOpen: true})
		spent := math.MaxInt32 - budget.Left(p, math.MaxInt32, now).Moves
		got := outcome{spent, p.Status.Failures, holds(p), events(effects), p.Status.Plan.Moves[1].Phase}
		expect(t, name, got, test.want)
		expect(t, name+": ended", pods(effects.Ended), "old0")
	}
}

func TestAnUnsteeredMoveBacksOffUnlessItDidItsJob(t *testing.T) {
	for _, test := range []struct {
		reason          v1alpha1.MoveReason
		landedOn, holds string
	}{
		{v1alpha1.ReasonDrain, "d", "PodMoved"},
		{v1alpha1.ReasonDrain, "a", "PodMoved WorkloadBackOff"},
		{v1alpha1.ReasonRepair, "b", "PodMoved"},
		{v1alpha1.ReasonRepair, "d", "PodMoved WorkloadMissed"},
		{v1alpha1.ReasonPack, "d", "PodMoved"},
		{v1alpha1.ReasonPack, "a", "PodMoved WorkloadMissed"},
		{v1alpha1.ReasonPack, "c", "PodMoved WorkloadMissed"},
		{v1alpha1.ReasonPack, "e", "PodMoved WorkloadMissed"},
	} {
		p := planned("a>b", "c>d")
		p.Spec.Objective, p.Spec.Repair = v1alpha1.ObjectiveFewestNodes, []v1alpha1.RepairKind{v1alpha1.RepairReplicas}
		p.Status.Plan.Packing = &v1alpha1.Packing{Emptied: []string{"a", "c"}, Empty: []string{"e"}}
		m := enter(p, 0, v1alpha1.MoveSucceeded)
		m.Reason, m.LandedOn, m.Unsteerable = test.reason, test.landedOn, true
		Account(p, facts, Advanced{Move: m, At: now, TargetOpen: true})
		expect(t, string(test.reason)+" to "+test.landedOn, holds(p), test.holds)
	}
}

func TestMoveInFlightIsOnlyWokenAgain(t *testing.T) {
	for asked, want := range map[time.Duration]time.Duration{time.Second: time.Second, time.Hour: pollInterval} {
		p := planned("a>b")
		effects := Account(p, facts, Advanced{Move: enter(p, 0, v1alpha1.MoveStarting), Result: migrate.Result{Wake: now.Add(asked)}})
		expect(t, "wake", effects.Wake, now.Add(want))
		expect(t, "ended", pods(effects.Ended), "")
	}
}

func TestEachResumeValueActsOnce(t *testing.T) {
	p := planned("a>b")
	p.Status.Failures, p.Annotations[v1alpha1.AnnotationResume] = 2, "1"
	pace.BackOff(&p.Status, v1alpha1.HoldWorkloadBackOff, &p.Status.Plan.Moves[0], time.Hour, now)
	expect(t, "replan", Resume(p, now).Replan, now)
	expect(t, "failures", p.Status.Failures, 0)
	expect(t, "holds", holds(p), "")
	p.Status.Failures = 1
	expect(t, "events the second time", events(Resume(p, now)), "")
	expect(t, "later failures", p.Status.Failures, 1)
}
