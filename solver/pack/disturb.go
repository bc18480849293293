package pack

import (
	"math"
	"slices"
)

// disturb changes the state at random, and may leave more jobs unplaced.
func (s *search) disturb() {
	switch choice := s.random.Float64(); {
	case len(s.targets) == 0:
	case choice < 0.5 && len(s.waiting()) > 0:
		job := s.random.Pick(s.waiting())
		for range 8 {
			if s.force(job, s.random.Pick(s.targets)) {
				break
			}
		}
	case choice < 0.9 && len(s.Moved.Members) > 0:
		s.disturbVisitor(s.random.Pick(s.Moved.Members))
	default:
		if jobs := slices.DeleteFunc(slices.Collect(s.JobsOn(s.random.Pick(s.targets))), func(job int) bool { return s.mustStay[job] }); len(jobs) > 0 {
			job := s.random.Pick(jobs)
			s.Apply(job, s.Unplaced)
			s.force(job, s.random.Pick(s.targets))
		}
	}
}

// disturbVisitor sends job home or elsewhere, or else unplaces it with some visitors of its machine and of another.
func (s *search) disturbVisitor(job int) {
	machine := s.At[job]
	s.Apply(job, s.Unplaced)
	if s.mayReturn(job) && s.force(job, s.Jobs[job].Home) || s.random.IntN(2) == 0 && s.force(job, s.random.Pick(s.targets)) {
		return
	}
	if s.unload(machine); len(s.Moved.Members) > 0 {
		s.unload(s.At[s.random.Pick(s.Moved.Members)])
	}
}

// unload takes a few visitors off machine.
func (s *search) unload(machine int) {
	for _, job := range slices.Backward(s.Arrivals[machine]) {
		if s.random.IntN(len(s.Arrivals[machine])) < 3 {
			s.Apply(job, s.Unplaced)
		}
	}
}

// reselect changes which machines are emptied, so that they have at least that worth and none to spare. It
// draws several choices, and takes none that the relaxation rates worse than the present one. A choice
// that it rates better is forced on the search.
func (s *search) reselect(worth int64) (changed, forced bool) {
	x := s.relaxation
	usage := x.usage(s.emptied.Members)
	s.Work += int64(len(s.emptied.Members))
	lowest := x.excess(usage)
	if s.worth < worth {
		lowest, forced = math.Inf(1), true
	}
	var best []int
	for range 8 {
		toggled, enough := s.drawSelection(worth)
		if !enough {
			continue
		}
		after := slices.Clone(usage)
		for _, machine := range toggled {
			if s.emptied.Has(machine) {
				x.use(after, machine, -1)
			} else {
				x.use(after, machine, 1)
			}
		}
		if excess := x.excess(after); excess < lowest-1e-9 {
			best, lowest, forced = toggled, excess, true
		} else if best == nil && excess <= lowest {
			best = toggled
		}
		if lowest == 0 && best != nil {
			break
		}
	}
	for _, machine := range best {
		if s.emptied.Has(machine) {
			s.reopen(machine)
		} else {
			s.empty(machine)
		}
	}
	return best != nil, forced
}

// drawSelection returns machines to reopen and to empty.
func (s *search) drawSelection(worth int64) (toggled []int, enough bool) {
	items, total := s.relaxation.items, s.worth
	reopen := func(machine int) {
		if s.emptied.Has(machine) && !slices.Contains(toggled, machine) {
			toggled, total = append(toggled, machine), total-s.worths[machine]
		}
	}
	if total >= worth && len(s.waiting()) > 0 && s.random.IntN(3) == 0 {
		if home := s.Jobs[s.random.Pick(s.waiting())].Home; home != s.Unplaced {
			reopen(home)
		}
	}
	for len(s.emptied.Members) > len(toggled) && (total >= worth || s.random.IntN(5) == 0) {
		reopen(s.random.Pick(s.emptied.Members))
	}
	// The relaxation's favourites are the likeliest, but every machine has a chance.
	for tries := 0; total < worth; tries++ {
		s.Work += stepWork
		if tries == 32+len(items)/8 {
			return nil, false
		}
		reach := float64(len(s.emptied.Members)) + math.Pow(float64(len(items)-len(s.emptied.Members)+1), math.Sqrt(s.random.Float64()))
		if machine := items[min(s.random.IntN(int(reach)+1), len(items)-1)]; !s.emptied.Has(machine) && !slices.Contains(toggled, machine) {
			toggled, total = append(toggled, machine), total+s.worths[machine]
		}
	}
	for range min(len(s.emptied.Members), 4) {
		if machine := s.random.Pick(s.emptied.Members); total-s.worths[machine] >= worth {
			reopen(machine)
		}
	}
	return toggled, len(toggled) > 0
}
