package preflight_test

import (
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// kafka has one cluster in two sets, with a waiting move for a member of each.
func kafka(t *testing.T) *scene.Scene {
	t.Helper()
	s := scene.New(t, 10, 10, 10, 10)
	s.Spec.Pace.MaxPerWorkload = new(int32(5))
	for name, node := range map[string]string{"brokers-0": "a", "brokers-1": "d", "voters-2": "a", "voters-3": "d"} {
		set, _, _ := strings.Cut(name, "-")
		pod := s.AddPod(scene.Namespace, name, synth.Spec(synth.Resources(1000, 0)), node)
		pod.OwnerReferences, pod.Labels["strimzi.io/cluster"] = synth.OwnedBy("core.strimzi.io/v1", "StrimziPodSet", set, types.UID(set)), "kafka"
	}
	s.Cordon("a")
	s.Adopt("brokers-0>b", "voters-2>c")
	return s
}

func TestAQuorumMovesOneMemberAtATime(t *testing.T) {
	s := kafka(t)
	for !s.Move(0).Phase.Finished() {
		waits(s, "", "brokers-0 is moving")
		s.Step(0)
	}
}

func TestAQuorumWaitsForAnotherPolicysMove(t *testing.T) {
	s := kafka(t)
	s.Step(0)
	moves := s.Policy.Status.Plan.Moves
	s.Policies = []*v1alpha1.RebalancePolicy{{ObjectMeta: metav1.ObjectMeta{Name: "younger"}}}
	s.Policies[0].Status.Plan, s.Policy.Status.Plan.Moves = &v1alpha1.Plan{Moves: moves[:1]}, moves[1:]
	waits(s, "brokers-0 is moving")

	// Nothing is left to show which cluster that set was part of.
	s.Remove("brokers-0")
	s.Remove("brokers-1")
	waits(s, "brokers-0 is moving")
}

func TestAnEvictionIsCalledOffWhenItsQuorumLosesAMember(t *testing.T) {
	s := kafka(t)
	s.Step(0)
	matches(t, s.Review().Abort[0], "")
	unready(s.Pod("voters-3"))
	matches(t, s.Review().Abort[0], "StrimziPodSet/voters has 1 of 2")
}

func TestABackOffHoldsOnlyOwnersOfItsGroup(t *testing.T) {
	for group, why := range map[string]string{"core.strimzi.io": "BackOff", "": "BackOff", "example.com": ""} {
		s := kafka(t)
		failed := *s.Move(0)
		failed.OwnerGroup = group
		pace.BackOff(&s.Policy.Status, v1alpha1.HoldWorkloadBackOff, &failed, time.Hour, s.Now)
		matches(t, s.Review().Stale, why)
	}
}
