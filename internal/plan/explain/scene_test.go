package explain_test

import (
	"context"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

var now = synth.Epoch.Add(24 * time.Hour)

// scene is a policy and the nodes a, b and c, with ten cores each. So a core is ten points of load.
type scene struct {
	synth.Cluster
	policy v1alpha1.RebalancePolicy
	spec   *v1alpha1.RebalancePolicySpec
	input  clusterstate.Input
	// late is set if the deadline has passed.
	late bool
}

// edit changes a scene.
type edit func(*scene)

// trait changes a pod.
type trait func(*corev1.Pod)

func explained(t *testing.T, edits ...edit) *explain.Report {
	t.Helper()
	s := &scene{}
	s.policy.Name, s.spec = "workers", &s.policy.Spec
	for _, name := range []string{"a", "b", "c"} {
		s.AddNode(name, synth.Resources(10_000, 1<<30))
	}
	for _, apply := range edits {
		apply(s)
	}
	state, err := clusterstate.New(&s.Snapshot)
	if err != nil {
		t.Fatal(err)
	}
	ctx := t.Context()
	if s.late {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, synth.Epoch)
		defer cancel()
	}
	s.input.State, s.input.Policy, s.input.Now = state, &s.policy, now
	report, err := explain.Plan(ctx, s.input)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

// row is a scene, what limits its plan, and a part of the explanation.
type row struct {
	name  string
	edits []edit
	limit v1alpha1.Limit
	says  string
}

func check(t *testing.T, rows []row) {
	t.Helper()
	for _, each := range rows {
		t.Run(each.name, func(t *testing.T) {
			plan := explained(t, each.edits...).Plan
			if plan.LimitedBy != each.limit || !strings.Contains(plan.Explanation, each.says) {
				t.Errorf("\n got %q: %s\nwant %q: %s", plan.LimitedBy, plan.Explanation, each.limit, each.says)
			}
		})
	}
}

// app adds a Deployment in the namespace shop, with a pod on the node of each letter.
func app(name string, cores int64, nodes string, traits ...trait) edit {
	return func(s *scene) {
		for _, pod := range s.AddDeployment("shop", name, synth.Spec(synth.Resources(1000*cores, 0)), strings.Split(nodes, "")...).Pods {
			for _, apply := range traits {
				apply(pod)
			}
		}
	}
}

func waiting(name string, cores int64) edit {
	return func(s *scene) { s.AddUnschedulable("shop", name, synth.Spec(synth.Resources(1000*cores, 0))) }
}

// nodes changes the node of each letter.
func nodes(names string, change func(*corev1.Node)) edit {
	return func(s *scene) {
		for _, node := range s.Nodes {
			if strings.Contains(names, node.Name) {
				change(node)
			}
		}
	}
}

func cordoned(names string) edit {
	return nodes(names, func(node *corev1.Node) { node.Spec.Unschedulable = true })
}

func labelled(names, key, value string) edit {
	return nodes(names, func(node *corev1.Node) { node.Labels[key] = value })
}

func priced(names, price string) edit {
	return nodes(names, func(node *corev1.Node) { node.Annotations[v1alpha1.AnnotationNodePrice] = price })
}

func maxMoves(count int) edit {
	return func(s *scene) { s.spec.Budget.MaxMoves = new(intstr.FromInt(count)) }
}

func tolerance(points int32) edit { return func(s *scene) { s.spec.Tolerance = &points } }

func repairing(kinds ...v1alpha1.RepairKind) edit { return func(s *scene) { s.spec.Repair = kinds } }

func packing(s *scene) { s.spec.Objective = v1alpha1.ObjectiveFewestNodes }

func makingRoom(s *scene) { s.spec.Pending = v1alpha1.PendingMakeRoom }

func pinned(pod *corev1.Pod) { pod.Annotations[v1alpha1.AnnotationPin] = "true" }

func withData(pod *corev1.Pod) {
	pod.Spec.Volumes = []corev1.Volume{{Name: "data", VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}}}
}

func scheduledBy(name string) trait { return func(pod *corev1.Pod) { pod.Spec.SchedulerName = name } }

func selecting(key, value string) trait {
	return func(pod *corev1.Pod) { pod.Spec.NodeSelector = map[string]string{key: value} }
}

func onlyOn(node string) trait { return selecting(corev1.LabelHostname, node) }

func avoiding(app string) trait {
	return func(pod *corev1.Pod) {
		pod.Spec.Affinity = &corev1.Affinity{PodAntiAffinity: &corev1.PodAntiAffinity{RequiredDuringSchedulingIgnoredDuringExecution: []corev1.PodAffinityTerm{
			{TopologyKey: corev1.LabelHostname, LabelSelector: &metav1.LabelSelector{MatchLabels: map[string]string{"app": app}}},
		}}}
	}
}
