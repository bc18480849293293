//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

func (p *pool) pinPodOf(move *v1alpha1.Move) {
	p.t.Helper()
	p.annotate(&corev1.Pod{ObjectMeta: p.named(move.Pod)}, v1alpha1.AnnotationPin, "true")
}

func TestAnOfferKeepsItsIDUntilItIsMuchWorse(t *testing.T) {
	p := sharedPool(t, "offer")
	p.lopsided(8, p.deployment("web", 8, "1"))
	p.applyPolicy("mode: Approve")
	offer := p.awaitPhase(v1alpha1.PhaseAwaitingApproval).Plan
	p.pinPodOf(&offer.Moves[0])
	revised := p.awaitStatus("a move drops out", func(s status) bool { return len(s.Plan.Moves) == 3 }).Plan
	expect(p, "the id and the peak", revised.ID+" "+revised.PeakAfter, offer.ID+" 62.50%")

	p.pinPodOf(&offer.Moves[1])
	p.pinPodOf(&offer.Moves[2])
	replaced := p.awaitStatus("there is a new plan", func(s status) bool { return s.Plan.ID != offer.ID })
	expect(p, "the trigger and the peak", fmt.Sprint(replaced.Trigger.Reasons, replaced.Plan.PeakAfter), "[Drift]50.00%")
	expect(p, "eviction attempts", len(p.attempts()), 0)
}

// Six Deployments change between the offer and its approval, and more while it runs. A move is still valid if its own has not been rolled out.
func TestAnApprovalHoldsUnderChurn(t *testing.T) {
	p := sharedPool(t, "churn")
	var apps []*appsv1.Deployment
	for i := range 12 {
		apps = append(apps, p.deployment(fmt.Sprint("app", i), 2, "1", sandbox.AnnotationStartDelay, "1s"))
	}
	p.lopsided(32, apps...)
	p.addNodes(32, "c", "d")
	p.applyPolicy("mode: Approve, budget: {maxMoves: 10, maxConcurrent: 2}")
	offer := p.awaitPhase(v1alpha1.PhaseAwaitingApproval).Plan
	rolled := map[string]bool{}
	change := func(step int) {
		app := apps[step]
		if step%3 == 0 {
			rolled["Deployment/"+app.Name] = true
			p.patch(app, "spec: {template: {metadata: {annotations: {restarted: now}}}}")
		} else {
			p.patch(app, "spec: {replicas: 3}")
		}
		must(t, p.AwaitDeployments(t.Context(), app))
	}
	for step := range 6 {
		change(step)
	}
	expect(p, "the id on offer", p.policy().Status.Plan.ID, offer.ID)
	p.annotate(p.policyRef(), v1alpha1.AnnotationApprove, offer.ID)
	p.awaitMove(v1alpha1.MoveSucceeded)
	change(6)
	change(7)
	record := p.awaitStatus("the plan has ended", func(s status) bool { return s.History[0].EndedAt != nil }).History[0]

	valid := slices.DeleteFunc(slices.Clone(offer.Moves), func(move v1alpha1.Move) bool { return rolled[move.Workload] })
	ran := 0
	for _, eviction := range p.evicted() {
		shown := func(move v1alpha1.Move) bool { return move.Pod == eviction.Pod }
		if slices.ContainsFunc(valid, shown) {
			ran++
		} else if !slices.ContainsFunc(offer.Moves, shown) {
			t.Errorf("%s was not shown", eviction.Pod)
		}
	}
	t.Logf("%d of the %d moves that were still valid ran, of %d on offer", ran, len(valid), len(offer.Moves))
	expect(p, "at least 80% of the valid moves ran", len(valid) >= 5 && 5*ran >= 4*len(valid), true)
	expect(p, "the record's id", record.ID, offer.ID)
}
