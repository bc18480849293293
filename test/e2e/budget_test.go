//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"regexp"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func TestBudgetHoldsAcrossPlansAndRestarts(t *testing.T) {
	t.Parallel()
	c := ownCluster(t)
	c.startController(t, noElection)
	p := c.pool(t, "budget")
	p.lopsided(24, p.deployment("web", 6, "2"), p.deployment("api", 6, "2"))
	p.applyPolicy("tolerance: 0, budget: {maxMoves: 7}")
	expect(p, "budget left after the first plan", p.awaitDone().Budget.MovesLeft, 1)

	c.controller.Kill()
	p.addNodes(24, "c", "d")
	c.startController(t, noElection)
	p.awaitCondition(v1alpha1.ConditionBalanced, "BudgetSpent")
	p.cordon("a")
	short := p.awaitStatus("the drain is planned", func(s status) bool { return s.Plan.Shortfall != nil })
	p.expectRest()
	expect(p, "evictions", len(p.evicted()), 7)
	expect(p, "moves that the drain still needs", int(short.Plan.Shortfall.ExtraMoves), len(p.podsOn("a")))
}

func TestBudgetComesBackAsTheWindowRolls(t *testing.T) {
	p := sharedPool(t, "rolling")
	p.lopsided(8, p.deployment("web", 3, "1"), p.deployment("api", 3, "1"))
	p.cordon("a")
	p.applyPolicy("budget: {maxMoves: 50%, maxCost: 4, window: 6s}, cost: {base: 2}")
	p.awaitThat("the node is drained", func() bool { return len(p.podsOn("a")) == 0 })
	p.expectWithinBudget(2, 6*time.Second)
	expect(p, "evictions", len(p.evicted()), 6)
}

func TestNoiseCausesNoWriteAndNoSolve(t *testing.T) {
	t.Parallel()
	c := ownCluster(t)
	c.startController(t, noElection)
	p, outside := c.pool(t, "quiet"), c.pool(t, "outside")
	p.lopsided(8, p.deployment("web", 6, "1"))
	outside.addNodes(8, "a")
	p.applyPolicy("")
	p.awaitDone()
	time.Sleep(lull)
	activity := func() (requests int, solves string) {
		all, err := c.ControllerRequests()
		must(t, err)
		for _, request := range all {
			// These run on timers: the certificate's upkeep, and the look for a kind that is not installed.
			timed := request.Resource == "secrets" || request.Resource == "mutatingwebhookconfigurations" ||
				request.Verb == "list" && request.Code == http.StatusNotFound
			if request.Verb != "watch" && !timed {
				requests++
			}
		}
		served, err := c.controller.Metrics(t.Context())
		must(t, err)
		if solves = regexp.MustCompile(`evenkeel_solve\w*_count.*`).FindString(served); solves == "" {
			t.Fatal("no solve was counted")
		}
		return requests, solves
	}
	requests, solves := activity()

	outside.deploy(outside.deployment("elsewhere", 3, "1"))
	for round := range 3 {
		now := time.Now().Add(time.Duration(round) * time.Second).UTC().Format(time.RFC3339)
		condition := func(object client.Object, fields string) {
			must(t, c.Client.Status().Patch(t.Context(), object, client.RawPatch(types.StrategicMergePatchType, toJSON(t, "status: {conditions: [{type: Ready, "+fields+"}]}"))))
		}
		condition(&corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: p.node("a")}}, fmt.Sprintf("lastHeartbeatTime: %q", now))
		for _, pod := range p.pods() {
			p.patch(&pod, `metadata: {labels: {scanned: "%[1]d"}, annotations: {scanned: "%[1]d"}}`, round)
			condition(&pod, fmt.Sprintf("lastProbeTime: %q", now))
		}
	}
	time.Sleep(lull)
	requestsAfter, solvesAfter := activity()
	expect(p, "requests", requestsAfter, requests)
	expect(p, "solves", solvesAfter, solves)
}
