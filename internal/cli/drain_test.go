package cli

import (
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// verdict is the first paragraph alone, since the explanation below it says much the same.
func (o outcome) verdict() outcome {
	first, _, _ := strings.Cut(o.stdout, "\n\n")
	return outcome{stdout: first, code: o.code}
}

func TestAVerdictNamesTheSpreadRule(t *testing.T) {
	s := scene.New(t, 4, 4, 4)
	s.Zones("z1", "z2", "z3")
	web := s.Deploy("web", 500, "abc", scene.Spreading("web", corev1.LabelTopologyZone))
	drain := func(flags ...string) outcome {
		return runOn(t, &s.Cluster, append([]string{"plan", "--drain", "a"}, flags...)...).verdict()
	}
	if got := drain().expect(t, exitPodsStay, "topology spread", "still counts as zone z1", "a node in z1", "nodeTaintsPolicy: Honor"); strings.Contains(got.stdout, "No room") {
		t.Error(got.stdout)
	}
	drain("--add-node", "b").expect(t, exitPodsStay, "b-new-1 is in the wrong zone, z2")

	drain("--add-node", "a").expect(t, 0, "Yes: a can be emptied with 1 move")
	for _, spec := range []*corev1.PodSpec{&web.ReplicaSet.Spec.Template.Spec, &web.Pods[0].Spec, &web.Pods[1].Spec, &web.Pods[2].Spec} {
		spec.TopologySpreadConstraints[0].NodeTaintsPolicy = new(corev1.NodeInclusionPolicyHonor)
	}
	drain().expect(t, 0, "Yes: a can be emptied with 1 move")
}

func TestPodsThatNoDrainWaitsFor(t *testing.T) {
	s := scene.New(t, 4, 4)
	s.Deploy("web", 1000, "aa")
	s.Deploy("spare", 1000, "abbbb", func(spec *corev1.PodSpec) { spec.Priority, spec.Containers[0].Image = new(int32(-1)), "pause" })
	members(s, "longhorn.io/v1beta2", "InstanceManager", "engine", "a")[0].Spec.Containers[0].Resources = corev1.ResourceRequirements{}
	agent := s.Deploy("agent", 0, "ab").Pods[0]
	agent.Labels[ecosystem.DrainSkips.Key] = ecosystem.DrainSkips.Value
	runOn(t, &s.Cluster, "plan", "--drain", "a").verdict().expect(t, 0, "Yes: a can be emptied with 2 moves",
		"preempt 2 of the placeholders on b", "shop/engine-0 serves its node", "shop/agent-0, shop/spare-0 stay behind")

	agent.Labels[ecosystem.DrainWaits.Key] = ecosystem.DrainWaits.Value
	runOn(t, &s.Cluster, "plan", "--drain", "a").verdict().expect(t, exitPodsStay, "No: 1 of 3 pods", "shop/agent-0 is held by DrainLabel", "wait-completed")
}

func TestTheStepThatStartsADrainEmptiesTheNodes(t *testing.T) {
	for name, c := range map[string]struct {
		change    func(*scene.Scene)
		nodes     string
		annotates bool
	}{
		"replicas":                     {func(*scene.Scene) {}, "a", false},
		"a replica that surges":        {func(s *scene.Scene) { s.Deploy("api", 100, "a") }, "a", false},
		"one that goes down":           {func(s *scene.Scene) { members(s, "apps/v1", "StatefulSet", "db", "a") }, "a", true},
		"a policy that leaves cordons": {func(s *scene.Scene) { s.Spec.Drain.Cordoned = v1alpha1.CordonLeave }, "a", true},
		"most of the nodes":            {func(*scene.Scene) {}, "a,b,c", true},
	} {
		s := scene.New(t, 4, 4, 4, 4)
		s.Add(s.Policy)
		s.Deploy("web", 500, "abcd")
		c.change(s)
		asked := runOn(t, &s.Cluster, "plan", "--drain", c.nodes).expect(t, 0, "Yes:", "kubectl cordon "+strings.ReplaceAll(c.nodes, ",", " "))
		if strings.Contains(asked.stdout, "&& kubectl annotate") != c.annotates {
			t.Errorf("%s:\n%s", name, asked.stdout)
		}
		for node := range strings.SplitSeq(c.nodes, ",") {
			if s.Cordon(node); c.annotates {
				s.Node(node).Annotations[v1alpha1.AnnotationDrain] = "true"
			}
		}
		plan := runOn(t, &s.Cluster, "plan", "-o", "json").plan(t)
		for _, pod := range s.Pods {
			if s.Node(pod.Spec.NodeName).Spec.Unschedulable && !slices.ContainsFunc(plan.Moves, func(move v1alpha1.Move) bool { return move.Pod == pod.Name }) {
				t.Errorf("%s: after that step %s stays. %s", name, pod.Name, plan.Explanation)
			}
		}
	}
}

func TestTheTableSaysTheVerdictsReasonsOnce(t *testing.T) {
	s := scene.New(t, 4, 4)
	s.Ballast("a", 100)
	if got := runOn(t, &s.Cluster, "plan", "--all", "--drain", "a").expect(t, exitPodsStay, "1 pod stays on draining nodes"); strings.Count(got.stdout, "NoController.") != 1 {
		t.Error(got.stdout)
	}
}

func TestAYesLeadsToItsDrainWhateverStaysOnAnotherCordonedNode(t *testing.T) {
	s := scene.New(t, 4, 4, 4, 4, 4)
	s.Deploy("web", 500, "ac")
	s.Ballast("b", 100)
	s.Cordon("b")
	got := runOn(t, &s.Cluster, "plan", "--drain", "a").expect(t, 0, "Yes: a")
	if next := nextCommand.FindStringSubmatch(got.stdout); next == nil || next[1] != "kubectl cordon a" {
		t.Error(got.stdout)
	}
}
