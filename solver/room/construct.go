package room

import (
	"cmp"
	"math"
	"slices"
)

// bargain is room for some copies of a job, at some weight.
type bargain struct {
	copies int64
	weight float64
}

// bargains are in order of weight for each job.
var bargains = []bargain{
	{1, 0}, {4, 1}, {3, 1}, {2, 1}, {3, 2}, {1, 1}, {2, 3}, {1, 2}, {2, 5}, {1, 3}, {1, 4}, {1, 6}, {1, 9}, {1, 14}, {1, math.Inf(1)},
}

// construct adds to the plan greedily: the best bargains first, and for each the smallest jobs.
func (s *search) construct(classes []*class) {
	for _, offer := range bargains {
		for _, c := range classes {
			s.admitAll(c, classes, offer)
		}
		if s.Spent.Moves == s.Problem.Budget.Moves {
			break
		}
	}
	if len(s.order()) == 0 {
		s.keepIfBest()
	}
	s.restoreBest()
}

// admitAll takes a bargain for the jobs of c wherever it can be had, on the most promising machines first.
func (s *search) admitAll(c *class, classes []*class, offer bargain) {
	if len(s.waiting[c.index]) == 0 || s.tired() {
		return
	}
	type candidate struct {
		machine   int
		displaces float64
	}
	var candidates []candidate
	for _, machine := range s.targetsOf(c.jobs[0]) {
		if count := s.displaces(c.jobs[0], offer.copies, machine, s.Room.Of(machine)); count <= offer.weight && !math.IsInf(count, 1) {
			candidates = append(candidates, candidate{machine, count})
		}
	}
	s.Work += 20 * int64(len(candidates))
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.displaces, b.displaces), a.machine-b.machine) })
	s.style = style{depth: maxDepth, copies: offer.copies}
	patience := max(15, 200/len(classes))
	for failures := 0; len(candidates) > 0 && failures < patience && len(s.waiting[c.index]) > 0 && !s.tired(); {
		machine, mark, before := candidates[0].machine, s.Mark(), len(s.admitted.Members)
		s.round++
		if s.limitTo(offer.weight); s.admit(c, machine) {
			s.fill(machine, classes)
		}
		if int64(len(s.admitted.Members)-before) >= offer.copies {
			failures = 0
			continue
		}
		s.Undo(mark)
		failures, candidates = failures+1, candidates[1:]
	}
}

// fill places on machine the waiting jobs that fit as it is.
func (s *search) fill(machine int, classes []*class) {
	s.Work += 2 * int64(len(classes))
	for _, c := range classes {
		for waiting := &s.waiting[c.index]; len(*waiting) > 0 && s.can((*waiting)[len(*waiting)-1], machine); {
			s.Apply((*waiting)[len(*waiting)-1], machine)
		}
	}
}
