package repair_test

import (
	"testing"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// misplaced has a pod on a that wants b's disk, and two replicas stacked on c, which may go only to a.
func misplaced(t *testing.T) *scene.Scene {
	s := scene.New(t, 4, 4, 4)
	s.Spec.Tolerance = new(int32(100))
	s.Spec.Repair = []v1alpha1.RepairKind{v1alpha1.RepairRequired, v1alpha1.RepairReplicas}
	s.Node("a").Labels["disk"], s.Node("b").Labels["disk"], s.Node("c").Labels["disk"] = "hdd", "ssd", "hdd"
	s.Deploy("db", 2000, "a", scene.OnlyOn("disk", "ssd"))
	s.Deploy("web", 1000, "cc", scene.OnlyOn("disk", "hdd"))
	return s
}

func only(kinds ...v1alpha1.RepairKind) func(*scene.Scene) {
	return func(s *scene.Scene) { s.Spec.Repair = kinds }
}

func TestRepair(t *testing.T) {
	scene.Run(t, v1alpha1.AimRepair, misplaced, []scene.Case{
		{Name: "both kinds", Moves: "db:a>b web:c>a", Figures: [3]float64{2, 0, 0}},
		{Name: "off, it counts all kinds", Change: only(), Figures: [3]float64{2, 2, 0}},
		{Name: "hard rules alone", Change: only(v1alpha1.RepairRequired), Moves: "db:a>b", Figures: [3]float64{1, 0, 0}},
		{Name: "replicas alone", Change: only(v1alpha1.RepairReplicas), Moves: "web:c>a", Figures: [3]float64{1, 0, 0}},
		{Name: "hard rules first", Change: func(s *scene.Scene) { s.MaxMoves("1") }, Moves: "db:a>b", Figures: [3]float64{2, 1, 1}},
		{
			Name:    "no room is proven",
			Change:  func(s *scene.Scene) { only(v1alpha1.RepairRequired)(s); s.Ballast("b", 3000) },
			Figures: [3]float64{1, 1, 1},
		},
		{
			Name: "another pod makes way",
			Change: func(s *scene.Scene) {
				only(v1alpha1.RepairRequired)(s)
				s.Ballast("c", 1000)
				s.Ballast("b", 1000)
				s.Deploy("cache", 2000, "b")
			},
			Moves: "cache:b>a db:a>b", Figures: [3]float64{1, 0, 0},
		},
	})
}
