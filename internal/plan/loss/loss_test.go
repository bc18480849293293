package loss_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/loss"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

func losses(s *scene.Scene) *loss.Cluster {
	s.T.Helper()
	cluster, err := planner.NewCluster(s.Input())
	if err != nil {
		s.T.Fatal(err)
	}
	return cluster.Losses()
}

func TestSurveysAgreeWithEnumeration(t *testing.T) {
	answers := map[v1alpha1.Answer]int{}
	for seed := range uint64(1500) {
		tiny, packed := scene.NewTiny(seed, seed%3 > 0), seed%5 == 0
		s := tiny.Scene(t)
		if packed {
			s.Spec.Objective = v1alpha1.ObjectiveFewestNodes
		}
		cluster := losses(s)
		for _, of := range []v1alpha1.Loss{v1alpha1.LossNode, v1alpha1.LossZone} {
			verdicts := cluster.Survey(of, nil)
			for i, survives := range tiny.Survives(of, packed) {
				want := map[bool]v1alpha1.Answer{true: v1alpha1.AnswerYes, false: v1alpha1.AnswerNo}[survives]
				if answers[want]++; verdicts[i].Answer != want {
					t.Errorf("seed %d, %s %d: got %+v, want %s for %+v", seed, of, i, verdicts[i], want, *tiny)
				}
			}
		}
	}
	if answers[v1alpha1.AnswerYes] < 1000 || answers[v1alpha1.AnswerNo] < 1000 {
		t.Errorf("the clusters are too alike: %v", answers)
	}
}

func TestFates(t *testing.T) {
	onDisk := func(s *scene.Scene, key, value string) {
		s.Volumes = append(s.Volumes, &corev1.PersistentVolume{Spec: corev1.PersistentVolumeSpec{NodeAffinity: &corev1.VolumeNodeAffinity{Required: &corev1.NodeSelector{
			NodeSelectorTerms: []corev1.NodeSelectorTerm{{MatchExpressions: []corev1.NodeSelectorRequirement{{Key: key, Operator: corev1.NodeSelectorOpIn, Values: []string{value}}}}},
		}}}})
		s.Claims = append(s.Claims, &corev1.PersistentVolumeClaim{Spec: corev1.PersistentVolumeClaimSpec{VolumeName: "disk"}})
		s.Volumes[0].Name, s.Claims[0].Name, s.Claims[0].Namespace = "disk", "data", scene.Namespace
		s.Deploy("db", 1000, "a", withClaim)
	}
	for name, row := range map[string]struct {
		build func(*scene.Scene)
		zone  bool
		want  string
	}{
		"pins play no part": {func(s *scene.Scene) {
			s.Deploy("web", 1000, "a").Pods[0].Annotations[v1alpha1.AnnotationPin] = "true"
			s.Guard("web", "web", 1)
		}, false, "Yes: b"},
		"a bare pod":                       {func(s *scene.Scene) { s.Ballast("a", 100) }, false, "Yes: lost, it has no controller"},
		"a pod for one node":               {func(s *scene.Scene) { s.Deploy("osd", 100, "a", scene.OnlyOn(corev1.LabelHostname, "a")) }, false, "Yes: lost, its node selector names the node"},
		"a local volume":                   {func(s *scene.Scene) { onDisk(s, corev1.LabelHostname, "a") }, false, "Yes: lost, claim data is stored on the node"},
		"a zone's volume":                  {func(s *scene.Scene) { onDisk(s, corev1.LabelTopologyZone, "x") }, false, "Yes: b"},
		"the same, and zone":               {func(s *scene.Scene) { onDisk(s, corev1.LabelTopologyZone, "x") }, true, "Yes: lost, no other node can use its volume"},
		"a claim that is not in the input": {func(s *scene.Scene) { s.Deploy("db", 1000, "a", withClaim) }, false, "Unknown: b claim data is not in the input"},
		"room in pieces": {func(s *scene.Scene) {
			s.Deploy("big", 3000, "a")
			s.Deploy("small", 2000, "bc")
		}, false, "No: no node that suits it has enough cpu free"},
		"a cordoned node is no room": {func(s *scene.Scene) {
			s.Deploy("web", 1000, "a")
			s.Cordon("c")
		}, true, "No: no node is left"},
		"a placeholder's room is": {func(s *scene.Scene) {
			s.Deploy("web", 4000, "a")
			s.Deploy("spare", 4000, "c", func(spec *corev1.PodSpec) {
				spec.Priority, spec.Containers[0].Image = new(int32(-10)), "registry.k8s.io/pause:3.10"
			})
		}, true, "Yes: c"},
		"one replica for each zone": {func(s *scene.Scene) { s.Deploy("web", 100, "ac", scene.Avoiding("web", corev1.LabelTopologyZone)) }, true,
			"No: no node takes it: the pod's anti-affinity to other pods is not met there"},
		"a spread forgets the zone that is gone": {func(s *scene.Scene) { s.Deploy("web", 100, "ac", scene.Spreading("web", corev1.LabelTopologyZone)) }, true, "Yes: c"},
		"unless it insists on two": {func(s *scene.Scene) {
			s.Deploy("web", 100, "ac", scene.Spreading("web", corev1.LabelTopologyZone), func(spec *corev1.PodSpec) { spec.TopologySpreadConstraints[0].MinDomains = new(int32(2)) })
		}, true, "No: no node takes it: the pod's topology spread is not met there"},
	} {
		t.Run(name, func(t *testing.T) {
			s := scene.New(t, 4, 4, 4)
			s.Zones("x", "x", "y")
			row.build(s)
			cluster, of := losses(s), map[bool]v1alpha1.Loss{false: v1alpha1.LossNode, true: v1alpha1.LossZone}[row.zone]
			outcome := cluster.Lose(cluster.Domains(of)[0], nil)
			got := string(outcome.Answer) + ":"
			for _, fate := range outcome.Fates {
				if fate.Lost {
					got += " lost,"
				} else if fate.To != nil {
					got += " " + fate.To.Name
				}
				got = strings.TrimSpace(got + " " + fate.Why)
			}
			if got != row.want {
				t.Errorf("got %q, want %q", got, row.want)
			}
		})
	}
}

func withClaim(spec *corev1.PodSpec) {
	spec.Volumes = []corev1.Volume{{Name: "data", VolumeSource: corev1.VolumeSource{PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: "data"}}}}
}

// So many nodes are counted in another way than a few zones.
func TestASpreadOverManyNodesForgetsTheOneThatIsGone(t *testing.T) {
	s := scene.New(t)
	var names []string
	for i := range 40 {
		names = append(names, s.AddNode(fmt.Sprint("node-", i), synth.Resources(4000, 1<<30)).Name)
	}
	spec := synth.Spec(synth.Resources(1000, 0))
	scene.Spreading("web", corev1.LabelHostname)(&spec)
	s.AddDeployment(scene.Namespace, "web", spec, names...)
	if got := loss.Overall(losses(s).Survey(v1alpha1.LossNode, nil)); got != v1alpha1.AnswerYes {
		t.Errorf("got %s", got)
	}
	// The scheduler would insist on a node that has no replica, and no room either.
	s.AddNode("small", synth.Resources(500, 1<<30))
	if got := loss.Overall(losses(s).Survey(v1alpha1.LossNode, nil)); got != v1alpha1.AnswerNo {
		t.Errorf("with a small node, got %s", got)
	}
}

// Each node has room for two of the pods, but the volume would do for all, and there are too many placements to try.
func TestWhatIsNotProvenIsUnknown(t *testing.T) {
	s := scene.New(t, slices.Concat([]int64{100}, slices.Repeat([]int64{5}, 12))...)
	for i := range 25 {
		s.Deploy(fmt.Sprint("app-", i), int64(1900+i), "a")
	}
	if got := losses(s).Survey(v1alpha1.LossNode, nil)[0]; got.Answer != v1alpha1.AnswerUnknown || got.Short != 1 {
		t.Errorf("got %+v", got)
	}
}
