package planner_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

const poolLabel = "cloud.google.com/gke-nodepool"

// surging has two old nodes, of which a is hot, and a new one.
func surging(t *testing.T) *scene.Scene {
	s := scene.New(t, 4, 4, 4)
	s.Spec.Replicas = v1alpha1.ReplicasIgnore
	s.Deploy("web", 1000, "aaa")
	s.Node("c").CreationTimestamp = metav1.NewTime(s.Now.Add(-time.Minute))
	return s
}

func TestWhatShowsAnUpgrade(t *testing.T) {
	differing := func(set func(node *corev1.Node, value string)) func(*scene.Scene) {
		return func(s *scene.Scene) {
			for i, value := range []string{"old", "old", "fresh"} {
				set(s.Nodes[i], value)
			}
		}
	}
	label := func(key string) func(*scene.Scene) {
		return differing(func(node *corev1.Node, value string) { node.Labels[key] = value })
	}
	annotation := func(key, prefix string) func(*scene.Scene) {
		return differing(func(node *corev1.Node, value string) { node.Annotations[key] = prefix + value })
	}
	image := differing(func(node *corev1.Node, value string) { node.Status.NodeInfo.OSImage = value })
	for name, row := range map[string]struct {
		change func(*scene.Scene)
		waits  bool
	}{
		"a node like the others": {func(*scene.Scene) {}, false},
		"the kubelet":            {func(s *scene.Scene) { s.Upgrade("c") }, true},
		"the image":              {image, true},
		"EKS":                    {label("eks.amazonaws.com/nodegroup-image"), true},
		"AKS":                    {label("kubernetes.azure.com/node-image-version"), true},
		"Karpenter":              {annotation("karpenter.sh/nodepool-hash", ""), true},
		"OpenShift":              {annotation("machineconfiguration.openshift.io/currentConfig", "rendered-worker-"), true},
		"Cluster API": {func(s *scene.Scene) {
			s.Taint("a", "node.cluster.x-k8s.io/outdated-revision", corev1.TaintEffectPreferNoSchedule)
		}, true},
		"a green pool":           {func(s *scene.Scene) { label(poolLabel)(s); s.Upgrade("c") }, true},
		"another pool's image":   {func(s *scene.Scene) { label(poolLabel)(s); image(s) }, false},
		"another architecture's": {func(s *scene.Scene) { s.Node("c").Labels[corev1.LabelArchStable] = "arm64"; image(s) }, false},
		"no progress for hours":  {func(s *scene.Scene) { s.Upgrade("c"); s.Now = s.Now.Add(3 * time.Hour) }, false},
		"in place": {func(s *scene.Scene) {
			s.Upgrade("b")
			s.Node("b").CreationTimestamp, s.Node("b").Status.Conditions[0].LastTransitionTime = s.Node("a").CreationTimestamp, metav1.NewTime(s.Now)
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			s := surging(t)
			row.change(s)
			report, err := explain.Plan(t.Context(), s.Input())
			if err != nil {
				t.Fatal(err)
			}
			if plan := report.Plan; (len(plan.Moves) == 0) != row.waits || strings.Contains(plan.Explanation, "An upgrade has yet to replace") != row.waits {
				t.Errorf("got %v: %s", scene.Moves(&plan), plan.Explanation)
			}
		})
	}
}

func TestMovesInAnUpgrade(t *testing.T) {
	build := func(t *testing.T) *scene.Scene {
		s := surging(t)
		s.Upgrade("c")
		return s
	}
	scene.Run(t, v1alpha1.AimDrain, build, []scene.Case{
		{Name: "a drain goes to the new node", Change: func(s *scene.Scene) { s.Cordon("a") }, Moves: "web:a>c web:a>c web:a>c", Figures: [3]float64{3, 0, 0}},
		{Name: "and only the rest to an old one", Change: func(s *scene.Scene) {
			s.Cordon("a")
			s.Ballast("c", 2000)
		}, Moves: "web:a>b web:a>c web:a>c", Figures: [3]float64{3, 0, 0}},
		{Name: "another pool is still balanced", Change: func(s *scene.Scene) {
			for _, name := range []string{"d", "e"} {
				node := s.AddNode(name, s.Node("a").Status.Allocatable)
				node.Labels[poolLabel], node.Status.NodeInfo = "other", s.Node("c").Status.NodeInfo
				node.CreationTimestamp = metav1.NewTime(s.Now.Add(-100 * time.Hour))
			}
			s.Deploy("api", 1000, "dd")
		}, Moves: "api:d>e"},
	})
}

func TestAnUpgradeStallsAndGoesOn(t *testing.T) {
	s := surging(t)
	s.Upgrade("c")
	after := func(wait time.Duration, want string) {
		t.Helper()
		s.Now = s.Now.Add(wait)
		result := s.Plan()
		s.Policy.Status.Plan = &v1alpha1.Plan{Upgrade: result.Plan.Upgrade}
		if got := fmt.Sprint(len(result.Moves) > 0, result.Plan.Upgrade.Stalled, result.Plan.Upgrade.OutdatedNodes); got != want {
			t.Fatalf("moves, stalled and outdated: got %s, want %s", got, want)
		}
	}
	after(0, "false false 2")
	// An autoscaler's new node is no progress.
	added := s.AddNode("d", s.Node("c").Status.Allocatable)
	added.Status.NodeInfo, added.CreationTimestamp = s.Node("c").Status.NodeInfo, metav1.NewTime(s.Now.Add(time.Hour))
	after(time.Hour, "false false 2")
	after(time.Hour, "true true 2")
	s.Cordon("b")
	after(time.Hour, "false false 1")
}

func TestAnUpgradeCallsOffAStoredPlan(t *testing.T) {
	s := surging(t)
	s.Store(2)
	if s.Upgrade("c"); !strings.Contains(s.Review().Stale, "Upgrading") {
		t.Errorf("got %q", s.Review().Stale)
	}
}
