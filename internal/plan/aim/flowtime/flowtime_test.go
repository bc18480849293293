package flowtime_test

import (
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

const hour = 3600

// queued has jobs of one and two hours that share a's only CPU. They end after two and three hours.
func queued(t *testing.T) *scene.Scene {
	s := scene.New(t, 1, 2)
	s.Spec.Objective, s.Spec.Allow.Jobs, s.Spec.Pace.MinPodAge = v1alpha1.ObjectiveTotalFlowTime, true, &metav1.Duration{}
	s.Job("short", "a", "1h", 0)
	s.Job("long", "a", "2h", 0)
	return s
}

func TestFlowTime(t *testing.T) {
	scene.Run(t, v1alpha1.AimFlowTime, queued, []scene.Case{
		{Name: "the long job gets the fast node", Moves: "long:a>b", Figures: [3]float64{5 * hour, 2 * hour, 2 * hour}},
		{Name: "no budget", Change: func(s *scene.Scene) { s.MaxMoves("0") }, Figures: [3]float64{5 * hour, 5 * hour, 4 * hour}},
		{Name: "requests must fit", Change: func(s *scene.Scene) { s.Ballast("b", 1950) }, Figures: [3]float64{5 * hour, 5 * hour, 2 * hour}},
		{
			Name:   "a pinned job is waited for too",
			Change: func(s *scene.Scene) { s.Pod("long").Annotations[v1alpha1.AnnotationPin] = "true" },
			Moves:  "short:a>b", Figures: [3]float64{5 * hour, 2.5 * hour, 2.5 * hour},
		},
		{
			Name: "a drain's targets serve it also beside a higher aim",
			Change: func(s *scene.Scene) {
				s.Spec.Repair = []v1alpha1.RepairKind{v1alpha1.RepairRequired}
				s.AddNode("c", synth.Resources(3000, 0))
				s.Ballast("c", 2500)
				s.Cordon("a")
			},
			Moves: "long:a>c short:a>b", Figures: [3]float64{5 * hour, 4200, 4200},
		},
	})
}
