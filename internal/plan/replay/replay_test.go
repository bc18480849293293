package replay_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/replay"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// crowded has three workloads on a that take 96% of it for two hours a day.
func crowded(t *testing.T) *scene.Scene {
	s := scene.New(t, 10, 10, 10)
	for _, name := range []string{"x", "y", "z"} {
		s.Service(name, "a", scene.Busy(3.2, 12, 14))
	}
	return s
}

func play(t *testing.T, s *scene.Scene) *replay.Result {
	t.Helper()
	input := s.Input()
	result, err := replay.Run(t.Context(), input, func(float64) {})
	if err != nil {
		t.Fatal(err)
	}
	if input.State.Pod(scene.Namespace, "x-0").Spec.NodeName != "a" || s.Policy.Status.Budget != nil {
		t.Error("the replay changed its input")
	}
	return result
}

func TestMovesThatPay(t *testing.T) {
	got := play(t, crowded(t))
	want := replay.Totals{
		Without: replay.Figures{PeakPercent: 96, MinutesAbove90: 4 * 120, NodesInUse: 1}, With: replay.Figures{PeakPercent: 32, NodesInUse: 3}, Moves: 2,
	}
	if got.Totals != want || len(got.Days) != 4 || !got.Helped {
		t.Errorf("got %+v in %d days: %s", got.Totals, len(got.Days), got.Verdict)
	}
}

func TestTheBudgetAndTheWindowsHold(t *testing.T) {
	s := crowded(t)
	s.MaxMoves("1")
	s.Spec.Budget.Window = &metav1.Duration{Duration: 24 * time.Hour}
	s.Spec.Pace.Windows = []v1alpha1.MaintenanceWindow{{Schedule: "30 15 * * *", Duration: metav1.Duration{Duration: 10 * time.Minute}}}
	var peaks []float64
	for _, day := range play(t, s).Days {
		peaks = append(peaks, day.With.PeakPercent)
	}
	if !slices.Equal(peaks, []float64{96, 64, 32, 32}) {
		t.Errorf("got the peaks %v", peaks)
	}
}

func TestNoDecisionSeesItsFuture(t *testing.T) {
	const turn = 5 * 24
	s := scene.New(t, 10, 10)
	s.Service("x", "a", scene.Once(4, turn, scene.Hours))
	s.Service("y", "a", scene.Once(4, turn, scene.Hours))
	s.Service("z", "b", scene.Once(1, 0, 0))
	moments := play(t, s).Moments
	// The heat has lasted for over an hour once two slots show it.
	if first := slices.IndexFunc(moments, func(moment replay.Moment) bool { return moment.Moves > 0 }); first != turn+2-3*24 {
		t.Errorf("the first move is in hour %d", first)
	}
}

func TestChasingBurstsDoesNotHelp(t *testing.T) {
	s := scene.New(t, 10, 10)
	s.Service("x", "a", scene.Once(7, 100, 101))
	s.Service("y", "a", scene.Once(2, 100, 101))
	s.Service("z", "b", scene.Once(7, 130, 131))
	if got := play(t, s); got.Helped || got.Moves > 0 || !strings.Contains(got.Verdict, "would not have helped: it makes no move") {
		t.Errorf("with history: %s", got.Verdict)
	}
	s.Spec.Load.History = nil
	s.Pod("x-0").Annotations[v1alpha1.AnnotationPin] = "true"
	if got := play(t, s); got.Helped || got.Moves == 0 || len(got.Days) != 7 || !strings.Contains(got.Verdict, "would not have helped") {
		t.Errorf("without: %s", got.Verdict)
	}
}

func TestPackingIsJudgedByItsNodes(t *testing.T) {
	s := scene.New(t, 10, 10)
	s.Spec.Objective = v1alpha1.ObjectiveFewestNodes
	s.Service("x", "a", scene.Busy(6, 9, 17))
	s.Service("y", "b", scene.Busy(6, 0, 5))
	if got := play(t, s); !got.Helped || got.With != (replay.Figures{PeakPercent: 70, NodesInUse: 1}) {
		t.Errorf("got %+v: %s", got.With, got.Verdict)
	}
}

func TestTooLittleHistory(t *testing.T) {
	s := crowded(t)
	s.History = s.History.Cut(s.Now.Add(-72*time.Hour), s.Now)
	if _, err := replay.Run(t.Context(), s.Input(), func(float64) {}); err == nil || !strings.Contains(err.Error(), "only 3 days") {
		t.Errorf("got %v", err)
	}
}
