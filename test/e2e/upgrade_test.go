//go:build e2e

package e2e

import (
	"errors"
	"reflect"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

func TestUpgradeFromTheReleaseInMidMove(t *testing.T) {
	t.Parallel()
	c := &testCluster{Sandbox: sandbox.ForTest(t, sandbox.Options{})}
	released, err := sandbox.BuildEarlier(t.Context(), sandbox.ReleasedCommit, t.TempDir())
	if errors.Is(err, sandbox.ErrNoSuchCommit) {
		t.Skip(err)
	}
	must(t, err)
	must(t, c.InstallChartFrom(t.Context(), released.Chart))
	c.observer, err = startObserver(t.Context(), c.Sandbox)
	must(t, err)
	old, err := c.StartEarlier(t.Context(), released)
	must(t, err)

	// One surge will be finished by the new controller, and one undone.
	undone, p := c.pool(t, "undone"), c.pool(t, "upgrade")
	undone.doomed(1, "solo")
	undone.cordon("a")
	undone.applyPolicy("")
	undone.awaitMove(v1alpha1.MoveStarting)
	p.lopsided(8, p.deployment("web", 8, "500m", sandbox.AnnotationStartDelay, "4s"))
	p.applyPolicy("method: Surge, budget: {maxMoves: 3}")
	p.awaitStatus("the second move is starting", func(s status) bool {
		return len(movesIn(s, v1alpha1.MoveSucceeded)) == 1 && len(movesIn(s, v1alpha1.MoveStarting)) == 1
	})
	old.Kill()
	before := p.policy()
	expect(p, "a pod is released", slices.ContainsFunc(p.pods(), func(pod corev1.Pod) bool { return isReleased(&pod) }), true)

	must(t, c.InstallChart(t.Context()))
	after := p.policy()
	expect(p, "the policy", after.UID, before.UID)
	expect(p, "its generation", after.Generation, before.Generation)
	expect(p, "its status is kept", reflect.DeepEqual(after.Status, before.Status), true)
	old, err = c.StartEarlier(t.Context(), released) // A rolling update runs the old binary under the new chart for a while.
	must(t, err)
	p.awaitStatus("the third move is starting", func(s status) bool {
		return len(movesIn(s, v1alpha1.MoveSucceeded)) == 2 && len(movesIn(s, v1alpha1.MoveStarting)) == 1
	})
	old.Kill()

	c.startController(t, noElection)
	done := p.awaitDone()
	p.expectLanded(done.Plan.Moves)
	p.awaitClean()
	p.expectRest()
	p.awaitCondition(v1alpha1.ConditionSteering, "WebhookOn")
	expect(p, "the plan", done.Plan.ID, before.Status.Plan.ID)
	expect(p, "evictions", len(p.evicted()), 3)
	expect(p, "budget left", done.Budget.MovesLeft, 0)
	expect(p, "fewest ready", p.history().fewestReady["web"], 8)

	undone.patch(undone.policyRef(), "spec: {mode: Plan}")
	undone.awaitClean()
	expect(undone, "originals still serving", len(undone.podsOn("a")), 1)
}
