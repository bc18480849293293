package metrics_test

import (
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	controllermetrics "sigs.k8s.io/controller-runtime/pkg/metrics"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/operator/metrics"
)

// samples returns a policy's series, each named by its metric and its other labels' values.
func samples(t *testing.T, policy string) map[string]float64 {
	t.Helper()
	families, err := controllermetrics.Registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	found := map[string]float64{}
	for _, family := range families {
		for _, metric := range family.GetMetric() {
			name, ours := []string{family.GetName()}, false
			for _, label := range metric.GetLabel() {
				if label.GetName() == "policy" {
					ours = label.GetValue() == policy
				} else {
					name = append(name, label.GetValue())
				}
			}
			if ours {
				found[strings.Join(name, " ")] = metric.GetGauge().GetValue() + metric.GetCounter().GetValue() + metric.GetHistogram().GetSampleSum()
			}
		}
	}
	return found
}

func expect(t *testing.T, policy string, want map[string]float64) {
	t.Helper()
	got := samples(t, policy)
	for name, value := range want {
		if sample, served := got[name]; !served || sample != value {
			t.Errorf("%s = %v (served: %t), want %v", name, sample, served, value)
		}
	}
}

func busyPolicy(t *testing.T, name string) *v1alpha1.RebalancePolicy {
	t.Cleanup(func() { metrics.ForgetPolicy(name) })
	return &v1alpha1.RebalancePolicy{ObjectMeta: metav1.ObjectMeta{Name: name}, Status: v1alpha1.RebalancePolicyStatus{
		Phase: v1alpha1.PhaseMoving, Peak: "97.81%",
		Budget: &v1alpha1.BudgetStatus{MaxMoves: 20, MovesLeft: 18, CostLeft: new(int64(7))},
		Plan: &v1alpha1.Plan{
			PeakAfter: "69.38%", LowerBound: "68.75%", Shortfall: &v1alpha1.Shortfall{Pods: 4},
			Violations: []v1alpha1.Violations{{Kind: v1alpha1.RepairPreferred, Before: 5, After: 1}},
			Moves:      []v1alpha1.Move{{Phase: v1alpha1.MoveSucceeded}, {Phase: v1alpha1.MoveStarting}, {Phase: v1alpha1.MovePending}, {}},
		},
	}}
}

func TestGaugesFollowTheStatus(t *testing.T) {
	policy := busyPolicy(t, "workers")
	metrics.ObservePolicy(policy)
	expect(t, "workers", map[string]float64{
		"evenkeel_peak_ratio": 0.9781, "evenkeel_planned_peak_ratio": 0.6938, "evenkeel_lower_bound_ratio": 0.6875,
		"evenkeel_budget_max_moves": 20, "evenkeel_budget_moves_left": 18, "evenkeel_budget_cost_left": 7,
		"evenkeel_plan_moves waiting": 2, "evenkeel_plan_moves in_flight": 1, "evenkeel_plan_moves finished": 1,
		"evenkeel_violations Preferred": 5, "evenkeel_violations Required": 0,
		"evenkeel_policy_phase Moving": 1, "evenkeel_policy_ready": 1, "evenkeel_drain_shortfall_pods": 4,
		"evenkeel_moves_total Drain Failed": 0, "evenkeel_landings_total elsewhere": 0,
	})

	policy.Status = v1alpha1.RebalancePolicyStatus{
		Phase: v1alpha1.PhaseHalted, Conditions: []metav1.Condition{{Type: v1alpha1.ConditionReady, Status: metav1.ConditionFalse}},
	}
	metrics.ObservePolicy(policy)
	expect(t, "workers", map[string]float64{"evenkeel_policy_phase Moving": 0, "evenkeel_policy_phase Halted": 1, "evenkeel_policy_ready": 0})
	for name := range samples(t, "workers") {
		if strings.HasSuffix(name, "_ratio") || strings.Contains(name, "_budget_") {
			t.Errorf("%s outlived its part of the status", name)
		}
	}
}

func TestMovesAndLandingsAreCounted(t *testing.T) {
	policy := busyPolicy(t, "workers").Name
	for _, move := range []v1alpha1.Move{
		{Reason: v1alpha1.ReasonBalance, Phase: v1alpha1.MoveSucceeded, To: "a", LandedOn: "a"},
		{Reason: v1alpha1.ReasonBalance, Phase: v1alpha1.MoveSucceeded, To: "a", LandedOn: "b"},
		{Reason: v1alpha1.ReasonDrain, Phase: v1alpha1.MoveFailed, To: "a", LandedOn: "a"},
		{Reason: v1alpha1.ReasonDrain, Phase: v1alpha1.MoveSkipped, To: "a"},
	} {
		metrics.ObserveMove(policy, move)
	}
	expect(t, policy, map[string]float64{
		"evenkeel_moves_total Balance Succeeded": 2, "evenkeel_moves_total Drain Failed": 1, "evenkeel_moves_total Drain Skipped": 1,
		"evenkeel_landings_total planned": 2, "evenkeel_landings_total elsewhere": 1,
	})
}

func TestADeletedPolicyLeavesNoSeries(t *testing.T) {
	for _, name := range []string{"deleted", "kept"} {
		metrics.ObservePolicy(busyPolicy(t, name))
		metrics.ObserveSolve(name, 2*time.Second)
	}
	metrics.ForgetPolicy("deleted")
	if left := samples(t, "deleted"); len(left) > 0 {
		t.Errorf("still served: %v", left)
	}
	expect(t, "kept", map[string]float64{"evenkeel_solve_duration_seconds": 2, "evenkeel_budget_moves_left": 18})
}

func TestPeaksComeFromTheNumbers(t *testing.T) {
	policy := busyPolicy(t, "numbers")
	policy.Status.PeakPercent = new(80.5)
	policy.Status.Plan.Aims = []v1alpha1.AimResult{{Name: v1alpha1.AimBalance, After: 60.25, Bound: 60}}
	metrics.ObservePolicy(policy)
	metrics.CountUnsoundBound("numbers")
	expect(t, "numbers", map[string]float64{
		"evenkeel_peak_ratio": 0.805, "evenkeel_planned_peak_ratio": 0.6025, "evenkeel_lower_bound_ratio": 0.6, "evenkeel_unsound_bounds_total": 1,
	})
}
