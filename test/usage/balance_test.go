//go:build e2e

// Package usage tests balancing by measured use, with the real controller and a real Prometheus.
package usage

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	metricsv1beta1 "k8s.io/metrics/pkg/apis/metrics/v1beta1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

const (
	namespace = "shop"
	window    = 12 * time.Second
	// trusted is the age by which a pod has a figure from either source.
	trusted = 3 * window

	policyName = "measured"
	policy     = `apiVersion: evenkeel.dev/v1alpha1
kind: RebalancePolicy
metadata: {name: ` + policyName + `}
spec:
  mode: Auto
  resources: [cpu]
  pace: {settle: 1s, minPodAge: 1s, cooldown: 1s}
  load: {window: %s, %s}
`
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestBalanceByMetricsAPI(t *testing.T) {
	t.Parallel()
	s := newStory(t)
	// The API server dials an ExternalName Service at that name and port, here 127.0.0.1, and at nothing else.
	must(t, s.cluster.ServeAPI(t.Context(), metricsv1beta1.SchemeGroupVersion, s.kubelets.metricsAPI()))
	s.run("source: MetricsAPI")
}

func TestBalanceByPrometheus(t *testing.T) {
	t.Parallel()
	sandbox.Program(t, "prometheus")
	s := newStory(t)
	exporter := httptest.NewServer(http.HandlerFunc(s.kubelets.serveCAdvisor))
	t.Cleanup(exporter.Close)
	url := startPrometheus(t, t.TempDir(), fmt.Sprintf(
		"scrape_configs: [{job_name: kubelets, scrape_interval: 1s, static_configs: [{targets: [%q]}]}]", exporter.Listener.Addr()))
	s.run(fmt.Sprintf("source: Prometheus, prometheus: {url: %q}", url))
}

// story is one cluster's way from imbalance to rest. Its nodes have 8 cores.
type story struct {
	*testing.T
	cluster  *sandbox.Sandbox
	kubelets *kubelets
}

func newStory(t *testing.T) *story {
	cluster := sandbox.ForTest(t, sandbox.Options{})
	return &story{t, cluster, startKubelets(t, cluster)}
}

func (s *story) run(source string) {
	ctx := s.Context()
	// By requests n2 is the hot node. By use it is n1, and n2 has room for just one of its pods.
	s.addNode("n1")
	s.deploy(workload("busy", 6, "500m", "1"))
	s.addNode("n2")
	s.deploy(confined(workload("idle", 2, "3700m", "10m"), "n2"))
	s.addNode("n3")
	must(s.T, s.cluster.InstallChart(ctx))
	_, err := s.cluster.StartController(ctx)
	must(s.T, err)
	must(s.T, s.cluster.Apply(ctx, fmt.Sprintf(policy, window, source)))

	must(s.T, sandbox.Await(ctx, func(context.Context) error {
		if s.status().Plan == nil {
			return errors.New("there is no plan yet")
		}
		return nil
	}))
	s.expectRest("samples are missing", window)
	s.kubelets.set(frozen)
	s.expectRest("samples are stale", trusted)

	s.kubelets.set(healthy)
	// Two on each node would be even, but n2's requests forbid it.
	s.awaitUse(map[string]int{"n1": 3, "n2": 1, "n3": 2})
	if moved := s.evictions(); moved != 3 {
		s.Errorf("%d evictions, want 3", moved)
	}

	// n1 and n3 differ by one pod, which is more than the tolerance. With noise,
	// moving it often looks like a small gain.
	s.expectRest("use is only noisy", 2*trusted)

	// A new node and its pods, as from an autoscaler. They request little and start quietly.
	s.setMode(v1alpha1.ModePlan)
	s.addNode("n4")
	s.deploy(confined(workload("new", 3, "10m", "1"), "n4"))
	s.setMode(v1alpha1.ModeAuto)
	s.expectRest("new pods are quiet", trusted+window)

	// The rest was no accident: the controller still acts when there is reason to.
	s.addNode("n5")
	s.awaitUse(map[string]int{"n1": 2, "n2": 1, "n3": 2, "n4": 3, "n5": 1})
}

func (s *story) addNode(name string) {
	must(s.T, s.cluster.AddNodes(s.Context(), sandbox.Node(name, "8", "32Gi")))
}

func workload(name string, replicas int32, request, use string) *appsv1.Deployment {
	deployment := sandbox.Deployment(namespace, name, replicas, request, "128Mi")
	deployment.Spec.Template.Annotations = map[string]string{annotationCores: use}
	return deployment
}

func confined(deployment *appsv1.Deployment, node string) *appsv1.Deployment {
	deployment.Spec.Template.Spec.NodeSelector = map[string]string{corev1.LabelHostname: node}
	return deployment
}

func (s *story) deploy(deployment *appsv1.Deployment) {
	must(s.T, s.cluster.Deploy(s.Context(), deployment))
}

func (s *story) setMode(mode v1alpha1.Mode) {
	patch := client.RawPatch(types.MergePatchType, fmt.Appendf(nil, `{"spec": {"mode": %q}}`, mode))
	must(s.T, s.cluster.Client.Patch(s.Context(), &v1alpha1.RebalancePolicy{ObjectMeta: metav1.ObjectMeta{Name: policyName}}, patch))
}

func (s *story) status() v1alpha1.RebalancePolicyStatus {
	var current v1alpha1.RebalancePolicy
	must(s.T, s.cluster.Client.Get(s.Context(), client.ObjectKey{Name: policyName}, &current))
	return current.Status
}

func (s *story) evictions() int {
	evictions, err := s.cluster.Evictions()
	must(s.T, err)
	return len(evictions)
}

func (s *story) expectRest(while string, period time.Duration) {
	s.Helper()
	before := s.evictions()
	time.Sleep(period)
	status := s.status()
	if moved := s.evictions() - before; moved > 0 || status.Plan == nil {
		s.Fatalf("%d evictions while %s; the plan is %+v", moved, while, status.Plan)
	}
	s.Logf("no eviction in %s while %s: peak %s. %s", period, while, status.Peak, status.Plan.Explanation)
}

// awaitUse waits until the nodes really use these cores and every move has landed as planned.
func (s *story) awaitUse(want map[string]int) {
	s.Helper()
	must(s.T, sandbox.Await(s.Context(), func(ctx context.Context) error {
		pods, err := s.cluster.Clientset.CoreV1().Pods(namespace).List(ctx, metav1.ListOptions{})
		if err != nil {
			return err
		}
		got := map[string]int{}
		for i := range pods.Items {
			got[pods.Items[i].Spec.NodeName] += int(coresOf(&pods.Items[i]))
		}
		status := s.status()
		if status.Plan == nil {
			return fmt.Errorf("the policy is %q and has no plan yet", status.Phase)
		}
		for _, move := range status.Plan.Moves {
			if move.LandedOn != "" && move.LandedOn != move.To {
				s.Fatalf("%s was planned for %s and landed on %s", move.Pod, move.To, move.LandedOn)
			}
		}
		if !maps.Equal(got, want) || status.Phase == v1alpha1.PhaseMoving {
			return fmt.Errorf("cores in use are %v, want %v; the policy is %s: %s", got, want, status.Phase, status.Plan.Explanation)
		}
		return nil
	}))
}
