//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

// lull is several settle periods: long enough for a controller that would act to do so.
const lull = 5 * time.Second

type status = v1alpha1.RebalancePolicyStatus

func (p *pool) await(check func() error) {
	p.t.Helper()
	must(p.t, sandbox.Await(p.t.Context(), func(context.Context) error { return check() }))
}

func (p *pool) awaitThat(what string, holds func() bool) {
	p.t.Helper()
	p.await(func() error {
		if !holds() {
			return fmt.Errorf("still waiting until %s", what)
		}
		return nil
	})
}

// awaitStatus returns the first status that answers the current spec and for which holds is true.
func (p *pool) awaitStatus(what string, holds func(status) bool) (found status) {
	p.t.Helper()
	p.awaitThat(what, func() bool {
		policy := p.policy()
		found = policy.Status
		return found.ObservedGeneration == policy.Generation && holds(found)
	})
	return found
}

func (p *pool) awaitPhase(phase v1alpha1.Phase) status {
	p.t.Helper()
	return p.awaitStatus("the phase is "+string(phase), func(s status) bool { return s.Phase == phase })
}

func (p *pool) awaitCondition(kind, reason string) metav1.Condition {
	p.t.Helper()
	return condition(p.awaitStatus(kind+" has the reason "+reason, func(s status) bool { return condition(s, kind).Reason == reason }), kind)
}

// awaitMove returns the first move of the plan to be seen in that phase.
func (p *pool) awaitMove(phase v1alpha1.MovePhase) v1alpha1.Move {
	p.t.Helper()
	return movesIn(p.awaitStatus("a move is "+string(phase), func(s status) bool { return len(movesIn(s, phase)) > 0 }), phase)[0]
}

// awaitPinned waits until the policy rests with that many pods pinned for the reason, and returns the examples and the hint.
func (p *pool) awaitPinned(reason protect.Reason, count int32) (words string) {
	p.t.Helper()
	p.awaitStatus(fmt.Sprint(count, " pods are pinned as ", reason), func(s status) bool {
		return s.Plan != nil && resting(s) && slices.ContainsFunc(s.Plan.Pinned, func(pinned v1alpha1.PinnedPods) bool {
			words = fmt.Sprint(pinned.Examples, pinned.Hint)
			return pinned.Reason == string(reason) && pinned.Count == count
		})
	})
	return words
}

// awaitDone waits until a plan has moved pods and no further plan follows.
func (p *pool) awaitDone() status {
	p.t.Helper()
	return p.awaitStatus("a plan is carried out", func(s status) bool {
		return len(movesIn(s, v1alpha1.MoveSucceeded)) > 0 && resting(s)
	})
}

func resting(s status) bool { return s.Phase == v1alpha1.PhaseIdle || s.Phase == v1alpha1.PhaseWaiting }

// awaitClean waits until no gate or released pod remains and every Deployment is at full strength.
func (p *pool) awaitClean() {
	p.t.Helper()
	p.await(func() error {
		surplus := map[string]int32{}
		for _, pod := range p.pods() {
			if hasGate(&pod) || isReleased(&pod) || !isServing(&pod) || len(pod.OwnerReferences) != 1 {
				return fmt.Errorf("pod %s: gated %t, released %t, serving %t, owners %v", pod.Name, hasGate(&pod), isReleased(&pod), isServing(&pod), pod.OwnerReferences)
			}
			surplus[pod.Labels["app"]]++
		}
		var deployments appsv1.DeploymentList
		must(p.t, p.Client.List(p.t.Context(), &deployments, client.InNamespace(p.name)))
		for _, deployment := range deployments.Items {
			if surplus[deployment.Name] != *deployment.Spec.Replicas {
				return fmt.Errorf("%s has %d of %d pods", deployment.Name, surplus[deployment.Name], *deployment.Spec.Replicas)
			}
		}
		return nil
	})
}

// expectRest fails if anything is evicted or created for a while.
func (p *pool) expectRest() {
	p.t.Helper()
	evicted, created := len(p.evicted()), len(p.history().created)
	time.Sleep(lull)
	expect(p, "evictions after coming to rest", len(p.evicted())-evicted, 0)
	expect(p, "pods created after coming to rest", len(p.history().created)-created, 0)
}

// expectUntouched fails if the controller has tried to evict a pod, or does so for a while.
func (p *pool) expectUntouched() {
	p.t.Helper()
	p.expectRest()
	expect(p, "eviction attempts", len(p.attempts()), 0)
}

// expectNoSetback fails if the policy has counted a failure or backed off from a workload.
func (p *pool) expectNoSetback() {
	p.t.Helper()
	now := p.policy().Status
	expect(p, "failures", now.Failures, 0)
	for _, hold := range now.Holds {
		if hold.Reason == v1alpha1.HoldWorkloadBackOff || hold.Reason == v1alpha1.HoldWorkloadMissed {
			p.t.Errorf("the policy backs off: %+v", hold)
		}
	}
}

// expectLanded checks each move against the pods in the API.
func (p *pool) expectLanded(moves []v1alpha1.Move) {
	p.t.Helper()
	if len(moves) == 0 {
		p.t.Fatal("there is no move")
	}
	pods := p.pods()
	for _, move := range moves {
		if slices.ContainsFunc(pods, func(pod corev1.Pod) bool { return pod.UID == move.UID }) {
			p.t.Errorf("%s is still there", move.Pod)
		}
		landed := slices.ContainsFunc(pods, func(pod corev1.Pod) bool { return pod.Name == move.Replacement && pod.Spec.NodeName == move.To })
		if !landed || !move.Steered || move.LandedOn != move.To || move.Phase != v1alpha1.MoveSucceeded {
			p.t.Errorf("did not land as planned: %+v", move)
		}
	}
}

// expectWithinBudget checks every window against the API server's own record.
func (p *pool) expectWithinBudget(maxMoves int, window time.Duration) {
	p.t.Helper()
	evicted := p.evicted()
	slices.SortFunc(evicted, func(a, b sandbox.Eviction) int { return a.Time.Compare(b.Time) })
	for i := maxMoves; i < len(evicted); i++ {
		if span := evicted[i].Time.Sub(evicted[i-maxMoves].Time); span < window {
			p.t.Fatalf("%d evictions within %v; the budget is %d in %v", maxMoves+1, span, maxMoves, window)
		}
	}
}

func (p *pool) expectNoPodMovedTwice() {
	p.t.Helper()
	seen := p.history().created
	for _, eviction := range p.evicted() {
		if slices.Contains(seen, eviction.Pod) {
			p.t.Errorf("%s was evicted again, or is a replacement", eviction.Pod)
		}
		seen = append(seen, eviction.Pod)
	}
}

func (p *pool) expectMention(text string, words ...string) {
	p.t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			p.t.Errorf("%q does not mention %q", text, word)
		}
	}
}

func expect[T comparable](p *pool, what string, got, want T) {
	p.t.Helper()
	if got != want {
		p.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func condition(s status, kind string) metav1.Condition {
	if found := meta.FindStatusCondition(s.Conditions, kind); found != nil {
		return *found
	}
	return metav1.Condition{}
}

func movesIn(s status, phase v1alpha1.MovePhase) []v1alpha1.Move {
	if s.Plan == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(s.Plan.Moves), func(move v1alpha1.Move) bool { return move.Phase != phase })
}

func held(s status, reason v1alpha1.HoldReason, name string) bool {
	return slices.ContainsFunc(s.Holds, func(hold v1alpha1.Hold) bool { return hold.Reason == reason && hold.Name == name })
}
