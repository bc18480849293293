package core

import (
	"cmp"
	"slices"
)

const (
	// coverSteps limits the search for the jobs to displace, beyond one step for each candidate.
	coverSteps = 40
	// extraRounds limits how often a displacement goes on because the jobs that left were not enough.
	extraRounds = 8
)

// Way is what a search decides about a displacement.
type Way struct {
	// Weigh returns how unwelcome it is to displace a job, or infinity if that must stay. Share is
	// how much of the lacking room the job frees, from 0 to 1. A job that only the rules want gone gets 1.
	Weigh func(job int, share float64) float64
	// Limit is above the total weight of the jobs that may leave at once.
	Limit float64
	// Spare is for how many more jobs of the same size to make room.
	Spare int64
	// Rehouse applies moves that take a job off its machine, or changes nothing and
	// returns false. It may displace others in turn, which makes an ejection chain.
	Rehouse func(job int) bool
	// Retries is how many jobs may find no other place before the displacement fails.
	Retries int
}

// Displace puts a job on a machine that accepts it, once the jobs in its way have left:
// those that the rules want gone, and the lightest set that frees the room. If one of them
// cannot be rehoused, it begins again without that one. If it fails, it changes nothing.
//
// The job's own move fits, is under the Cap and keeps the rules. The budget and the
// tolerance are the caller's. For k jobs on the machine, a try takes O(kd + k log k) time
// and, if the rules refuse the job, O(k) calls to them.
func (s *State) Displace(job, machine int, way Way) bool {
	mark, stuck := s.Mark(), make([]int, 0, 8)
	for round := 0; len(stuck) <= way.Retries && round <= len(stuck)+extraRounds; round++ {
		leavers, found := s.leavers(job, machine, way, stuck, make([]int, 0, 8))
		if !found {
			break
		}
		if len(leavers) == 0 {
			s.Apply(job, machine)
			return true
		}
		for _, leaver := range leavers {
			if s.At[leaver] == machine && !way.Rehouse(leaver) {
				stuck = append(stuck, leaver)
				s.Undo(mark)
				break
			}
		}
	}
	s.Undo(mark)
	return false
}

// WeighDisplacing returns the weight of the jobs that [State.Displace] would move to free
// the room, or the way's limit if it finds none below that. It does not ask the rules.
func (s *State) WeighDisplacing(job, machine int, way Way) float64 {
	s.Lack(job, machine, way.Spare)
	s.findCover(machine, way, nil, nil)
	return s.cover.lowest
}

// Lack returns, by dimension, how much must leave a machine for a job and some spare copies to
// fit under the Cap. The result is valid until the next call or displacement.
func (s *State) Lack(job, machine int, spare int64) []int64 {
	lack := s.cover.lack[:0]
	for d, size := range s.Size(job, machine) {
		cell := machine*s.Width + d
		var amount int64
		load := s.Load[cell] + (1+spare)*size
		if d >= s.FirstLimited && size > 0 {
			amount = max(amount, load-s.Capacity[cell])
		}
		if d < s.Balanced && s.Cap != nil {
			amount = max(amount, load-s.Cap[cell])
		}
		lack = append(lack, amount)
	}
	s.cover.lack = lack
	s.Work += 3
	return lack
}

// leavers appends the jobs that have to leave.
func (s *State) leavers(job, machine int, way Way, stuck, leavers []int) (_ []int, found bool) {
	lack := s.Lack(job, machine, way.Spare)
	if machine != s.Jobs[job].Home && !s.RulesAllow(job, machine) {
		blockers := s.blockers(job, machine, way, stuck)
		if len(blockers) == 0 {
			return nil, false
		}
		for _, blocker := range blockers {
			leavers, way.Limit = append(leavers, blocker.job), way.Limit-blocker.weight
			TakeFrom(lack, s.Size(blocker.job, machine))
		}
	}
	s.findCover(machine, way, stuck, leavers)
	return append(leavers, s.cover.best...), s.cover.lowest < way.Limit
}

// blockers returns jobs on a machine without which the rules would allow a job there, and of which none can be spared.
func (s *State) blockers(job, machine int, way Way, stuck []int) []candidate {
	c := &s.cover
	c.begin()
	for other := range s.JobsOn(machine) {
		if s.Jobs[other].HasRules && !slices.Contains(stuck, other) {
			// Of those that would do, one that also frees room is best.
			c.offer(other, way.Weigh(other, 1), 1+c.shareOf(s.Size(other, machine)), way.Limit)
		}
	}
	c.sort()
	// One alone comes first, since the job may need another of them to stay.
	for i, other := range c.candidates {
		s.tellRules(other.job, None)
		enough := s.RulesAllow(job, machine)
		if s.tellRules(other.job, machine); enough {
			return c.candidates[i : i+1]
		}
	}
	for _, other := range c.candidates {
		s.tellRules(other.job, None)
	}
	helps := s.RulesAllow(job, machine)
	slices.Reverse(c.candidates)
	needed := slices.DeleteFunc(c.candidates, func(other candidate) bool {
		if s.tellRules(other.job, machine); !helps || s.RulesAllow(job, machine) {
			return true
		}
		s.tellRules(other.job, None)
		return false
	})
	for _, other := range needed {
		s.tellRules(other.job, machine)
	}
	return needed
}

// cover is the search for the lightest jobs that free what is lacking: a minimum
// knapsack in several dimensions, by branch and bound with a limit on its steps.
type cover struct {
	lack []int64
	// short lists the dimensions that lacked something at the beginning.
	short        []shortage
	candidates   []candidate
	chosen, best []int
	lowest       float64
	steps        int
}

// shortage has the share that one unit of a dimension makes up.
type shortage struct {
	dimension int
	perUnit   float64
}

// candidate is a job that may leave. Rate is its weight for its share.
type candidate struct {
	job          int
	weight, rate float64
}

func (c *cover) begin() {
	c.short, c.candidates = c.short[:0], c.candidates[:0]
	for d, amount := range c.lack {
		if amount > 0 {
			c.short = append(c.short, shortage{dimension: d})
		}
	}
	for i, each := range c.short {
		c.short[i].perUnit = 1 / (float64(c.lack[each.dimension]) * float64(len(c.short)))
	}
}

// shareOf returns how much a size frees of what is still lacking, as a part of what lacked at the beginning.
func (c *cover) shareOf(size []int64) (share float64) {
	for _, each := range c.short {
		share += float64(max(min(size[each.dimension], c.lack[each.dimension]), 0)) * each.perUnit
	}
	return share
}

func (c *cover) offer(job int, weight, share, limit float64) {
	if weight < limit {
		c.candidates = append(c.candidates, candidate{job, weight, weight / share})
	}
}

func (c *cover) sort() {
	slices.SortStableFunc(c.candidates, func(a, b candidate) int { return cmp.Compare(a.rate, b.rate) })
}

// findCover leaves the jobs in best and their weight in lowest. It passes over those that are stuck or leave anyway.
func (s *State) findCover(machine int, way Way, stuck, leaving []int) {
	c := &s.cover
	c.best, c.lowest = c.best[:0], way.Limit
	if c.begin(); len(c.short) == 0 {
		c.lowest = min(0, way.Limit)
		return
	}
	for other := range s.JobsOn(machine) {
		s.Work += 5
		if share := c.shareOf(s.Size(other, machine)); share > 0 && !slices.Contains(stuck, other) && !slices.Contains(leaving, other) {
			c.offer(other, way.Weigh(other, share), share, way.Limit)
		}
	}
	c.sort()
	c.steps = coverSteps + len(c.candidates)
	s.extendCover(machine, 0, 0)
}

func (s *State) extendCover(machine, start int, weight float64) {
	c := &s.cover
	left := c.shareOf(c.lack)
	if left == 0 {
		c.lowest, c.best = weight, append(c.best[:0], c.chosen...)
		return
	}
	for i := start; i < len(c.candidates) && c.steps > 0; i++ {
		next := c.candidates[i]
		if weight+left*next.rate >= c.lowest {
			return
		}
		size := s.Size(next.job, machine)
		repeats := i > start && next.weight == c.candidates[i-1].weight && slices.Equal(size, s.Size(c.candidates[i-1].job, machine))
		if repeats || weight+next.weight >= c.lowest || c.shareOf(size) == 0 {
			continue
		}
		c.steps--
		s.Work += 6
		TakeFrom(c.lack, size)
		c.chosen = append(c.chosen, next.job)
		s.extendCover(machine, i+1, weight+next.weight)
		c.chosen = c.chosen[:len(c.chosen)-1]
		AddTo(c.lack, size)
	}
}
