//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// bringToLife runs a generated cluster with each pod on its node, and returns a pool for each namespace.
func (c *testCluster) bringToLife(t *testing.T, cluster *snapshot.Snapshot) map[string]*pool {
	t.Helper()
	pools := map[string]*pool{}
	for _, namespace := range cluster.Namespaces {
		pools[namespace.Name] = c.pool(t, namespace.Name)
	}
	for _, node := range cluster.Nodes {
		node.Status.Conditions = nil
	}
	must(t, c.AddNodes(t.Context(), cluster.Nodes...))
	createUnowned(t, c, cluster.Volumes...)
	createUnowned(t, c, cluster.Claims...)

	var operated []*corev1.Pod
	for _, pod := range cluster.Pods {
		switch owner := metav1.GetControllerOf(pod); {
		case owner == nil || owner.Kind == "ReplicaSet":
			createUnowned(t, c, pod)
		case owner.Kind == "DaemonSet":
			pod.Spec.NodeName = ""
			must(t, client.IgnoreAlreadyExists(c.Client.Create(t.Context(), &appsv1.DaemonSet{ObjectMeta: pools[pod.Namespace].named(owner.Name), Spec: appsv1.DaemonSetSpec{
				Selector: &metav1.LabelSelector{MatchLabels: pod.Labels},
				Template: corev1.PodTemplateSpec{ObjectMeta: metav1.ObjectMeta{Labels: pod.Labels}, Spec: pod.Spec},
			}})))
		default:
			operated = append(operated, pod)
		}
	}
	pools[operated[0].Namespace].runOperator("", operated...)
	c.adoptPods(t, pools, cluster)
	createUnowned(t, c, cluster.DisruptionBudgets...)
	pools[cluster.Autoscalers[0].Namespace].runAutoscaler(cluster.Autoscalers[0])
	return pools
}

// adoptPods creates each owner once what it owns has settled, so that it adopts that and makes nothing new.
func (c *testCluster) adoptPods(t *testing.T, pools map[string]*pool, cluster *snapshot.Snapshot) {
	t.Helper()
	for _, p := range pools {
		p.awaitThat("the pods run", func() bool {
			return !slices.ContainsFunc(p.pods(), func(pod corev1.Pod) bool { return !isServing(&pod) })
		})
	}
	createUnowned(t, c, cluster.ReplicaSets...)
	for _, set := range cluster.ReplicaSets {
		pools[set.Namespace].awaitThat(set.Name+" has its pods", func() bool {
			must(t, c.Client.Get(t.Context(), client.ObjectKeyFromObject(set), set))
			return set.Status.ReadyReplicas == *set.Spec.Replicas
		})
	}
	createUnowned(t, c, cluster.Deployments...)
	must(t, c.AwaitDeployments(t.Context(), cluster.Deployments...))
}

func createUnowned[T client.Object](t *testing.T, c *testCluster, objects ...T) {
	t.Helper()
	for _, object := range objects {
		object.SetOwnerReferences(nil)
		must(t, c.Client.Create(t.Context(), object))
	}
}

// grant sets the fields of spec.allow that an allowance names.
func (p *pool) grant(offer v1alpha1.Allowance) {
	p.t.Helper()
	var fields []string
	for _, field := range offer.Fields {
		value := []byte("true")
		if entries, isList := map[string][]string{"allow.controllers": offer.Controllers, "allow.schedulers": offer.Schedulers}[field]; isList {
			var err error
			value, err = json.Marshal(entries)
			must(p.t, err)
		}
		fields = append(fields, fmt.Sprintf("%s: %s", strings.TrimPrefix(field, "allow."), value))
	}
	p.patch(p.policyRef(), "spec: {allow: {%s}}", strings.Join(fields, ", "))
}

// drainAsAdvised cordons a node, asks for its drain, grants what the plan says would finish the drain, and waits until only DaemonSets' pods are left.
func (p *pool) drainAsAdvised(node string) (granted []string) {
	p.t.Helper()
	p.patch(&corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: node}}, "{metadata: {annotations: {%s: 'true'}}, spec: {unschedulable: true}}", v1alpha1.AnnotationDrain)
	p.awaitStatus(node+" is drained", func(s status) bool {
		if i := slices.IndexFunc(s.Plan.Allowances, func(offer v1alpha1.Allowance) bool { return offer.Shortfall == 0 }); i >= 0 && s.Plan.Shortfall != nil && granted == nil {
			granted = s.Plan.Allowances[i].Fields
			p.grant(s.Plan.Allowances[i])
		}
		var pods corev1.PodList
		must(p.t, p.Client.List(p.t.Context(), &pods, client.MatchingFields{"spec.nodeName": node}))
		return resting(s) && !slices.ContainsFunc(pods.Items, func(pod corev1.Pod) bool {
			owner := metav1.GetControllerOf(&pod)
			return owner == nil || owner.Kind != "DaemonSet"
		})
	})
	return granted
}

func TestEachWorkerOfAManagedClusterIsDrained(t *testing.T) {
	t.Parallel()
	c, managed := ownCluster(t), synth.Managed()
	pools := c.bringToLife(t, managed)
	c.startController(t, noElection)
	p := pools["shop"]
	moves := p.recordMoves()
	p.applyPolicy("nodeSelector: null, mode: Plan")
	expect(p, "peak, as in the example", p.awaitPhase(v1alpha1.PhasePlanned).Peak, "93.75%")
	p.applyPolicy("nodeSelector: null, tolerance: 100, budget: {maxMoves: 200}, pace: {maxPerNode: 5}")

	granted, down := map[string]bool{}, map[string]bool{}
	for _, node := range synth.Managed().Nodes {
		if len(node.Spec.Taints) > 0 {
			continue
		}
		p.patch(p.policyRef(), "spec: {allow: null}")
		p.awaitPhase(v1alpha1.PhaseIdle)
		for _, namespace := range pools {
			namespace.resetHistory()
		}
		fields := p.drainAsAdvised(node.Name)
		for _, field := range fields {
			granted[field] = true
		}
		made := slices.DeleteFunc(moves(), func(move v1alpha1.Move) bool { return move.From != node.Name })
		t.Logf("%s took %d moves, with %v", node.Name, len(made), fields)
		for _, namespace := range pools {
			for app, fewest := range namespace.history().fewestReady {
				warned := slices.ContainsFunc(made, func(move v1alpha1.Move) bool { return move.Downtime && move.Workload == "Deployment/"+app })
				if fewest == 0 {
					down[app] = true
				}
				expect(p, fmt.Sprintf("%s had no Ready replica as %s was drained", app, node.Name), fewest == 0, warned)
			}
		}
		p.patch(node, "{metadata: {annotations: {%s: null}}, spec: {unschedulable: false}}", v1alpha1.AnnotationDrain)
	}

	p.expectNoSetback()
	must(t, c.AwaitDeployments(t.Context(), managed.Deployments...))
	for _, move := range moves() {
		if move.Phase != v1alpha1.MoveSucceeded || move.LandedOn != move.To && !move.Unsteerable {
			t.Errorf("did not land as planned: %+v", move)
		}
		if kind, _, _ := strings.Cut(move.From, "-"); !strings.HasPrefix(move.To, kind) && !move.Unsteerable {
			t.Errorf("left its pool: %+v", move)
		}
	}
	expect(p, "workloads that were down", fmt.Sprint(slices.Sorted(maps.Keys(down))), "[dashboards]")
	expect(p, "fields granted", fmt.Sprint(slices.Sorted(maps.Keys(granted))), "[allow.controllers allow.emptyDir allow.scratch]")
}
