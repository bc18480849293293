package timeline

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
)

var monday = time.Date(2025, time.January, 6, 0, 0, 0, 0, time.UTC)

func series(line *Timeline, load *Load) []int64 {
	sum := make([]int64, line.Slots())
	load.Sum(0, sum)
	return sum
}

func TestAGapIsNeverIdle(t *testing.T) {
	unknown, key := math.NaN(), history.Key{Workload: "web"}
	for name, row := range map[string]struct {
		cores  []float64
		want   []int64
		enough bool
	}{
		"the median of other days": {[]float64{1, 2, 1, 4, 1, unknown, 1, 3}, []int64{1000, 2000, 1000, 4000, 1000, 3000, 1000, 3000}, true},
		"the highest seen":         {[]float64{1, unknown, 3, unknown, 2, unknown}, []int64{1000, 3000, 3000, 3000, 2000, 3000}, false},
		"the request":              {[]float64{unknown, unknown, 0.1}, []int64{500, 100, 500, 100, 500, 100}, false},
		"half a day more":          {[]float64{2, 1, 2, 1, 2, 1, 2}, []int64{1000, 2000, 1000, 2000, 1000, 2000, 1000, 2000}, true},
		"nothing":                  {[]float64{unknown}, slices.Repeat([]int64{500}, 6), false},
	} {
		past := history.New(monday, Day/2, len(row.cores))
		past.Set(key, row.cores, nil)
		line := New(past, 7*Day)
		profile := line.Profile(key, Amounts{500, 0})
		if got := series(line, profile.Load); !slices.Equal(got, row.want) || profile.Enough(0) != row.enough {
			t.Errorf("%s: got %v, enough %t", name, got, profile.Enough(0))
		}
	}
}

func TestALoadIsTheSumOfItsProfiles(t *testing.T) {
	random, past := rand.New(rand.NewPCG(1, 0)), history.New(monday, time.Hour, 130)
	keys := []history.Key{{Workload: "a"}, {Workload: "b"}, {Workload: "c"}}
	for gaps, key := range keys {
		cores := make([]float64, past.Slots)
		for slot := range cores {
			if cores[slot] = 100 * random.Float64(); random.IntN(4) < gaps {
				cores[slot] = math.NaN()
			}
		}
		past.Set(key, cores, cores)
	}
	line := New(past, 100*time.Hour)
	a, b, c := line.Profile(keys[0], Amounts{}), line.Profile(keys[1], Amounts{}), line.Profile(keys[2], Amounts{})
	load := a.Load.Plus(b.Load).Plus(a.Load).Plus(c.Load).Plus(b.Load).Minus(b.Load)
	want := make([]int64, line.Slots())
	for slot := range want {
		want[slot] = 2*a.At(Cell{Slot: slot}) + b.At(Cell{Slot: slot}) + c.At(Cell{Slot: slot})
	}
	if got := series(line, load); !slices.Equal(got, want) || line.Days != 5 || !line.Time(line.Slots()).Equal(past.End()) {
		t.Errorf("got %v in %d days, want %v", got, line.Days, want)
	}
	if peak := load.Peak(0); peak.Amount != slices.Max(want) || want[peak.Slot] != peak.Amount {
		t.Errorf("got the peak %v, want %d", peak, slices.Max(want))
	}
}
