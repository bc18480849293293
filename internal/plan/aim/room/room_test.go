package room_test

import (
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// fragmented has a CPU free on each of two nodes, and a pod that waits for two.
func fragmented(t *testing.T) *scene.Scene {
	s := scene.New(t, 4, 4)
	s.Spec.Pending = v1alpha1.PendingMakeRoom
	s.Ballast("a", 2000)
	s.Ballast("b", 3000)
	s.Deploy("web", 1000, "a")
	s.Await("large", 2000)
	return s
}

func TestRoom(t *testing.T) {
	scene.Run(t, v1alpha1.AimMakeRoom, fragmented, []scene.Case{
		{Name: "one move", Moves: "web:a>b", Figures: [3]float64{1, 0, 0}},
		{Name: "off, it counts", Change: func(s *scene.Scene) { s.Spec.Pending = "" }, Figures: [3]float64{1, 1, 0}},
		{Name: "no budget", Change: func(s *scene.Scene) { s.MaxMoves("0") }, Figures: [3]float64{1, 1, 1}},
		{Name: "room for one of two", Change: func(s *scene.Scene) { s.Await("other", 2000) }, Moves: "web:a>b", Figures: [3]float64{2, 1, 1}},
		{Name: "nowhere to go", Change: func(s *scene.Scene) { s.Ballast("b", 500) }, Figures: [3]float64{1, 1, 1}},
		{Name: "no node would take it", Change: func(s *scene.Scene) { scene.OnlyOn("disk", "ssd")(&s.Pod("large").Spec) }, Figures: [3]float64{1, 1, 1}},
		{
			Name: "the second repair aim leaves the room free",
			Change: func(s *scene.Scene) {
				s.Spec.Repair = []v1alpha1.RepairKind{v1alpha1.RepairRequired, v1alpha1.RepairReplicas}
				s.AddNode("c", s.Node("a").Status.Allocatable)
				s.AddNode("d", s.Node("a").Status.Allocatable)
				s.Node("a").Labels["disk"], s.Node("c").Labels["disk"], s.Node("d").Labels["disk"] = "ssd", "ssd", "ssd"
				s.Ballast("c", 3000)
				s.Ballast("d", 3500)
				s.Deploy("edge", 500, "cc", scene.OnlyOn("disk", "ssd"))
				scene.OnlyOn(corev1.LabelHostname, "a")(&s.Pod("large").Spec)
			},
			Moves: "edge:c>d web:a>b", Figures: [3]float64{1, 0, 0},
		},
	})
}
