package preflight_test

import (
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

const autoscalerTaint = "ToBeDeletedByClusterAutoscaler"

// planned has one waiting move, of web-0 from a to b.
func planned(t *testing.T) *scene.Scene {
	t.Helper()
	s := scene.New(t, 10, 10, 10)
	s.Deploy("web", 4000, "aa")
	s.Deploy("other", 100, "cc")
	s.Adopt("web-0>b")
	return s
}

// matches wants text to be empty if words are, and else to contain them.
func matches(t *testing.T, text, words string) {
	t.Helper()
	if (text == "") != (words == "") || !strings.Contains(text, words) {
		t.Errorf("got %q, want %q", text, words)
	}
}

func waits(s *scene.Scene, words ...string) {
	s.T.Helper()
	verdicts := s.Review()
	matches(s.T, verdicts.Stale, "")
	for i, want := range words {
		matches(s.T, verdicts.Wait[i], want)
	}
}

// drain asks for more than a cordon does, which takes no single replica down.
func drain(s *scene.Scene, node string) {
	s.Cordon(node)
	s.Node(node).Annotations[v1alpha1.AnnotationDrain] = "true"
}

func unready(pod *corev1.Pod) { pod.Status.Conditions[0].Status = corev1.ConditionFalse }

func TestWhatMakesAPlanStale(t *testing.T) {
	for _, row := range []struct {
		why    string
		change func(*scene.Scene)
	}{
		{"", func(*scene.Scene) {}},
		{"", func(s *scene.Scene) {
			s.Ballast("b", 500)
			s.Remove("other-0")
			s.AddNode("d", s.Node("a").Status.Allocatable)
		}},
		{"", func(s *scene.Scene) { s.MaxMoves("0"); s.Hold(v1alpha1.HoldPodMoved, scene.Namespace, "web-0") }},
		{"", func(s *scene.Scene) { s.Taint("c", autoscalerTaint, corev1.TaintEffectNoSchedule) }},
		{"", func(s *scene.Scene) { s.Cordon("c"); s.Policy.Status.Plan.Shortfall = &v1alpha1.Shortfall{Pods: 2} }},
		{"is gone", func(s *scene.Scene) { s.Remove("web-0") }},
		{"is gone", func(s *scene.Scene) { s.Terminate(s.Pod("web-0")) }},
		{"another pod of that name", func(s *scene.Scene) { s.Pod("web-0").UID = "new" }},
		{"no longer on a", func(s *scene.Scene) { s.Pod("web-0").Spec.NodeName = "c" }},
		{"may no longer move: Pinned", func(s *scene.Scene) { s.Pod("web-0").Annotations[v1alpha1.AnnotationPin] = "true" }},
		{"NodePinned", func(s *scene.Scene) { s.Node("a").Annotations[v1alpha1.AnnotationPin] = "true" }},
		{"BackOff", func(s *scene.Scene) { s.Hold(v1alpha1.HoldWorkloadMissed, scene.Namespace, "Deployment/web") }},
		{"NotReady", func(s *scene.Scene) { unready(s.Pod("web-1")) }},
		{"DisruptionBudget", func(s *scene.Scene) { s.Guard("new", "web", 2) }},
		{"SingleReplica", func(s *scene.Scene) { s.Remove("web-1"); s.Deployments[0].Spec.Replicas = new(int32(1)) }},
		{"SurgeImpossible", func(s *scene.Scene) {
			s.Move(0).Method = v1alpha1.MethodSurge
			s.Deployments[0].Spec.Strategy.Type = "Recreate"
		}},
		{"NoSamples", func(s *scene.Scene) { s.Use(0) }},
		{"another tool now drains", func(s *scene.Scene) { s.Taint("a", autoscalerTaint, corev1.TaintEffectNoSchedule) }},
		{"b, which is gone", func(s *scene.Scene) { s.Node("b").Name = "z" }},
		{"a, which has left the pool", func(s *scene.Scene) { s.Node("a").Name = "z" }},
		{"takes no pods: Draining", func(s *scene.Scene) { s.Cordon("b") }},
		{"takes no pods: Flapping", func(s *scene.Scene) { s.Hold(v1alpha1.HoldNodeFlapping, "", "b") }},
		{"taint", func(s *scene.Scene) { s.Taint("b", "dedicated", corev1.TaintEffectNoSchedule) }},
		{"anti-affinity", func(s *scene.Scene) { scene.Avoiding("web", corev1.LabelHostname)(&s.Ballast("b", 0).Spec) }},
		{"for lack of cpu", func(s *scene.Scene) { s.Ballast("b", 7000) }},
		{"for lack of cpu", func(s *scene.Scene) { s.Ballast("", 7000).Status.NominatedNodeName = "b" }},
		{"called off", func(s *scene.Scene) { s.Move(0).Reason = v1alpha1.ReasonDrain }},
		{"drain of c", func(s *scene.Scene) { s.Cordon("c") }},
		{"no longer improve", func(s *scene.Scene) { s.Ballast("b", 4000) }},
		{"2 of 3 nodes", func(s *scene.Scene) { s.Cordon("a"); s.Cordon("c") }},
	} {
		t.Run(row.why, func(t *testing.T) {
			s := planned(t)
			row.change(s)
			verdicts := s.Review()
			matches(t, verdicts.Stale, row.why)
			if (verdicts.Wait[0] == "") != (row.why == "") {
				t.Errorf("the move waits for %q", verdicts.Wait[0])
			}
		})
	}
}

func TestAWaitingFollowedMoveMattersToNobody(t *testing.T) {
	s := planned(t)
	s.Deploy("doomed", 9000, "c")
	s.Taint("c", autoscalerTaint, corev1.TaintEffectNoSchedule)
	s.Adopt("doomed-0>b", "other-0>nowhere", "web-0>b")
	s.Move(0).Method, s.Move(1).Method = v1alpha1.MethodFollow, v1alpha1.MethodFollow
	s.Move(0).Reason = v1alpha1.ReasonDrain
	s.Remove("other-0")
	waits(s, "", "", "")
}

func TestReplicasMoveOneAtATime(t *testing.T) {
	s := scene.New(t, 10, 10, 10)
	s.Deploy("web", 1000, "aaa")
	s.Cordon("a")
	s.Adopt("web-0>b", "web-1>c", "web-2>b")
	s.Move(2).GathersReplicas = true
	waits(s, "", "1 move under way", "1 move under way")
	s.Start(0)
	waits(s, "", "1 move under way", "1 move under way")
	s.Finish(0)
	waits(s, "", "", "1 move under way")
}

func TestAWorkloadKeepsAReadyReplica(t *testing.T) {
	s := scene.New(t, 10, 10, 10)
	s.Spec.Pace.MaxPerWorkload = new(int32(5))
	s.Deploy("web", 1000, "aaa")
	s.Cordon("a")
	s.Adopt("web-0>b", "web-1>c", "web-2>b")
	s.Move(2).GathersReplicas = true
	waits(s, "", "", "last ready replica")
	s.Start(0)
	waits(s, "", "", "last ready replica")
	unready(s.Pod("web-2"))
	waits(s, "", "last ready replica")
}

func TestADisruptionBudgetLetsPodsGoOneAfterAnother(t *testing.T) {
	s := scene.New(t, 10, 10)
	s.Spec.Pace.MaxPerWorkload = new(int32(5))
	s.Deploy("web", 1000, "aaaaaa")
	guard := s.Guard("pdb", "web", 5)
	s.Store(3)
	waits(s, "", "PodDisruptionBudget pdb", "PodDisruptionBudget pdb")
	s.Step(0)
	waits(s, "", "PodDisruptionBudget pdb")
	s.Step(0)
	waits(s, "", "PodDisruptionBudget pdb")

	// A status that lags behind a finished move is waited for, but not for ever.
	s.Finish(0)
	guard.Status = policyv1.PodDisruptionBudgetStatus{ObservedGeneration: 1, CurrentHealthy: 5, DesiredHealthy: 5}
	waits(s, "", "PodDisruptionBudget pdb")
	s.Now = s.Now.Add(time.Minute)
	matches(t, s.Review().Stale, "pdb")
	guard.Status.DisruptionsAllowed = 1
	waits(s, "", "", "PodDisruptionBudget pdb")
}

func TestSurgesShareAQuota(t *testing.T) {
	s := scene.New(t, 10, 10)
	s.Ballast("a", 6000)
	s.Deploy("one", 1000, "a")
	s.Deploy("two", 1000, "a")
	pods := func(count string) corev1.ResourceList {
		return corev1.ResourceList{corev1.ResourcePods: resource.MustParse(count)}
	}
	quota := &corev1.ResourceQuota{ObjectMeta: metav1.ObjectMeta{Namespace: scene.Namespace, Name: "tight"}, Status: corev1.ResourceQuotaStatus{Hard: pods("4"), Used: pods("3")}}
	s.Quotas = append(s.Quotas, quota)
	s.Store(2)
	waits(s, "", "ResourceQuota tight")
	s.Start(0)
	quota.Status.Used = pods("4")
	waits(s, "", "ResourceQuota tight")

	// The quota is exceeded for as long as nobody has counted the original out.
	s.Finish(0)
	waits(s, "", "ResourceQuota tight")
	quota.Status.Used = pods("3")
	waits(s, "", "")
}

// chain has a move into b that needs the room of a move out of b.
func chain(t *testing.T) *scene.Scene {
	t.Helper()
	s := scene.New(t, 10, 10, 10, 10)
	s.Deploy("out", 5000, "bd")
	s.Deploy("in", 6000, "a")
	drain(s, "a")
	s.Adopt("out-0>c", "in-0>b")
	return s
}

func TestRoomIsNotPromisedEarly(t *testing.T) {
	s := chain(t)
	for !s.Move(0).Phase.Finished() {
		waits(s, "", "no room")
		s.Step(0)
	}
	waits(s, "", "")
}

func TestATerminatingPodIsNotWaitedForWithoutEnd(t *testing.T) {
	s := chain(t)
	s.Start(0)
	s.Move(0).Phase = v1alpha1.MoveFailed
	waits(s, "", "no room")
	s.Now = s.Now.Add(5 * time.Minute)
	matches(t, s.Review().Stale, "no longer fits")
}

func TestAReplacementIsCountedOnce(t *testing.T) {
	s := scene.New(t, 10, 10, 10)
	s.Deploy("one", 5000, "ac")
	s.Deploy("two", 5000, "ac")
	s.Cordon("a")
	s.Adopt("one-0>b", "two-0>b")
	for !s.Move(0).Phase.Finished() {
		waits(s, "", "")
		// The status may not name the replacement yet.
		name := s.Move(0).Replacement
		s.Move(0).Replacement = ""
		waits(s, "", "")
		s.Move(0).Replacement = name
		s.Step(0)
	}
}

func TestAnotherPolicysMoveHoldsRoom(t *testing.T) {
	s := planned(t)
	s.Deploy("theirs", 7000, "c")
	ours := s.Policy.Status.Plan
	s.Adopt("theirs-0>b")
	s.Step(0)
	s.Policies = []*v1alpha1.RebalancePolicy{{ObjectMeta: metav1.ObjectMeta{Name: "younger"}, Status: s.Policy.Status}}
	s.Policy.Status.Plan = ours
	matches(t, s.Review().Stale, "no longer fits")
}

func TestMovesTiedByRulesKeepTheirOrder(t *testing.T) {
	s := scene.New(t, 10, 10, 10, 10)
	s.Deploy("db", 1000, "bd")
	s.Deploy("web", 1000, "a", scene.Avoiding("db", corev1.LabelHostname))
	drain(s, "a")
	s.Adopt("db-0>c", "web-0>b")
	for !s.Move(0).Phase.Finished() {
		waits(s, "", "anti-affinity")
		s.Step(0)
	}
	waits(s, "", "")

	// Either move alone is within the skew, and so are both, but only one by one is that certain.
	s = scene.New(t, 10, 10, 10)
	s.Spec.Pace.MaxPerWorkload = new(int32(2))
	s.Zones("east", "east", "west")
	s.Deploy("web", 1000, "aacc", scene.Spreading("web", corev1.LabelTopologyZone))
	s.Cordon("a")
	s.Adopt("web-0>b", "web-1>b")
	waits(s, "", "tie it to the move of shop/web-0")
}

func TestWhatAbortsAMove(t *testing.T) {
	pin := func(s *scene.Scene) { s.Pod("web-0").Annotations[v1alpha1.AnnotationPin] = "true" }
	surge := func(s *scene.Scene) {
		s.Move(0).Method, s.Move(0).Phase = v1alpha1.MethodSurge, v1alpha1.MovePending
		for s.Move(0).Phase != v1alpha1.MoveEvicting {
			s.Step(0)
		}
	}
	for _, row := range []struct {
		why    string
		change func(*scene.Scene)
	}{
		{"", func(*scene.Scene) {}},
		{"", func(s *scene.Scene) { s.Guard("busy", "web", 2) }},
		{"", func(s *scene.Scene) { s.Step(0); pin(s) }},
		{"", surge},
		{"", func(s *scene.Scene) { surge(s); s.Cordon("b") }},
		{"may no longer move", pin},
		{"may no longer move", func(s *scene.Scene) { surge(s); pin(s) }},
		{"gone", func(s *scene.Scene) { s.Node("b").Name = "z" }},
		{"no longer fits", func(s *scene.Scene) { s.Ballast("b", 7000) }},
		{"last ready replica", func(s *scene.Scene) { unready(s.Pod("web-1")) }},
		{"last ready replica", func(s *scene.Scene) { surge(s); unready(s.Pod("web-1")); unready(s.Pod("web-0-next")) }},
		{"2 of 3 nodes", func(s *scene.Scene) { s.Cordon("a"); s.Cordon("c") }},
	} {
		t.Run(row.why, func(t *testing.T) {
			s := planned(t)
			s.Step(0)
			row.change(s)
			matches(t, s.Review().Abort[0], row.why)
		})
	}
}

func TestAReplacementWithoutSamplesDoesNotVoidThePlan(t *testing.T) {
	s := scene.New(t, 10, 10)
	s.Use(1000, s.Deploy("web", 3000, "aaaa").Pods...)
	s.Store(2)
	s.Finish(0)
	waits(s, "", "")
}

func TestOnlyADrainTakesAPlaceholdersRoom(t *testing.T) {
	s := planned(t)
	spare := s.Ballast("b", 9000)
	spare.Spec.Priority, spare.Spec.Containers[0].Image = new(int32(-10)), ecosystem.PauseImage
	matches(t, s.Review().Stale, "no longer fits")

	s.Cordon("a")
	s.Adopt("web-0>b", "web-1>c")
	waits(s, "")
	s.Step(0)
	matches(t, s.Review().Abort[0], "")
	s.Pod("web-0").Spec.PreemptionPolicy = new(corev1.PreemptNever)
	matches(t, s.Review().Abort[0], "no longer fits")
}
