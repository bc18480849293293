// Package history holds what each workload has used over time. A profile belongs to a workload, so it outlives
// pods and rollouts.
package history

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// Key names a workload by its top owner, without the kind. A pod with no owner goes by its own name.
type Key struct {
	Namespace string `json:"namespace"`
	Workload  string `json:"workload"`
}

func (k Key) String() string { return k.Namespace + "/" + k.Workload }

// Compare orders keys by namespace, then by name.
func (k Key) Compare(other Key) int {
	return cmp.Or(cmp.Compare(k.Namespace, other.Namespace), cmp.Compare(k.Workload, other.Workload))
}

// Profile is one replica's mean use in each slot: CPU in millicores, and Memory in bytes.
type Profile struct {
	CPU, Memory Series
}

// History is the profiles of workloads over the same slots of time. Plans are solved in the
// background, so nothing may change one that has been handed on. Goroutines can then share it.
type History struct {
	// Slot i begins at Start + i*Step.
	Start time.Time
	Step  time.Duration
	Slots int

	profiles map[Key]Profile
	// skipped is the number of slots that profiles has before Start.
	skipped int
}

// New returns a history with no profile, for [History.Set] to fill.
func New(start time.Time, step time.Duration, slots int) *History {
	return &History{Start: start.UTC(), Step: step, Slots: slots, profiles: map[Key]Profile{}}
}

// Set stores a workload's use in cores and bytes, from the first slot on. NaN, a negative amount and the
// slots that a list does not reach are unknown. It is only for a history that [New] has just made.
func (h *History) Set(key Key, cores, bytes []float64) {
	profile := h.blank()
	for slot, amount := range cores[:min(len(cores), h.Slots)] {
		profile.CPU.put(slot, amount*millicores)
	}
	for slot, amount := range bytes[:min(len(bytes), h.Slots)] {
		profile.Memory.put(slot, amount)
	}
	h.profiles[key] = profile
}

func (h *History) blank() Profile {
	codes := make([]code, 2*h.Slots)
	return Profile{CPU: Series{codes: codes[:h.Slots]}, Memory: Series{codes: codes[h.Slots:], shift: kibibyte}}
}

// Profile returns a workload's profile, which may have no known slot. The history may be nil.
func (h *History) Profile(key Key) (Profile, bool) {
	if h == nil {
		return Profile{}, false
	}
	profile, found := h.profiles[key]
	if found {
		profile.CPU.codes = profile.CPU.codes[h.skipped:][:h.Slots]
		profile.Memory.codes = profile.Memory.codes[h.skipped:][:h.Slots]
	}
	return profile, found
}

// Keys returns the workloads that have a profile, in order. The history may be nil.
func (h *History) Keys() []Key {
	if h == nil {
		return nil
	}
	return slices.SortedFunc(maps.Keys(h.profiles), Key.Compare)
}

// Time is when a slot begins.
func (h *History) Time(slot int) time.Time { return h.Start.Add(time.Duration(slot) * h.Step) }

// End is when the last slot ends.
func (h *History) End() time.Time { return h.Time(h.Slots) }

// Cut returns the slots that lie wholly between two times. It copies nothing. The history may be nil.
func (h *History) Cut(from, to time.Time) *History {
	if h == nil {
		return nil
	}
	first := h.slotsEndedBy(from.Add(h.Step - 1))
	return &History{Start: h.Time(first), Step: h.Step, Slots: max(h.slotsEndedBy(to)-first, 0), profiles: h.profiles, skipped: h.skipped + first}
}

func (h *History) slotsEndedBy(moment time.Time) int {
	return int(min(max(moment.Sub(h.Start)/h.Step, 0), time.Duration(h.Slots)))
}
