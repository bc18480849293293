package timeline

import "slices"

// Load is the use of some pods together, in every slot. It never changes, so it may be shared, and nil is no load.
// It only lists its profiles: adding is cheap, and the slots are summed when a peak is first asked for.
type Load struct {
	line     *Timeline
	profiles []*Profile
	peaks    [len(Resources)][]Peak
}

// Peak is the highest use of a stretch of time, and the first slot that has it.
type Peak struct {
	Amount int64
	Slot   int
}

// Plus returns both loads together.
func (l *Load) Plus(other *Load) *Load {
	switch {
	case other == nil:
		return l
	case l == nil:
		return other
	}
	return &Load{line: l.line, profiles: slices.Concat(l.profiles, other.profiles)}
}

// Minus returns l without what it has of other.
func (l *Load) Minus(other *Load) *Load {
	if l == nil || other == nil {
		return l
	}
	rest := slices.Clone(l.profiles)
	for _, profile := range other.profiles {
		if at := slices.Index(rest, profile); at >= 0 {
			rest = slices.Delete(rest, at, at+1)
		}
	}
	if len(rest) == 0 {
		return nil
	}
	return &Load{line: l.line, profiles: rest}
}

// Profiles has an entry for each pod. It must not be modified.
func (l *Load) Profiles() []*Profile {
	if l == nil {
		return nil
	}
	return l.profiles
}

// At is the use in one cell.
func (l *Load) At(cell Cell) (total int64) {
	for _, profile := range l.Profiles() {
		total += profile.At(cell)
	}
	return total
}

// Sum overwrites series, which has the timeline's length, with the use of a resource.
func (l *Load) Sum(resource int, series []int64) {
	clear(series)
	for _, profile := range l.Profiles() {
		profile.tracks[resource].addTo(series)
	}
}

// Daily returns a resource's peak on each day, or nil for no load. It must not be modified.
func (l *Load) Daily(resource int) []Peak {
	if l == nil {
		return nil
	}
	if line := l.line; l.peaks[resource] == nil {
		if line.scratch == nil {
			line.scratch = make([]int64, line.Slots())
		}
		l.Sum(resource, line.scratch)
		l.peaks[resource] = make([]Peak, line.Days)
		for day := range line.Days {
			slots := line.scratch[day*line.PerDay:][:line.PerDay]
			highest := slices.Max(slots)
			l.peaks[resource][day] = Peak{highest, day*line.PerDay + slices.Index(slots, highest)}
		}
	}
	return l.peaks[resource]
}

// Peak returns a resource's peak over all days, on the latest day that has it.
func (l *Load) Peak(resource int) (highest Peak) {
	for _, peak := range l.Daily(resource) {
		if peak.Amount >= highest.Amount {
			highest = peak
		}
	}
	return highest
}
