// Package timeline reads a history as plans need it: in whole days, with every gap filled
// by a careful guess, and with the profiles of a node's pods summed into its load over time.
package timeline

import (
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
)

const (
	// Day is the period at which use is taken to recur.
	Day = 24 * time.Hour
	// EnoughDays is the least history on which a pod is moved: with fewer, a habit cannot be told from a burst.
	EnoughDays = 3
)

// Resources are those that have a history. Everything in this package is indexed like them.
var Resources = [...]corev1.ResourceName{corev1.ResourceCPU, corev1.ResourceMemory}

// Amounts are millicores and bytes.
type Amounts [len(Resources)]int64

// Cell is one resource in one slot of time.
type Cell struct{ Resource, Slot int }

// Timeline is days of equal slots, of which the last ends where the history does. It is not safe for concurrent use.
type Timeline struct {
	Step         time.Duration
	Days, PerDay int
	// Recorded is how many of the latest slots the history reaches. The earlier ones are guesses.
	Recorded int

	past     *history.History
	profiles map[profileKey]*Profile
	scratch  []int64
}

// New takes the latest stretch of a history, which may be nil. It has at least [EnoughDays].
func New(past *history.History, length time.Duration) *Timeline {
	t := &Timeline{Step: Day, profiles: map[profileKey]*Profile{}}
	if past != nil {
		past = past.Cut(past.End().Add(-length), past.End())
		t.past = past.Cut(past.Time(firstKnownSlot(past)), past.End())
		t.Step, t.Recorded = past.Step, t.past.Slots
	}
	t.PerDay = max(t.SlotsIn(Day), 1)
	t.Days = max((t.Recorded+t.PerDay-1)/t.PerDay, EnoughDays)
	return t
}

func firstKnownSlot(past *history.History) int {
	first := past.Slots
	for _, key := range past.Keys() {
		profile, _ := past.Profile(key)
		first = min(firstKnown(profile.CPU, first), firstKnown(profile.Memory, first))
	}
	return first
}

// firstKnown looks no further than limit.
func firstKnown(series history.Series, limit int) int {
	for slot := range limit {
		if _, known := series.At(slot); known {
			return slot
		}
	}
	return limit
}

// Slots is the number of slots in all days.
func (t *Timeline) Slots() int { return t.Days * t.PerDay }

// SlotsIn is the number of slots that comes nearest to a length of time.
func (t *Timeline) SlotsIn(length time.Duration) int { return int((length + t.Step/2) / t.Step) }

// First is the first slot that is recorded.
func (t *Timeline) First() int { return t.Slots() - t.Recorded }

// Length is how much history there is.
func (t *Timeline) Length() time.Duration { return time.Duration(t.Recorded) * t.Step }

// Time is when a slot begins. The timeline must have a history.
func (t *Timeline) Time(slot int) time.Time { return t.past.Time(slot - t.First()) }

// Coverage is the share of a day that is recorded.
func (t *Timeline) Coverage(day int) float64 {
	return min(max(float64((day+1)*t.PerDay-t.First())/float64(t.PerDay), 0), 1)
}
