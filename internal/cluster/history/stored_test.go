package history

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// millicoresOf has -1 for a slot that is unknown.
func millicoresOf(past *History, key Key) (all []int64) {
	profile, _ := past.Profile(key)
	for slot := range profile.CPU.Len() {
		amount, known := profile.CPU.At(slot)
		if !known {
			amount = -1
		}
		all = append(all, amount)
	}
	return all
}

func TestCopyAveragesOnlyWhatIsKnown(t *testing.T) {
	nan := math.NaN()
	past := New(monday, time.Hour, 6)
	past.Set(web, []float64{1, 3, nan, 4, nan, nan}, nil)
	for name, test := range map[string]struct {
		to   *History
		want []int64
	}{
		"later":   {New(monday.Add(3*time.Hour), time.Hour, 5), []int64{4000, -1, -1, -1, -1}},
		"earlier": {New(monday.Add(-2*time.Hour), time.Hour, 3), []int64{-1, -1, 1000}},
		"coarser": {New(monday, 2*time.Hour, 3), []int64{2000, 4000, -1}},
		"finer":   {New(monday.Add(30*time.Minute), 30*time.Minute, 4), []int64{1000, 3000, 3000, -1}},
		"askew":   {New(monday.Add(-30*time.Minute), time.Hour, 3), []int64{1000, 2000, 3000}},
		"expired": {New(monday.Add(4*time.Hour), time.Hour, 9), nil},
	} {
		if test.to.Copy(past, past.Keys()); !slices.Equal(millicoresOf(test.to, web), test.want) {
			t.Errorf("%s: got %v, want %v", name, millicoresOf(test.to, web), test.want)
		}
	}
}

func noisy(keys ...Key) *History {
	random, past := rand.New(rand.NewPCG(1, 2)), New(monday, time.Hour, 48)
	for _, key := range keys {
		var cores, bytes []float64
		for range past.Slots {
			cores, bytes = append(cores, random.Float64()*50-5), append(bytes, random.Float64()*1e11)
		}
		past.Set(key, cores, bytes)
	}
	return past
}

func TestStoredPartsComeBackExactly(t *testing.T) {
	past := noisy(web, Key{"shop", "db"}).Cut(monday.Add(time.Hour), monday.Add(40*time.Hour))
	var parts []*History
	for _, key := range past.Keys() {
		stored := past.Store([]Key{key})
		part, err := stored.Open()
		if err != nil {
			t.Fatal(err)
		}
		parts = append(parts, part)
	}
	joined, err := Join(parts)
	if err != nil || !joined.Start.Equal(past.Start) || joined.Step != past.Step {
		t.Fatalf("got %+v and %v", joined, err)
	}
	for _, key := range past.Keys() {
		want, _ := past.Profile(key)
		if got, _ := joined.Profile(key); !slices.Equal(got.CPU.codes, want.CPU.codes) || !slices.Equal(got.Memory.codes, want.Memory.codes) {
			t.Errorf("%s differs", key)
		}
	}
}

func TestDamageIsNoticed(t *testing.T) {
	for want, changes := range map[string][]func(*Stored){
		"has version 2":  {func(s *Stored) { s.Version++ }},
		"out of range":   {func(s *Stored) { s.StepSeconds = 0 }, func(s *Stored) { s.Slots = -1 }, func(s *Stored) { s.Slots = math.MaxInt32 }},
		"over the limit": {func(s *Stored) { s.Slots, s.Workloads = 8000, make([]Key, 8000) }},
		"damaged": {
			func(s *Stored) { s.Use = nil }, func(s *Stored) { s.Use = s.Use[:len(s.Use)-1] }, func(s *Stored) { s.Use[len(s.Use)/2] ^= 1 },
			func(s *Stored) { s.Slots++ }, func(s *Stored) { s.Slots-- }, func(s *Stored) { s.Workloads = nil },
		},
	} {
		for i, change := range changes {
			stored := noisy(web).Store([]Key{web})
			change(&stored)
			if _, err := stored.Open(); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("change %d gave %v, want %q", i, err, want)
			}
		}
	}
}
