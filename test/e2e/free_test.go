//go:build e2e

package e2e

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

const onlyFreeMoves = "objective: FewestNodes, replicas: Ignore, budget: {maxMoves: 0}, freeMoves: [%s]"

// layout counts an app's pods on each of the nodes.
func (p *pool) layout(app string, shorts ...string) string {
	p.t.Helper()
	counts := make([]int, len(shorts))
	for _, pod := range p.pods() {
		if i := slices.Index(shorts, strings.TrimPrefix(pod.Spec.NodeName, p.node(""))); i >= 0 && pod.Labels["app"] == app && pod.DeletionTimestamp == nil {
			counts[i]++
		}
	}
	return fmt.Sprint(counts)
}

func (p *pool) scale(deployment *appsv1.Deployment, replicas int) {
	p.t.Helper()
	p.patch(deployment, "spec: {replicas: %d}", replicas)
	must(p.t, p.AwaitDeployments(p.t.Context(), deployment))
}

func (p *pool) awaitRanked(count int) {
	p.t.Helper()
	p.awaitThat(fmt.Sprint(count, " pods have a cost"), func() bool {
		return count == len(slices.DeleteFunc(p.pods(), func(pod corev1.Pod) bool { return !clusterstate.Ranked(&pod) }))
	})
}

// unevenlyUsed has two replicas of web on each of a, b and c. Other pods make a the fullest, and b the emptiest.
func (p *pool) unevenlyUsed() (web *appsv1.Deployment) {
	web = p.dormant("web", "1")
	for i, node := range []string{"a", "b", "c"} {
		p.addNodes(10, node)
		p.scale(web, 2*(i+1))
		if cpu := []string{"4", "", "2"}[i]; cpu != "" {
			p.deploy(p.deployment("on-"+node, 1, cpu))
		}
		p.cordon(node)
	}
	for _, node := range []string{"a", "b", "c"} {
		must(p.t, p.Cordon(p.t.Context(), p.node(node), false))
	}
	return web
}

func TestAScaleDownEmptiesANode(t *testing.T) {
	p := sharedPool(t, "scale-down")
	web := p.unevenlyUsed()
	for _, node := range []string{"a", "b", "c"} {
		p.annotate(p.nodeRef(node), v1alpha1.AnnotationNodePrice, "0.25")
	}
	p.applyPolicy("mode: Approve, " + fmt.Sprintf(onlyFreeMoves, "ScaleDown"))
	p.awaitStatus("the policy rests", resting)
	p.expectRest()
	p.awaitRanked(0)

	p.applyPolicy(fmt.Sprintf(onlyFreeMoves, "ScaleDown"))
	p.awaitRanked(5)
	p.awaitCondition(v1alpha1.ConditionProgressing, "FreeMovesOnly")
	versions := func() (all []string) {
		for _, pod := range p.pods() {
			all = append(all, pod.ResourceVersion)
		}
		return all
	}
	before := versions()
	p.labelNodes("unrelated", "change", "a")
	p.expectUntouched()
	expect(p, "pods written with no change of order", slices.Equal(before, versions()), true)

	p.scale(web, 3)
	expect(p, "replicas", p.layout("web", "a", "b", "c"), "[2 0 1]")
	p.awaitStatus("the totals show it", func(s status) bool {
		return s.Totals == v1alpha1.Totals{ScaleDowns: 3, NodesFreed: 1, PriceFreed: 0.25}
	})
	p.await(func() error {
		served, err := p.controller.Metrics(t.Context())
		if want := `evenkeel_free_moves_total{kind="ScaleDown",policy="scale-down"} 3`; err == nil && !strings.Contains(served, want) {
			return errors.New("the metrics lack " + want)
		}
		return err
	})

	t.Log("somebody sets a cost of their own, and Evenkeel takes its own away")
	theirs := &p.podsOn("c")[slices.IndexFunc(p.podsOn("c"), func(pod corev1.Pod) bool { return clusterstate.Ranked(&pod) })]
	p.annotate(theirs, corev1.PodDeletionCost, "9")
	p.awaitRanked(0)
	for _, pod := range p.pods() {
		expect(p, "the cost of "+pod.Name, pod.Annotations[corev1.PodDeletionCost], map[string]string{theirs.Name: "9"}[pod.Name])
	}
	p.patch(theirs, "metadata: {annotations: {%q: null}}", corev1.PodDeletionCost)
	p.awaitRanked(2)
	must(t, p.Client.Delete(t.Context(), p.policyRef()))
	p.awaitRanked(0)
}

func TestAScaleDownRelievesAHotNodeAndKeepsReplicasApart(t *testing.T) {
	p := sharedPool(t, "scale-apart")
	web := p.unevenlyUsed()
	p.applyPolicy("budget: {maxMoves: 0}, freeMoves: [ScaleDown]")
	p.awaitRanked(5)
	p.scale(web, 3)
	expect(p, "replicas", p.layout("web", "a", "b", "c"), "[1 1 1]")
	p.scale(web, 2)
	expect(p, "replicas", p.layout("web", "a", "b", "c"), "[0 1 1]")
}

// awaitSteering waits until the webhook has read the cluster for free moves.
func (p *pool) awaitSteering() {
	p.t.Helper()
	probe, replicas := p.dormant("probe", "1m"), 0
	p.awaitThat("a new pod is told what to prefer", func() bool {
		replicas++
		p.scale(probe, replicas)
		return slices.ContainsFunc(p.pods(), func(pod corev1.Pod) bool { return pod.Annotations[v1alpha1.AnnotationPreferredNode] != "" })
	})
	p.scale(probe, 0)
}

func TestNewPodsLandOnTheFullestNodes(t *testing.T) {
	p := sharedPool(t, "new-pods")
	web := p.unevenlyUsed()
	p.addNodes(10, "d", "e")
	p.applyPolicy("repair: [Preferred], " + fmt.Sprintf(onlyFreeMoves, "NewPods"))
	p.awaitSteering()

	p.deploy(p.deployment("api", 4, "1"))
	expect(p, "a new workload", p.layout("api", "a", "b", "c", "d", "e"), "[3 0 1 0 0]")
	p.scale(web, 7)
	expect(p, "a scale-up", p.layout("web", "a", "b", "c", "d", "e"), "[2 2 3 0 0]")
	p.awaitStatus("the totals show them", func(s status) bool { return s.Totals.NewPods >= 5 && s.Totals.PaidMoves == 0 })

	t.Log("a pod that fits nowhere is unschedulable at once, as its owner made it")
	must(t, p.Client.Create(t.Context(), p.deployment("huge", 1, "11")))
	p.awaitThat("the scheduler has tried it", func() bool {
		return slices.ContainsFunc(p.pods(), func(pod corev1.Pod) bool { return clusterstate.Unschedulable(&pod) && pod.Spec.Affinity == nil })
	})
	expect(p, "pods gated", len(p.history().gated), 0)
	expect(p, "evictions", len(p.attempts()), 0)

	t.Log("what the pods were told to prefer neither holds them nor calls them back")
	p.applyPolicy("repair: [Preferred], replicas: Ignore, freeMoves: [NewPods]")
	done := p.awaitDone()
	if !slices.ContainsFunc(done.Plan.Moves, func(move v1alpha1.Move) bool { return move.From == p.node("a") }) || done.Totals.PaidMoves == 0 {
		t.Errorf("got the moves %+v and the totals %+v", done.Plan.Moves, done.Totals)
	}
	expect(p, "violations", done.Plan.Aim(v1alpha1.AimRepair).Before, 0)
	p.expectRest()
}

func TestNewPodsStartWhateverBecomesOfTheController(t *testing.T) {
	t.Parallel()
	c := ownCluster(t, "webhook: {timeoutSeconds: 2}")
	for _, fault := range []string{"killed", "hung"} {
		controller, p := c.startController(t, noElection), c.pool(t, fault)
		p.addNodes(40, "a", "b")
		p.applyPolicy(fmt.Sprintf(onlyFreeMoves, "ScaleDown, NewPods"))
		p.awaitSteering()
		web := p.deployment("web", 40, "1")
		must(t, p.Client.Create(t.Context(), web))
		p.awaitThat("the burst has begun", func() bool { return len(p.history().created) > 0 })
		if fault == "hung" {
			must(t, controller.Freeze())
		} else {
			controller.Kill()
		}
		p.scale(web, 60)
		expect(p, "pods gated", len(p.history().gated), 0)
		controller.Kill()
	}

	t.Log("uninstalling removes the costs")
	controller, p := c.startController(t, noElection), &pool{testCluster: c, t: t, name: "hung"}
	p.awaitRanked(59)
	controller.Kill()
	must(t, c.UninstallChart(t.Context()))
	p.awaitRanked(0)
}
