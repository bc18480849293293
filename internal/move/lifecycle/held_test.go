package lifecycle

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
)

func heldMove(phase v1alpha1.MovePhase) move {
	return move{UID: "pod", Method: v1alpha1.MethodSurge, Reason: v1alpha1.ReasonDrain, Held: true, Phase: phase, StartedAt: new(metav1.NewTime(now))}
}

func TestHoldLastsOnlyWhileAReplacementIsComing(t *testing.T) {
	for _, test := range []struct {
		phase v1alpha1.MovePhase
		age   time.Duration
		want  bool
	}{
		{"", time.Second, true},
		{"", takeUpTimeout, false},
		{v1alpha1.MoveReleasing, time.Minute, true},
		{v1alpha1.MoveStarting, 9 * time.Minute, true},
		{v1alpha1.MoveStarting, 10 * time.Minute, false},
		{v1alpha1.MoveStarting, -time.Hour, false},
		{v1alpha1.MoveEvicting, time.Second, false},
		{v1alpha1.MoveSkipped, time.Second, false},
		{v1alpha1.MoveFailed, time.Second, false},
	} {
		p := planned()
		if test.phase != "" {
			p.Status.Followed = []move{heldMove(test.phase)}
		}
		expect(t, string(test.phase)+" after "+test.age.String(), StillHeld(p, "pod", now.Add(-test.age), now), test.want)
	}
}

func TestAnEarlierDrainsMoveDecidesOnlyWhileItIsInFlight(t *testing.T) {
	p, retry := planned(), now.Add(5*time.Minute)
	p.Status.Followed = []move{heldMove(v1alpha1.MoveSkipped)}
	expect(t, "a finished one", MoveOfHeld(p, "pod", retry), nil)
	expect(t, "held again", StillHeld(p, "pod", retry, retry), true)
	expect(t, "with a clock that is ahead", MoveOfHeld(p, "pod", now.Add(time.Second)), &p.Status.Followed[0])
	p.Status.Followed[0].Phase = v1alpha1.MoveStarting
	expect(t, "one in flight", MoveOfHeld(p, "pod", retry), &p.Status.Followed[0])
}

func TestEvictionsAreHeldThroughAnUpgradeButNotByABrokenPolicy(t *testing.T) {
	for reason, want := range map[string]bool{reasonTooManyNodesDown: true, reasonTooManyFailures: false, reasonInvalidPolicy: false} {
		p := planned()
		p.Spec.Drain.ByOthers = v1alpha1.ByOthersSurge
		setNotReady(p, reason, "", now)
		expect(t, reason, HoldsEvictions(p), want)
	}
}

func TestHeldSurgeTakesOverThePlannedMoveAndCostsNothing(t *testing.T) {
	p := planned("a>b", "c>d")
	p.Status.Plan.Moves[0].UID = "pod"
	TakeUp(p, heldMove(v1alpha1.MoveReleasing), func(string) bool { return true })
	held := &p.Status.Followed[0]
	expect(t, "node", held.To, "b")

	held.Phase = v1alpha1.MoveFailed
	effects := Account(p, facts, Advanced{Move: held, Result: migrate.Result{Disturbed: true}, At: now})
	expect(t, "events", events(effects), "MoveFailed")
	expect(t, "the plan", phases(p), "Skipped Pending")
	expect(t, "failures", p.Status.Failures, 0)
	expect(t, "budget", p.Status.Budget, nil)
}
