package room

import (
	"math"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// maxDepth is the longest chain of jobs that each displace the next.
	maxDepth = 3
	// maxSetbacks is how many chains may fail in one attempt, since they are most of its cost.
	maxSetbacks = 4
)

// style is how one attempt chooses.
type style struct {
	// limit is the weight that the plan may have afterwards.
	limit float64
	depth int
	noise float64
	// copies is how many jobs like the new one to make room for, since one move may serve several.
	copies int64
	// lavish attempts have budget to spare. They persist, and also exchange a job for a smaller one.
	lavish bool
	// cool attempts send a displaced job to the coolest machine, and not to the fullest.
	cool bool
	// revises lets jobs that the plan has moved go elsewhere. The moves may then have no legal order.
	revises bool
}

// admit places a waiting job of c on machine, displacing what it must, or changes nothing.
func (s *search) admit(c *class, machine int) bool {
	waiting := s.waiting[c.index]
	s.setbacks, s.luck = 0, s.random.Float64()
	return s.displaceFor(waiting[len(waiting)-1], machine, 0)
}

// displaceFor moves job to machine once others have left it, or changes nothing.
func (s *search) displaceFor(job, machine, depth int) bool {
	limit, own := s.style.limit, s.weight(s.Extra(job, machine))
	if s.clearing[machine] || s.weight(s.Spent)+own > limit || !s.CouldHold(job, machine) {
		return false
	}
	mark, way := s.Mark(), core.Way{Limit: math.Inf(1), Retries: 1}
	persistent := s.style.lavish && depth == 0
	if depth == 0 {
		way.Spare = s.style.copies - 1
	}
	if persistent {
		way.Retries = 3
	}
	way.Weigh = func(leaver int, share float64) float64 { return s.weighLeaver(leaver, share, depth+1) }
	way.Rehouse = func(leaver int) bool {
		s.promise(machine, job, way.Spare+1, leaver)
		left := s.weight(s.Spent)+s.ownWeight(leaver) <= s.style.limit && s.rehouse(leaver, depth+1)
		if persistent {
			s.setbacks = 0
		}
		return left
	}
	s.clearing[machine], s.style.limit, s.chain = true, limit-own, append(s.chain, machine)
	placed := s.Displace(job, machine, way) && s.weight(s.Spent) <= limit && core.Within(s.Spent, s.ceiling)
	s.clearing[machine], s.style.limit, s.chain = false, limit, s.chain[:depth]
	if !placed {
		s.Undo(mark)
	}
	return placed
}

// promise lets a chain use only the room on machine that is left over once leaver
// has gone and job has come. A lavish one may also take back most of what leaver frees.
func (s *search) promise(machine, job int, copies int64, leaver int) {
	promised, freed := s.promised.Of(machine), s.need(leaver)
	for r, amount := range s.need(job) {
		if promised[r] = copies*amount - freed[r]; s.style.lavish {
			promised[r] = min(promised[r], s.Room.Of(machine)[r]-freed[r]*3/4)
		}
	}
}

// rehouse moves job to a machine that has room, or else to one that can be given some.
func (s *search) rehouse(job, depth int) bool {
	if s.hasTarget(job) {
		s.Apply(job, s.bestTarget(job))
		return true
	}
	const sample = 24
	for shape := s.shape(job); depth < s.style.depth && s.setbacks < maxSetbacks; s.setbacks++ {
		machine := s.promising(job, 1, sample)
		if shape.chainsTried++; machine != core.None && s.displaceFor(job, machine, depth) {
			shape.chainsFound++
			return true
		}
	}
	return false
}

// worthAChain is true less often the more chains for jobs of that shape have failed.
func (s *search) worthAChain(job, depth int) bool {
	const rarity = 4 // A chain that works once in so many times is always tried.
	shape := s.shape(job)
	return depth < s.style.depth && s.setbacks < maxSetbacks &&
		(s.style.lavish || s.luck*float64(shape.chainsTried) <= rarity*float64(shape.chainsFound+1))
}

// ownWeight is what it takes to move job, which is nothing if the plan moves it anyway.
func (s *search) ownWeight(job int) float64 {
	if s.IsMoved(job) {
		return 0
	}
	return s.weight(s.Jobs[job].Least)
}

// weighLeaver favours the jobs that take little of the budget, and of those the smallest. One with nowhere to go weighs a second move.
func (s *search) weighLeaver(job int, share float64, depth int) float64 {
	const leastWeight, sizeWeight = 0.3, 0.2
	weight, affordable := s.ownWeight(job), share*(s.style.limit-s.weight(s.Spent))
	if s.Work += 2; weight > affordable || s.IsMoved(job) && !s.style.revises {
		return math.Inf(1)
	}
	volume := s.volume(s.need(job))
	score := max(weight, leastWeight) + sizeWeight*volume/(volume+1)
	if s.Work += 8; !s.hasTarget(job) {
		if score++; weight+1 > affordable || !s.worthAChain(job, depth) {
			return math.Inf(1)
		}
	}
	return score * (1 + s.style.noise*s.random.Float64())
}
