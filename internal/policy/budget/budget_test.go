package budget

import (
	"math/rand/v2"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/solver"
)

var start = time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)

func policyWith(window time.Duration) *v1alpha1.RebalancePolicy {
	policy := &v1alpha1.RebalancePolicy{}
	policy.Spec.Budget.Window = &metav1.Duration{Duration: window}
	policy.Spec.Default()
	return policy
}

func TestMaxMoves(t *testing.T) {
	for limit, want := range map[string]int64{"7": 7, "10%": 19, "0%": 0, "100%": 199, "many": 0, "-3": 0} {
		if got := MaxMoves(v1alpha1.Budget{MaxMoves: new(intstr.Parse(limit))}, 199); got != want {
			t.Errorf("%s of 199 pods allows %d moves, want %d", limit, got, want)
		}
	}
}

func TestOnlyOurMovesInFlightHoldBudget(t *testing.T) {
	policy := policyWith(time.Hour)
	policy.Spec.Budget.MaxCost = new(int64(100))
	policy.Status.Plan = &v1alpha1.Plan{Moves: []v1alpha1.Move{
		{Phase: v1alpha1.MovePending, Cost: 1},
		{Phase: v1alpha1.MoveEvicting, Cost: 2},
		{Phase: v1alpha1.MoveStarting, Cost: 4},
		{Phase: v1alpha1.MoveSkipped, Cost: 8},
		{Phase: v1alpha1.MoveStarting, Cost: 16, Method: v1alpha1.MethodFollow},
	}}
	if got, want := Left(policy, 10, start), (solver.Budget{Moves: 8, Cost: 94}); got != want {
		t.Errorf("left %+v, want %+v", got, want)
	}
}

func TestNoWindowHoldsMoreThanTheBudget(t *testing.T) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 1))
		window, limit := time.Duration(1+random.IntN(7200))*time.Second, 1+random.IntN(400)
		policy, now := policyWith(window), start
		var spent []time.Time
		for range 2000 {
			now = now.Add(time.Duration(random.Int64N(int64(window) / int64(limit))))
			Refresh(policy, int64(limit), now)
			if policy.Status.Budget.MovesLeft > 0 {
				Spend(policy, 1, now)
				spent = append(spent, now)
			}
			if entries := len(policy.Status.Budget.Spent); entries > 2*slotsPerWindow {
				t.Fatalf("seed %d: the ledger has %d entries", seed, entries)
			}
		}
		if len(spent) <= limit {
			t.Fatalf("seed %d: budget never came back", seed)
		}
		for i := limit; i < len(spent); i++ {
			if gap := spent[i].Sub(spent[i-limit]); gap < window {
				t.Fatalf("seed %d: %d moves within %v, in a window of %v", seed, limit+1, gap, window)
			}
		}
	}
}

func TestBudgetComesBackAtNextRefill(t *testing.T) {
	policy := policyWith(time.Hour)
	Spend(policy, 1, start)
	refill, spent := NextRefill(policy, start)
	if !spent || Left(policy, 1, refill.Add(-time.Second)).Moves != 0 || Left(policy, 1, refill).Moves != 1 {
		t.Errorf("budget spent at %v does not come back at %v", start, refill)
	}
}
