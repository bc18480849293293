package free_test

import (
	"cmp"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/free"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// land returns the first choices for so many more pods of a workload, with a dash for each that is left to the scheduler.
func land(s *scene.Scene, web *synth.Workload, count int) (nodes string) {
	s.T.Helper()
	placer, err := free.NewPlacer(s.Input())
	if err != nil {
		s.T.Fatal(err)
	}
	for range count {
		template := web.ReplicaSet.Spec.Template.DeepCopy()
		pod := &corev1.Pod{ObjectMeta: template.ObjectMeta, Spec: template.Spec}
		pod.Namespace, pod.OwnerReferences = scene.Namespace, synth.OwnedBy("apps/v1", "ReplicaSet", web.ReplicaSet.Name, web.ReplicaSet.UID)
		nodes += cmp.Or(placer.Choose(pod).Node, "-")
	}
	return nodes
}

func TestWhereNewPodsLand(t *testing.T) {
	type change = func(*scene.Scene, *corev1.PodTemplateSpec)
	soft := func(template *corev1.PodTemplateSpec) {
		scene.Spreading("web", corev1.LabelHostname)(&template.Spec)
		template.Spec.TopologySpreadConstraints[0].WhenUnsatisfiable = corev1.ScheduleAnyway
	}
	for name, row := range map[string]struct {
		change change
		want   string
	}{
		"the fullest, up to the ceiling, and then one empty node": {func(*scene.Scene, *corev1.PodTemplateSpec) {}, "bbaaac"},
		"the coolest":             {func(s *scene.Scene, _ *corev1.PodTemplateSpec) { s.Spec.Objective = "" }, "cdacda"},
		"the cheapest empty node": {func(s *scene.Scene, _ *corev1.PodTemplateSpec) { s.Price("1", "1", "2", "1") }, "bbaaad"},
		"replicas apart":          {func(s *scene.Scene, _ *corev1.PodTemplateSpec) { s.Spec.Replicas = "" }, "bcd---"},
		"into a second zone": {func(s *scene.Scene, _ *corev1.PodTemplateSpec) {
			s.Spec.Replicas = ""
			s.Zones("x", "x", "x", "y")
		}, "dbc---"},
		"hard rules": {func(_ *scene.Scene, template *corev1.PodTemplateSpec) {
			scene.Avoiding("api", corev1.LabelHostname)(&template.Spec)
		}, "aaaccc"},
		"not to spot": {func(s *scene.Scene, _ *corev1.PodTemplateSpec) {
			s.Node("b").Labels["karpenter.sh/capacity-type"] = "spot"
		}, "aaaccc"},
		"not to a node that takes no pods": {func(s *scene.Scene, _ *corev1.PodTemplateSpec) {
			s.Taint("b", "DeletionCandidateOfClusterAutoscaler", corev1.TaintEffectPreferNoSchedule)
		}, "aaaccc"},
		"not into room that is promised": {func(s *scene.Scene, _ *corev1.PodTemplateSpec) { s.Await("big", 2000).Status.NominatedNodeName = "b" }, "baaacc"},
		"nor that of an earlier new pod": {func(s *scene.Scene, _ *corev1.PodTemplateSpec) {
			s.AddPod(scene.Namespace, "earlier", synth.Spec(synth.Resources(2000, 0)), "").Annotations[v1alpha1.AnnotationPreferredNode] = "b"
		}, "baaacc"},
		"a pod that fits nowhere": {func(_ *scene.Scene, template *corev1.PodTemplateSpec) {
			template.Spec = synth.Spec(synth.Resources(11000, 0))
		}, "------"},
		"a pod with preferences": {func(_ *scene.Scene, template *corev1.PodTemplateSpec) { soft(template) }, "------"},
		"which the policy gives up": {func(s *scene.Scene, template *corev1.PodTemplateSpec) {
			s.Spec.Allow.Preferences = true
			soft(template)
		}, "bbaaac"},
		"a pinned pod": {func(_ *scene.Scene, template *corev1.PodTemplateSpec) {
			template.Annotations = map[string]string{v1alpha1.AnnotationPin: "true"}
		}, "------"},
		"a pod that is not selected": {func(s *scene.Scene, _ *corev1.PodTemplateSpec) { s.Spec.PodSelector = scene.Selecting("api") }, "------"},
		"another scheduler's pod":    {func(_ *scene.Scene, template *corev1.PodTemplateSpec) { template.Spec.SchedulerName = "batch" }, "------"},
		"a workload of another pool": {func(s *scene.Scene, _ *corev1.PodTemplateSpec) {
			s.Node("b").Labels["app"], s.Spec.NodeSelector = "pool", scene.Selecting("pool")
		}, "------"},
	} {
		t.Run(name, func(t *testing.T) {
			s := scene.New(t, 10, 10, 10, 10)
			packing(s)
			web := s.Deploy("web", 2000, "a")
			web.Deployment.Spec.Replicas = new(int32(7))
			s.Deploy("api", 5000, "b")
			row.change(s, &web.ReplicaSet.Spec.Template)
			if got := land(s, web, 6); got != row.want {
				t.Errorf("got %s, want %s", got, row.want)
			}
		})
	}
}

func TestASiblingThatIsStillPendingCountsWhereItIsExpected(t *testing.T) {
	s := scene.New(t, 10, 10, 10)
	s.Spec.Objective = v1alpha1.ObjectiveFewestNodes
	web := s.Deploy("web", 1000, "ab")
	s.Deploy("api", 5000, "b")
	web.Pods[1].Spec.NodeName, web.Pods[1].Annotations[v1alpha1.AnnotationPreferredNode] = "", "b"
	if got := land(s, web, 1); got != "c" {
		t.Errorf("got %s", got)
	}
}
