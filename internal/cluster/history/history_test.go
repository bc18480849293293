package history

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

var (
	monday = time.Date(2026, time.March, 2, 0, 0, 0, 0, time.UTC)
	web    = Key{"shop", "web"}
)

func TestAmountsKeepTheirPrecision(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		amount := math.Exp2(random.Float64()*42 - 2)
		if got := float64(encode(amount).amount()); math.Abs(got-amount) > max(0.5, amount*0.00025) {
			t.Fatalf("%v came back as %v", amount, got)
		}
	}
}

func TestUnknownIsNotZero(t *testing.T) {
	past := New(monday, time.Hour, 6)
	past.Set(web, []float64{0, math.NaN(), -1, math.Inf(1), 0.3}, []float64{3 << 30})
	profile, _ := past.Profile(web)
	for slot, want := range []bool{true, false, false, false, true, false} {
		if _, known := profile.CPU.At(slot); known != want {
			t.Errorf("slot %d: known is %v", slot, known)
		}
	}
	cpu, _ := profile.CPU.At(4)
	if memory, _ := profile.Memory.At(0); cpu != 300 || memory != 3<<30 || profile.Memory.Known() != 1 {
		t.Errorf("got %d millicores and %d bytes, in %d slots", cpu, memory, profile.Memory.Known())
	}
}

func TestCutKeepsWholeSlots(t *testing.T) {
	past := New(monday, time.Hour, 6)
	past.Set(web, []float64{0, 1, 2, 3, 4, 5}, nil)
	cut := past.Cut(monday.Add(time.Minute), monday.AddDate(1, 0, 0)).Cut(monday.Add(2*time.Hour), monday.Add(270*time.Minute))
	profile, _ := cut.Profile(web)
	if first, _ := profile.CPU.At(0); first != 2000 || profile.CPU.Len() != 2 || !cut.End().Equal(monday.Add(4*time.Hour)) {
		t.Errorf("got %d slots from %v, the first with %d", profile.CPU.Len(), cut.Start, first)
	}
	if whole, none := past.Cut(time.Time{}, past.End()), past.Cut(past.End(), monday); whole.Slots != 6 || none.Slots != 0 {
		t.Errorf("got %d and %d slots, want 6 and 0", whole.Slots, none.Slots)
	}
}
