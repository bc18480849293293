package explain_test

import (
	"context"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// edit changes a scene that has the nodes a, b and c, with ten cores each. So a core is ten points of load.
type edit func(*scene.Scene)

// trait changes a pod.
type trait func(*corev1.Pod)

func explained(ctx context.Context, t *testing.T, edits ...edit) *explain.Report {
	t.Helper()
	s := scene.New(t, 10, 10, 10)
	for _, apply := range edits {
		apply(s)
	}
	report, err := explain.Plan(ctx, s.Input())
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
			plan := explained(t.Context(), t, each.edits...).Plan
			if plan.LimitedBy != each.limit || !strings.Contains(plan.Explanation, each.says) {
				t.Errorf("\n got %q: %s\nwant %q: %s", plan.LimitedBy, plan.Explanation, each.limit, each.says)
			}
		})
	}
}

// app adds a Deployment in the namespace shop, with a pod on the node of each letter.
func app(name string, cores int64, nodes string, traits ...trait) edit {
	return func(s *scene.Scene) {
		for _, pod := range s.Deploy(name, 1000*cores, nodes).Pods {
			for _, apply := range traits {
				apply(pod)
			}
		}
	}
}

func waiting(name string, cores int64) edit {
	return func(s *scene.Scene) { s.Await(name, 1000*cores) }
}

// nodes changes the node of each letter.
func nodes(names string, change func(*corev1.Node)) edit {
	return func(s *scene.Scene) {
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
	return func(s *scene.Scene) { s.Spec.Budget.MaxMoves = new(intstr.FromInt(count)) }
}

func tolerance(points int32) edit { return func(s *scene.Scene) { s.Spec.Tolerance = &points } }

func repairing(kinds ...v1alpha1.RepairKind) edit {
	return func(s *scene.Scene) { s.Spec.Repair = kinds }
}

func packing(s *scene.Scene) { s.Spec.Objective = v1alpha1.ObjectiveFewestNodes }

func makingRoom(s *scene.Scene) { s.Spec.Pending = v1alpha1.PendingMakeRoom }

func pinned(pod *corev1.Pod) { pod.Annotations[v1alpha1.AnnotationPin] = "true" }

func withData(pod *corev1.Pod) {
	pod.Spec.Volumes = []corev1.Volume{{Name: "data", VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}}}
}

func scheduledBy(name string) trait { return func(pod *corev1.Pod) { pod.Spec.SchedulerName = name } }

func selecting(key, value string) trait {
	return func(pod *corev1.Pod) { scene.OnlyOn(key, value)(&pod.Spec) }
}

// notOn keeps a pod off the node of each letter.
func notOn(nodes string) trait {
	return func(pod *corev1.Pod) {
		elsewhere := corev1.NodeSelectorRequirement{Key: corev1.LabelHostname, Operator: corev1.NodeSelectorOpNotIn, Values: strings.Split(nodes, "")}
		pod.Spec.Affinity = &corev1.Affinity{NodeAffinity: &corev1.NodeAffinity{RequiredDuringSchedulingIgnoredDuringExecution: &corev1.NodeSelector{
			NodeSelectorTerms: []corev1.NodeSelectorTerm{{MatchExpressions: []corev1.NodeSelectorRequirement{elsewhere}}},
		}}}
	}
}

func avoiding(app string) trait {
	return func(pod *corev1.Pod) { scene.Avoiding(app, corev1.LabelHostname)(&pod.Spec) }
}
