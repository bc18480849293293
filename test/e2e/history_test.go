//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	policyv1 "k8s.io/api/policy/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

func (p *pool) awaitMeasured(plans int) status {
	p.t.Helper()
	return p.awaitStatus("the plan is measured", func(s status) bool { return len(s.History) == plans && s.History[0].Aims[0].Measured != nil })
}

func (p *pool) awaitMetric(line string) {
	p.t.Helper()
	p.awaitThat("the controller serves "+line, func() bool {
		served, err := p.controller.Metrics(p.t.Context())
		return err == nil && strings.Contains(served, line+"\n")
	})
}

func TestHistorySurvivesARestartAndTellsWhatWasGained(t *testing.T) {
	t.Parallel()
	c := ownCluster(t)
	c.startController(t, noElection)
	p := c.pool(t, "history")
	p.lopsided(8, p.deployment("web", 4, "1"))
	p.applyPolicy("")
	first := p.awaitMeasured(1).History[0]
	balance := first.Aims[0]
	expect(p, "the record", fmt.Sprintf("%d %d %s %v %v %v", first.Planned, first.Succeeded, balance.Name, balance.Before, balance.Promised, *balance.Measured), "2 2 Balance 50 25 25")
	p.awaitMetric(`evenkeel_gain_total{aim="Balance",as="measured",policy="history"} 25`)
	p.awaitThat("the replacement's event names the plan", func() bool {
		return strings.Contains(fmt.Sprint(p.events(first.Moves[0].Replacement, "Moved")), first.ID)
	})
	log, err := os.ReadFile(c.controller.LogPath())
	must(t, err)
	expect(p, "lines of the log with the id", len(regexp.MustCompile(`"msg":"Move (started|ended)".*"plan":"`+first.ID).FindAll(log, -1)), 4)

	c.controller.Kill()
	c.startController(t, noElection)
	p.annotate(p.nodeRef("a"), v1alpha1.AnnotationNodePrice, "2.5")
	p.annotate(p.nodeRef("b"), v1alpha1.AnnotationNodePrice, "1")
	p.applyPolicy("objective: FewestNodes, replicas: Ignore")
	both := p.awaitMeasured(2)
	packed := both.History[0]
	expect(p, "what packing freed", fmt.Sprint(len(packed.Aims), packed.Aims[0].Name, packed.Saving, packed.Results, both.History[1].ID), "1Pack2.5 {2 0 0 1 2.5}"+first.ID)
	p.awaitThat("the events speak of nodes", func() bool {
		return strings.Contains(fmt.Sprint(p.events(p.name, "Planned")), "nodes in use from 2 to 1, saving 2.5")
	})

	p.applyPolicy("mode: Plan")
	p.awaitStatus("the policy only plans", func(status) bool { return true })
	must(t, p.Clientset.PolicyV1().Evictions(p.name).Evict(t.Context(), &policyv1.Eviction{ObjectMeta: p.named(p.pods()[0].Name)}))
	p.awaitMetric(`evenkeel_evictions_total{evictor="others",policy="history"} 1`)
	p.awaitMetric(`evenkeel_evictions_total{evictor="evenkeel",policy="history"} 2`)
}

func TestPauseLetsMovesInFlightEndAndStartsNoOther(t *testing.T) {
	p := sharedPool(t, "pause")
	p.lopsided(8, p.deployment("web", 6, "1", sandbox.AnnotationStartDelay, "3s"))
	p.applyPolicy("")
	p.awaitMove(v1alpha1.MoveStarting)
	p.annotate(p.policyRef(), v1alpha1.AnnotationPaused, "true")
	p.awaitPhase(v1alpha1.PhasePaused)
	p.applyPolicy("") // As a sync would.
	p.awaitClean()
	p.expectRest()
	paused := p.awaitPhase(v1alpha1.PhasePaused)
	expect(p, "moves are left", len(p.evicted()) < 3 && len(movesIn(paused, v1alpha1.MovePending)) > 0, true)
	p.expectNoSetback()

	p.patch(p.policyRef(), "metadata: {annotations: {%q: null}}", v1alpha1.AnnotationPaused)
	p.awaitThat("the plan goes on", func() bool { return len(p.podsOn("b")) == 3 })
}
