package free_test

import (
	"testing"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

func TestNewPodsLeaveTheRoomForALoss(t *testing.T) {
	for level, want := range map[v1alpha1.Loss]string{v1alpha1.LossNone: "c", v1alpha1.LossNode: "b"} {
		s := scene.New(t, 4, 4, 4)
		s.Spec.Survive, s.Spec.Replicas = level, v1alpha1.ReplicasIgnore
		s.Deploy("big", 3500, "a")
		if got := land(s, s.Deploy("web", 1000, "b"), 1); got != want {
			t.Errorf("%s: got %s, want %s", level, got, want)
		}
	}
}

func TestAScaleDownEmptiesNoNodeThatALossNeeds(t *testing.T) {
	for level, want := range map[v1alpha1.Loss]byte{v1alpha1.LossNone: 'c', v1alpha1.LossNode: 'a'} {
		s := scene.New(t, 4, 4, 4)
		packing(s)
		s.Spec.Survive = level
		s.Deploy("web", 1000, "aaabbc")
		if rank(s); removals(s)[0] != want {
			t.Errorf("%s: got %s, want %c first", level, removals(s), want)
		}
	}
}

func TestFreeMovesGoWithAnUpgrade(t *testing.T) {
	s := scene.New(t, 4, 4, 4)
	s.Spec.Replicas = v1alpha1.ReplicasIgnore
	web := s.Deploy("web", 1000, "abcc")
	s.Upgrade("c")
	if rank(s); removals(s) != "abcC" || land(s, web, 3) != "cc-" {
		t.Errorf("got the removals %s, and new pods on %s", removals(s), land(s, web, 3))
	}
}
