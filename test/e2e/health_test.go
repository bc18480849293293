//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

// setReady makes a running pod Ready or not, and refreshes it.
func (p *pool) setReady(pod *corev1.Pod, ready bool) {
	p.t.Helper()
	value := `"true"`
	if ready {
		value = "null"
	}
	p.patch(pod, "metadata: {annotations: {%q: %s}}", sandbox.AnnotationNeverReady, value)
	p.awaitThat("the pod's readiness follows", func() bool {
		must(p.t, p.Client.Get(p.t.Context(), client.ObjectKeyFromObject(pod), pod))
		return isServing(pod) == ready
	})
}

// mayEvict asks the Eviction API, in a dry run.
func (p *pool) mayEvict(pod *corev1.Pod) bool {
	p.t.Helper()
	err := p.Client.SubResource("eviction").Create(p.t.Context(), pod.DeepCopy(), &policyv1.Eviction{}, client.DryRunAll)
	if !apierrors.IsTooManyRequests(err) {
		must(p.t, err)
	}
	return err == nil
}

func TestUnreadyPodIsDrainedOnceItsBudgetAllows(t *testing.T) {
	p := sharedPool(t, "crashloop")
	p.addNodes(8, "a")
	budget := p.minAvailable("web", 1)
	must(t, p.Client.Create(t.Context(), budget))
	must(t, p.Client.Create(t.Context(), p.deployment("web", 1, "1", sandbox.AnnotationNeverReady, "true")))
	p.awaitThat("the pod runs", func() bool {
		pods := p.podsOn("a")
		return len(pods) == 1 && pods[0].Status.Phase == corev1.PodRunning
	})
	p.addNodes(8, "b")
	p.cordon("a")
	p.applyPolicy("")
	p.expectMention(p.awaitPinned(protect.DisruptionBudget, 1), "AlwaysAllow")
	expect(p, "eviction attempts", len(p.attempts()), 0)

	p.patch(budget, "spec: {unhealthyPodEvictionPolicy: AlwaysAllow}")
	moves := p.awaitDone().Plan.Moves
	p.expectLanded(moves)
	p.expectRest()
	p.expectNoSetback()
	expect(p, "the move is marked unready", moves[0].Unready, true)
	expect(p, "the replacement is Ready", isServing(&p.podsOn("b")[0]), false)
}

func TestCrashingSiblingDoesNotBlockADrain(t *testing.T) {
	for method, nodes := range map[v1alpha1.MoveMethod][]string{v1alpha1.MethodSurge: {"a", "b"}, v1alpha1.MethodEvict: {"a", "b", "c"}} {
		t.Run(string(method), func(t *testing.T) {
			p := sharedPool(t, fmt.Sprint("sibling", len(nodes)))
			p.replicateOn(8, nodes, p.dormant("web", "1", slowPods...))
			p.addNodes(8, "new")
			crashing := p.podsOn("b")[0]
			p.setReady(&crashing, false)
			p.resetHistory()
			p.cordon("a")
			p.applyPolicy("")
			moves := p.awaitDone().Plan.Moves
			p.expectLanded(moves)
			p.expectNoSetback()
			expect(p, "method", moves[0].Method, method)
			expect(p, "evictions", len(p.evicted()), 1)
			expect(p, "fewest ready replicas", p.history().fewestReady["web"], 1)
			expect(p, "the crashing pod", p.podsOn("b")[0].UID, crashing.UID)
		})
	}
}

// The plan is made while both replicas are steady, so it is the review that must wait.
func TestFlappingSiblingIsWaitedFor(t *testing.T) {
	const minPodAge = 8 * time.Second
	p := sharedPool(t, "flapping")
	p.lopsided(8, p.deployment("web", 2, "2"))
	sibling := p.pods()[0]
	p.annotate(&sibling, v1alpha1.AnnotationPin, "true")
	p.applyPolicy(fmt.Sprintf("mode: Approve, pace: {minPodAge: %s}", minPodAge))
	plan := p.awaitPhase(v1alpha1.PhaseAwaitingApproval).Plan

	p.setReady(&sibling, false)
	p.setReady(&sibling, true)
	p.annotate(p.policyRef(), v1alpha1.AnnotationApprove, plan.ID)
	p.awaitThat("the healthy replica is evicted", func() bool {
		// The flap may have had the plan replaced.
		if now := p.policy().Status; now.Phase == v1alpha1.PhaseAwaitingApproval {
			p.annotate(p.policyRef(), v1alpha1.AnnotationApprove, now.Plan.ID)
		}
		return len(p.evicted()) > 0
	})
	p.expectLanded(p.awaitDone().Plan.Moves)
	if steady := p.attempts()[0].Time.Sub(clusterstate.Condition(&sibling, corev1.PodReady).LastTransitionTime.Time); steady < minPodAge {
		t.Errorf("the sibling had been Ready for %v only", steady)
	}
}

func TestBudgetsAreJudgedAsTheEvictionAPIDoes(t *testing.T) {
	p := sharedPool(t, "eviction-api")
	p.addNodes(8, "a", "b")
	const replicas = 3
	var limits []policyv1.PodDisruptionBudgetSpec
	for _, limit := range []string{"0", "1", "2", "100%"} {
		value := new(intstr.Parse(limit))
		limits = append(limits, policyv1.PodDisruptionBudgetSpec{MinAvailable: value}, policyv1.PodDisruptionBudgetSpec{MaxUnavailable: value})
	}
	// An app has that many Ready pods. With none, its pods are Running or still Pending.
	const pending = -1
	readyIn := map[string]int{}
	for _, limit := range limits {
		for _, policy := range []policyv1.UnhealthyPodEvictionPolicyType{policyv1.IfHealthyBudget, policyv1.AlwaysAllow} {
			for ready := pending; ready < replicas; ready++ {
				app := fmt.Sprint("app", len(readyIn))
				readyIn[app] = max(ready, 0)
				deployment, budget := p.deployment(app, replicas, "10m", sandbox.AnnotationNeverReady, "true"), p.minAvailable(app, 0)
				if ready == pending {
					deployment.Spec.Template.Annotations[sandbox.AnnotationStartDelay] = "1h"
				}
				budget.Spec.MinAvailable, budget.Spec.MaxUnavailable, budget.Spec.UnhealthyPodEvictionPolicy = limit.MinAvailable, limit.MaxUnavailable, &policy
				must(t, p.Client.Create(t.Context(), deployment))
				must(t, p.Client.Create(t.Context(), budget))
			}
		}
	}
	p.awaitThat("the pods have started", func() bool {
		return len(slices.DeleteFunc(p.pods(), func(pod corev1.Pod) bool {
			return pod.Spec.NodeName == "" || pod.Status.Phase != corev1.PodRunning && pod.Annotations[sandbox.AnnotationStartDelay] == ""
		})) == replicas*len(readyIn)
	})
	cured := map[string]int{}
	for _, pod := range p.pods() {
		if app := pod.Labels["app"]; cured[app] < readyIn[app] {
			cured[app]++
			p.patch(&pod, "metadata: {annotations: {%q: null}}", sandbox.AnnotationNeverReady)
		}
	}
	var budgets policyv1.PodDisruptionBudgetList
	p.awaitThat("the budgets are counted", func() bool {
		must(t, p.Client.List(t.Context(), &budgets, client.InNamespace(p.name)))
		return !slices.ContainsFunc(budgets.Items, func(budget policyv1.PodDisruptionBudget) bool {
			return budget.Status.ExpectedPods != replicas || int(budget.Status.CurrentHealthy) != readyIn[budget.Name]
		})
	})

	var deployments appsv1.DeploymentList
	must(t, p.Client.List(t.Context(), &deployments, client.InNamespace(p.name)))
	pods, bare := pointers(p.pods()), pointers(slices.Clone(budgets.Items))
	specOf := map[string]*policyv1.PodDisruptionBudgetSpec{}
	for _, budget := range bare {
		budget.Status, budget.Generation, specOf[budget.Name] = policyv1.PodDisruptionBudgetStatus{}, 0, &budget.Spec
	}
	models := map[string]*protect.Classifier{}
	for name, budgets := range map[string][]*policyv1.PodDisruptionBudget{"with a status": pointers(budgets.Items), "with no status": bare} {
		state, err := clusterstate.New(&snapshot.Snapshot{Pods: pods, Deployments: pointers(deployments.Items), DisruptionBudgets: budgets})
		must(t, err)
		cluster, err := planner.NewCluster(clusterstate.Input{State: state, Policy: p.policyRef(), Now: metav1.Now().Time})
		must(t, err)
		models[name] = cluster.Protect
	}
	answers := map[[2]bool]int{}
	for _, pod := range pods {
		allowed := p.mayEvict(pod)
		answers[[2]bool{isServing(pod), allowed}]++
		for name, model := range models {
			if pin := model.BudgetOf(pod).EvictionPin(pod, 0); pin.Holds() == allowed {
				t.Errorf("a %s pod (Ready: %t) of an app with %d Ready, under %v %s: allowed is %t, but the pin is %q",
					pod.Status.Phase, isServing(pod), readyIn[pod.Labels["app"]], specOf[pod.Labels["app"]], name, allowed, pin)
			}
		}
	}
	expect(p, "pairs of readiness and answer that came up", len(answers), 4)
}

func pointers[T any](items []T) []*T {
	all := make([]*T, len(items))
	for i := range items {
		all[i] = &items[i]
	}
	return all
}
