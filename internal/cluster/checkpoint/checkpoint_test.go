package checkpoint

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
)

// The ConfigMaps themselves are tested on a control plane, in test/usage.

func TestAPartThatIsTooLargeGetsLongerSlots(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	past := history.Ending(time.Date(2026, time.March, 2, 0, 15, 0, 0, time.UTC), 15*time.Minute, 168*time.Hour)
	for i := range 20 {
		cores := make([]float64, past.Slots)
		for slot := range cores {
			cores[slot] = 1 + random.Float64()
		}
		past.Set(history.Key{Namespace: "shop", Workload: fmt.Sprint("web-", i)}, cores, nil)
	}
	for limit, step := range map[int]time.Duration{100_000: 15 * time.Minute, 9000: time.Hour} {
		data, err := encodeWithin(limit, past, past.Keys())
		if err != nil || len(data) > limit {
			t.Fatalf("got %d bytes and %v, with a limit of %d", len(data), err, limit)
		}
		opened, err := decode(data)
		if err != nil || opened.Step != step || len(opened.Keys()) != 20 || opened.End().After(past.End()) || opened.Start.After(past.Start) {
			t.Errorf("a limit of %d gave a step of %v and %v, want %v for the whole week", limit, opened.Step, err, step)
		}
	}
	if _, err := encodeWithin(50, past, past.Keys()); err == nil {
		t.Error("20 workloads fit in 50 bytes")
	}
}
