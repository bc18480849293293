package repack

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

func TestPackerAgainstEnumeration(t *testing.T) {
	var p packer
	for seed := range uint64(500) {
		rng := rand.New(rand.NewPCG(seed, 0))
		room := []int64{rng.Int64N(20), rng.Int64N(20)}
		p.begin([]int64{room[0] + 3, room[1] + 1}, []int64{3, 1})
		var items []packerItem
		for kind := 0; len(items) < 6; kind++ {
			size, worth := []int64{1 + rng.Int64N(8), rng.Int64N(8)}, 1+rng.Float64()
			for range 1 + rng.IntN(2) {
				items = append(items, packerItem{kind: kind, size: size, worth: worth})
				p.add(items[len(items)-1], rng.IntN(3) == 0)
				worth *= 0.8
			}
		}
		want := 0.0
		for set := range 1 << len(items) {
			load, worth := make([]int64, 2), 0.0
			for i, item := range items {
				if set>>i&1 == 1 {
					core.AddTo(load, item.size)
					worth += item.worth
				}
			}
			if load[0] <= room[0] && load[1] <= room[1] {
				want = max(want, worth)
			}
		}
		kinds, _ := p.pack()
		counts, got := map[int]int{}, 0.0
		for _, kind := range kinds {
			counts[kind]++
		}
		for _, item := range items {
			if counts[item.kind]--; counts[item.kind] >= 0 {
				core.TakeFrom(room, item.size)
				got += item.worth
			}
		}
		if math.Abs(got-want) > 1e-9 || room[0] < 0 || room[1] < 0 {
			t.Fatalf("seed %d: worth %g, want %g; room left %v", seed, got, want, room)
		}
	}
}
