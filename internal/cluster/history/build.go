package history

import "time"

const (
	// mostSlots is a month of hours, and just over a week of quarters.
	mostSlots = 744
	// mostCells, at four bytes for each workload and slot, is what bounds the controller's memory.
	mostCells = 7_000_000
)

// steps each divide the next, and a day.
var steps = []time.Duration{time.Minute, 5 * time.Minute, 15 * time.Minute, 30 * time.Minute, time.Hour, 2 * time.Hour, 4 * time.Hour}

// StepFor is the finest step at which a history of that length can be kept for so many workloads.
func StepFor(length time.Duration, workloads int) time.Duration {
	for _, step := range steps {
		if slots := int(length / step); slots <= mostSlots && slots*workloads <= mostCells {
			return step
		}
	}
	return steps[len(steps)-1]
}

// Ending is like [New], for the fewest slots that cover a length of time.
func Ending(end time.Time, step, length time.Duration) *History {
	slots := int((length + step - 1) / step)
	return New(end.Add(-time.Duration(slots)*step), step, slots)
}

// Mean gathers the samples of one slot. With none, the slot is unknown.
type Mean struct {
	sum   float64
	count int
}

// Add adds a sample.
func (m *Mean) Add(amount float64) { m.sum, m.count = m.sum+amount, m.count+1 }

// SetMeans stores a workload's use in cores and bytes, from the given slot on, and leaves a slot without samples as it is.
// Like [History.Set], it is only for a history that is being made.
func (h *History) SetMeans(key Key, first int, cores, bytes []Mean) {
	for i, mean := range cores {
		if mean.count > 0 {
			h.writable(key).CPU.put(first+i, mean.sum/float64(mean.count)*millicores)
		}
	}
	for i, mean := range bytes {
		if mean.count > 0 {
			h.writable(key).Memory.put(first+i, mean.sum/float64(mean.count))
		}
	}
}

func (h *History) writable(key Key) Profile {
	profile, found := h.profiles[key]
	if !found {
		profile = h.blank()
		h.profiles[key] = profile
	}
	return profile
}

// Copy takes over what another history knows of some workloads. Each slot becomes the mean of the other's known slots that
// overlap it, if there are any. Like [History.Set], it is only for a history that is being made. The other may be nil.
func (h *History) Copy(other *History, keys []Key) {
	for _, key := range keys {
		h.CopyAs(key, other, key)
	}
}

// CopyAs is like [History.Copy] for one workload, which gets another name.
func (h *History) CopyAs(name Key, other *History, key Key) {
	if other == nil {
		return
	}
	other = other.Cut(h.Start.Add(1-other.Step), h.End().Add(other.Step-1))
	from, found := other.Profile(key)
	if !found || from.CPU.Known()+from.Memory.Known() == 0 {
		return
	}
	to, offset := h.writable(name), h.Start.Sub(other.Start)
	to.CPU.resample(h.Step, from.CPU, other.Step, offset)
	to.Memory.resample(h.Step, from.Memory, other.Step, offset)
}

// resample fills s, which starts by offset later than from.
func (s Series) resample(step time.Duration, from Series, fromStep, offset time.Duration) {
	for slot := max(int(-offset/step), 0); slot < s.Len(); slot++ {
		begins := offset + time.Duration(slot)*step
		first, end := max(int(begins/fromStep), 0), min(int((begins+step+fromStep-1)/fromStep), from.Len())
		if first >= from.Len() {
			return
		}
		var mean Mean
		for i := first; i < end; i++ {
			if amount, known := from.At(i); known {
				mean.Add(float64(amount))
			}
		}
		if mean.count > 0 {
			s.put(slot, mean.sum/float64(mean.count))
		}
	}
}
