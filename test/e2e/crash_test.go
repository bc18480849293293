//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	admissionv1 "k8s.io/api/admission/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

// twoMoves is a budget of two where three moves would help.
const twoMoves = "budget: {maxMoves: 2}, method: %s"

type request = admissionv1.AdmissionRequest

// storing matches the write that puts a move into a phase.
func storing(phase v1alpha1.MovePhase) func(*request) bool {
	return func(write *request) bool {
		var policy v1alpha1.RebalancePolicy
		return write.Resource.Resource == "rebalancepolicies" && json.Unmarshal(write.Object.Raw, &policy) == nil && len(movesIn(policy.Status, phase)) > 0
	}
}

// changing matches a write to a pod or to one of its subresources.
func changing(subresource string) func(*request) bool {
	return func(write *request) bool {
		return write.Resource.Resource == "pods" && write.SubResource == subresource
	}
}

// freezeAt stops the controller during its first matching write, which then
// goes through without the controller learning of it. The result waits for that.
func (p *pool) freezeAt(controller *sandbox.Controller, matches func(*request) bool) (await func()) {
	var once sync.Once
	frozen := make(chan error, 1)
	p.intercept(func(write *request) int32 {
		if matches(write) {
			once.Do(func() { frozen <- controller.Freeze() })
		}
		return 0
	})
	return func() {
		p.t.Helper()
		p.awaitThat("the controller reaches the write", func() bool { return len(frozen) > 0 })
		must(p.t, <-frozen)
		time.Sleep(time.Second) // killing it sooner could cancel the write
	}
}

// expectRecovery checks what must hold after any fault, under the budget twoMoves.
func (p *pool) expectRecovery() {
	p.t.Helper()
	p.awaitStatus("the policy rests", func(s status) bool { return resting(s) && len(s.Budget.Spent) > 0 })
	p.awaitClean()
	p.expectWithinBudget(2, time.Hour)
	p.expectNoPodMovedTwice()
	if fewest := p.history().fewestReady["web"]; fewest < 5 {
		p.t.Errorf("only %d of 6 replicas were ready", fewest)
	}
}

func TestControllerKilledAtEveryStep(t *testing.T) {
	t.Parallel()
	c := ownCluster(t)
	c.startController(t, noElection)
	for _, method := range []v1alpha1.MoveMethod{v1alpha1.MethodEvict, v1alpha1.MethodSurge} {
		steps := map[string]func(*request) bool{"eviction": changing("eviction"), "nomination": changing("status"), "patch": changing("")}
		for _, phase := range []v1alpha1.MovePhase{
			v1alpha1.MovePending, v1alpha1.MoveReleasing, v1alpha1.MoveEvicting, v1alpha1.MoveReplacing, v1alpha1.MoveStarting, v1alpha1.MoveTerminating,
		} {
			if phase != v1alpha1.MoveReleasing || method == v1alpha1.MethodSurge {
				steps[string(phase)] = storing(phase)
			}
		}
		for step, matches := range steps {
			name, parent := strings.ToLower(fmt.Sprint(method, "-", step)), t
			t.Run(name, func(t *testing.T) {
				p := c.pool(t, name)
				p.lopsided(8, p.deployment("web", 6, "1", sandbox.AnnotationStartDelay, "1s", sandbox.AnnotationStopDelay, "2500ms"))
				awaitFrozen := p.freezeAt(c.controller, matches)
				p.applyPolicy(fmt.Sprintf(twoMoves, method))
				awaitFrozen()
				c.controller.Kill()
				c.startController(parent, noElection)
				p.expectRecovery()
				expect(p, "evictions", len(p.evicted()), 2)
				expect(p, "pods created", len(p.history().created), 2)
				expect(p, "budget left", p.policy().Status.Budget.MovesLeft, 0)
			})
		}
	}
}

func TestLeaderFailsOverInMidMove(t *testing.T) {
	t.Parallel()
	c := ownCluster(t)
	p := c.pool(t, "failover")
	p.lopsided(8, p.deployment("web", 6, "1", slowPods...))
	leader := c.startController(t)
	p.applyPolicy("mode: Plan")
	p.awaitPhase(v1alpha1.PhasePlanned)
	c.startController(t)

	awaitFrozen := p.freezeAt(leader, changing("status"))
	p.applyPolicy(fmt.Sprintf(twoMoves, v1alpha1.MethodSurge))
	awaitFrozen()
	leader.Kill()
	p.expectRecovery()
	p.expectLanded(p.policy().Status.Plan.Moves)
}

func TestInfrastructureFaultsInMidMove(t *testing.T) {
	t.Parallel()
	c := ownCluster(t)
	c.startController(t, noElection)
	begin := func(t *testing.T, name string, method v1alpha1.MoveMethod) *pool {
		t.Helper()
		p := c.pool(t, strings.ToLower(fmt.Sprint(name, "-", method)))
		p.lopsided(8, p.deployment("web", 6, "1", sandbox.AnnotationStartDelay, "4s"))
		p.applyPolicy(fmt.Sprintf(twoMoves, method))
		return p
	}
	for _, method := range []v1alpha1.MoveMethod{v1alpha1.MethodEvict, v1alpha1.MethodSurge} {
		t.Run("webhook unreachable "+string(method), func(t *testing.T) {
			defer c.SetWebhookState(sandbox.WebhookReachable)
			var once sync.Once
			p := c.pool(t, strings.ToLower("unreachable-"+string(method)))
			p.lopsided(8, p.deployment("web", 6, "1", sandbox.AnnotationStartDelay, "4s"))
			p.intercept(func(write *request) int32 {
				if write.Resource.Resource == "pods" {
					once.Do(func() { c.SetWebhookState(sandbox.WebhookRefusing) })
				}
				return 0
			})
			p.applyPolicy(fmt.Sprintf(twoMoves, method))
			expect(p, "recorded as steered", p.awaitMove(v1alpha1.MoveStarting).Steered, false)
			p.awaitCondition(v1alpha1.ConditionSteering, "WebhookNotReached")
			expect(p, "pods created blindly", len(p.history().created), 1)
			expect(p, "pods gated", len(p.history().gated), 0)
			c.SetWebhookState(sandbox.WebhookReachable)
			p.awaitCondition(v1alpha1.ConditionSteering, "WebhookOn")
			p.expectRecovery()
		})
		t.Run("target deleted "+string(method), func(t *testing.T) {
			p := begin(t, "deleted", method)
			move := p.awaitMove(v1alpha1.MoveStarting)
			must(t, c.Client.Delete(t.Context(), &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: move.To}}))
			p.expectRecovery()
			expect(p, "pods on the remaining node", len(p.podsOn("a")), 6)
		})
		t.Run("API server restarts "+string(method), func(t *testing.T) {
			p := begin(t, "restart", method)
			p.awaitMove(v1alpha1.MoveStarting)
			must(t, c.RestartAPIServer(t.Context()))
			p.expectRecovery()
			expect(p, "evictions", len(p.evicted()), 2)
		})
	}
}
