//go:build e2e

package e2e

import (
	"fmt"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

func emptyDir(name string) []corev1.Volume {
	return []corev1.Volume{{Name: name, VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}}}
}

func TestDrainHeedsOtherToolsMarks(t *testing.T) {
	p := sharedPool(t, "marks")
	safe, silent := p.deployment("safe", 1, "1", ecosystem.SafeToEvict, "true"), p.deployment("silent", 1, "1")
	safe.Spec.Template.Spec.Volumes, silent.Spec.Template.Spec.Volumes = emptyDir("data"), emptyDir("data")
	queued := p.deployment("queued", 1, "1")
	queued.Spec.Template.Labels["kueue.x-k8s.io/queue-name"] = "team"
	p.lopsided(8, safe, silent, queued, p.deployment("finishing", 1, "1", ecosystem.SafeToEvict, "on-completion"))
	p.cordon("a")
	p.applyPolicy("")
	moves := p.awaitDone().Plan.Moves
	p.expectLanded(moves)
	expect(p, "what moved, and what it lost", moves[0].Workload+" "+moves[0].Loses, "Deployment/safe data")
	for reason, app := range map[protect.Reason]string{protect.EmptyDir: "silent", protect.Queued: "queued", protect.DoNotDisrupt: "finishing"} {
		p.expectMention(p.awaitPinned(reason, 1), app)
	}
	p.expectRest()
	expect(p, "eviction attempts", len(p.attempts()), 1)
}

// CloudNativePG has one disruption budget for the primary, which allows no eviction, and one for the replicas.
func TestOperatorsReplicaMovesAndItsPrimaryStays(t *testing.T) {
	p := sharedPool(t, "operator")
	p.addNodes(8, "a", "b", "c")
	instance := func(name, role, node string) *corev1.Pod {
		template := p.template(role, "1")
		pod := &corev1.Pod{ObjectMeta: p.named(name), Spec: template.Spec}
		pod.Labels, pod.OwnerReferences = template.Labels, synth.OwnedBy("postgresql.cnpg.io/v1", "Cluster", "db", "")
		pod.Spec.NodeName, pod.Spec.Volumes = p.node(node), emptyDir("scratch-data")
		return pod
	}
	primary := instance("db-1", "primary", "a")
	p.runOperator("instances: 3", primary, instance("db-2", "replica", "a"), instance("db-3", "replica", "b"))
	p.requireAvailable("primary", 1)
	p.requireAvailable("replica", 1)
	p.awaitClean()
	p.resetHistory()
	p.cordon("a")
	p.applyPolicy("tolerance: 100")
	// A plan that comes before the owner has been read takes every pod for unready, and offers nothing.
	offers := p.awaitStatus("an allowance is offered", func(s status) bool { return s.Plan != nil && len(s.Plan.Allowances) > 0 }).Plan.Allowances
	p.awaitPinned(protect.EmptyDir, 3)
	if fmt.Sprint(offers[0].Fields, offers[0].Shortfall) != "[allow.scratch] 1" {
		t.Fatalf("want allow.scratch to leave only the primary, got %+v", offers)
	}
	expect(p, "eviction attempts", len(p.attempts()), 0)

	p.applyPolicy("tolerance: 100, allow: {scratch: true}")
	p.expectLanded(p.awaitDone().Plan.Moves)
	p.expectMention(p.awaitPinned(protect.DisruptionBudget, 1), "db-1", "primary allows no eviction")
	p.expectRest()
	p.expectNoSetback()
	if attempts := p.attempts(); len(attempts) != 1 || attempts[0].Pod != "db-2" {
		t.Errorf("tried to evict %v, want only db-2", attempts)
	}
	expect(p, "the Eviction API lets the primary go", p.mayEvict(primary), false)
	expect(p, "fewest ready", fmt.Sprint(p.history().fewestReady), "map[primary:1 replica:1]")
}

func TestRenamedSchedulersPodsLandAsPlanned(t *testing.T) {
	p := sharedPool(t, "schedulers")
	scheduled := func(app, scheduler string) *appsv1.Deployment {
		deployment := p.deployment(app, 2, "1")
		deployment.Spec.Template.Spec.SchedulerName = scheduler
		return deployment
	}
	p.lopsided(8, scheduled("known", gkeScheduler), scheduled("custom", customScheduler))
	p.addNodes(16, "c")
	p.cordon("a")
	p.applyPolicy("")
	first := p.awaitDone().Plan
	p.expectLanded(first.Moves)
	p.expectMention(p.awaitPinned(protect.OtherScheduler, 2), customScheduler, "allow.schedulers")
	expect(p, "evictions", len(p.evicted()), 2)

	p.applyPolicy("allow: {schedulers: [" + customScheduler + "]}")
	p.awaitThat("the node is drained", func() bool { return len(p.podsOn("a")) == 0 })
	p.expectLanded(p.awaitDone().Plan.Moves)
	expect(p, "evictions", len(p.evicted()), 4)
}

// No other test installs the kind in the shared cluster, so the controller has started without it.
func TestAutoscalerInstalledLaterSizesThePlan(t *testing.T) {
	p := sharedPool(t, "vpa")
	p.lopsided(4, p.deployment("web", 2, "1"))
	p.cordon("a")
	p.applyPolicy("mode: Plan")
	expect(p, "moves at the old size", len(p.awaitPhase(v1alpha1.PhasePlanned).Plan.Moves), 2)

	p.runAutoscaler(new(synth.Cluster).AddAutoscaler(p.name, "web", synth.Resources(3000, 256<<20)))
	plan := p.awaitStatus("only one replacement fits", func(s status) bool { return len(s.Plan.Moves) == 1 }).Plan
	expect(p, "pods with no room", plan.Shortfall.NoRoom, 1)
	p.applyPolicy("")
	p.expectLanded(p.awaitDone().Plan.Moves)
	p.awaitClean()
	p.expectRest()
	expect(p, "planned peak", plan.PeakAfter, "75.00%")
	expect(p, "peak measured from the API", p.peak(), plan.PeakAfter)
	expect(p, "evictions", len(p.evicted()), 1)
}
