//go:build e2e

package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

func (p *pool) namespaceRef() *corev1.Namespace {
	return &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: p.name}}
}

// With one move in each plan, only what the teams bore before can make them take turns.
func TestTeamsTakeTurns(t *testing.T) {
	p := sharedPool(t, "turns")
	p.addNodes(16, "a")
	teams := []*pool{p.pool(t, "turns-x"), p.pool(t, "turns-y"), p.pool(t, "turns-z")}
	for _, team := range teams {
		deployment := p.deployment("web", 4, "1")
		deployment.Namespace = team.name
		p.deploy(deployment)
	}
	p.addNodes(16, "b")
	p.applyPolicy("budget: {maxMoves: 1, window: 1s}")
	p.awaitStatus("the nodes are even", func(s status) bool { return len(s.History) == 6 && resting(s) })
	for _, team := range teams {
		expect(p, "evictions in "+team.name, len(team.evicted()), 2)
	}
}

func TestATeamPinsItsPodsWithNoRollout(t *testing.T) {
	p := sharedPool(t, "team-pins")
	web, api := p.deployment("web", 2, "1"), p.deployment("api", 2, "1")
	p.lopsided(8, web, api)
	p.annotate(p.namespaceRef(), v1alpha1.AnnotationPin, "except-drain")
	p.annotate(api, v1alpha1.AnnotationPin, "always")
	p.applyPolicy("mode: Plan")
	p.expectMention(p.awaitPinned(protect.Pinned, 4), "by Deployment/api", "by its Namespace, except in a drain")
	p.awaitEventHere("Deployment", `"always"`)
	p.applyPolicy("")
	p.expectUntouched()

	p.cordon("a")
	p.expectLanded(p.awaitDone().Plan.Moves)
	p.expectMention(p.awaitPinned(protect.Pinned, 2), "by Deployment/api")
	expect(p, "evictions", len(p.evicted()), 2)

	p.patch(api, "metadata: {annotations: {%q: null}}", v1alpha1.AnnotationPin)
	p.awaitThat("the node is drained", func() bool { return len(p.podsOn("a")) == 0 })
}

func TestATeamSetsItsOwnWindows(t *testing.T) {
	p := sharedPool(t, "team-windows")
	p.lopsided(8, p.deployment("web", 4, "1"))
	p.annotate(p.namespaceRef(), v1alpha1.AnnotationWindows, "at night")
	p.applyPolicy("mode: Plan")
	p.awaitEventHere("Namespace", "cannot be read")
	p.applyPolicy("")
	p.expectMention(p.awaitPinned(protect.OutsideWindow, 4), "cannot be read")

	window := func(opens time.Time) string {
		return fmt.Sprintf(`[{schedule: "%d %d * * *", duration: 1h}]`, opens.UTC().Minute(), opens.UTC().Hour())
	}
	p.annotate(p.namespaceRef(), v1alpha1.AnnotationWindows, window(time.Now().Add(time.Hour)))
	p.awaitThat("the window is awaited", func() bool { return strings.Contains(p.awaitPinned(protect.OutsideWindow, 4), "opens at") })
	p.expectUntouched()
	p.annotate(p.namespaceRef(), v1alpha1.AnnotationWindows, window(time.Now()))
	p.expectLanded(p.awaitDone().Plan.Moves)
}

// awaitEventHere looks only in the pool's namespace, as a team would.
func (p *pool) awaitEventHere(kind, words string) {
	p.t.Helper()
	p.awaitThat("an event on the "+kind+" says "+words, func() bool {
		var events corev1.EventList
		must(p.t, p.Client.List(p.t.Context(), &events, client.InNamespace(p.name), client.MatchingFields{"involvedObject.kind": kind, "reason": "UnreadableAnnotation"}))
		return len(events.Items) == 1 && strings.Contains(events.Items[0].Message, words)
	})
}

func TestACordonFindsItsReserve(t *testing.T) {
	p := sharedPool(t, "reserve")
	p.lopsided(16, p.deployment("web", 12, "1"))
	p.applyPolicy("budget: {maxMoves: 4, reservedForDrains: 50%}")
	p.awaitDone()
	p.expectMention(p.awaitCondition(v1alpha1.ConditionBalanced, "BudgetSpent").Message, "2 reserved for drains")
	expect(p, "evictions for balance", len(p.evicted()), 2)
	p.cordon("b")
	p.awaitThat("the node is drained", func() bool { return len(p.podsOn("b")) == 0 })
	expect(p, "evictions", len(p.evicted()), 4)
}

func TestAPolicyThatCanDoNothingSaysSo(t *testing.T) {
	p := sharedPool(t, "held")
	p.lopsided(8, p.deployment("web", 2, "1"))
	p.applyPolicy("mode: Plan")
	p.awaitPhase(v1alpha1.PhasePlanned)
	younger := p.pool(t, "held-nights")
	for spec, want := range map[string]string{
		"nodeSelector: {matchLabels: {pool: held}}, namespaceSelector: {matchLabels: {team: a}}": "held has every node",
		"nodeSelector: {matchLabels: {pool: none}}":                                              "No node matches",
	} {
		manifest := "{apiVersion: evenkeel.dev/v1alpha1, kind: RebalancePolicy, metadata: {name: held-nights}, spec: {" + spec + "}}"
		// The webhook has a second, which a busy machine may miss.
		p.awaitThat("the warning says "+want, func() bool {
			return strings.Contains(fmt.Sprint(p.Apply(t.Context(), manifest, "--dry-run=server", "--warnings-as-errors")), want)
		})
		must(t, p.Apply(t.Context(), manifest))
		found := younger.awaitPhase(v1alpha1.PhaseNothingSelected)
		p.expectMention(condition(found, v1alpha1.ConditionReady).Message, want)
		expect(p, "Ready, Balanced and the peak", fmt.Sprint(condition(found, v1alpha1.ConditionReady).Status, condition(found, v1alpha1.ConditionBalanced).Status, found.Peak), "FalseUnknown")
	}
	p.applyPolicy("namespaceSelector: {matchLabels: {team: nobody}}")
	p.expectMention(p.awaitCondition(v1alpha1.ConditionReady, "NothingSelected").Message, "No namespace matches")
	p.patch(p.namespaceRef(), "metadata: {labels: {team: nobody}}")
	p.expectLanded(p.awaitDone().Plan.Moves)
}
