package pack

import (
	"cmp"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// fitChoices is how many machines with room are compared for a job, and
	// displaceChoices how many without.
	fitChoices, displaceChoices = 48, 12
	// tieBreak is the energy of a poor fit, which is less than that of any price.
	tieBreak = 1e-4
)

// placeWaiting places what it can of the unplaced jobs, heaviest first. A job
// may displace others if that lowers the energy, and those then get their turn.
// With all set it stops at the first job that stays unplaced.
func (s *search) placeWaiting(all bool) bool {
	s.queue = s.queue[:0]
	for _, job := range s.waiting() {
		s.queue = append(s.queue, weighed{job, s.weight(job) * (1 + s.noise*s.random.Float64())})
	}
	slices.SortFunc(s.queue, func(a, b weighed) int { return cmp.Compare(a.weight, b.weight) })
	for len(s.queue) > 0 {
		job := s.queue[len(s.queue)-1].job
		s.queue = s.queue[:len(s.queue)-1]
		if machine := s.bestFit(job); machine != core.None {
			s.Apply(job, machine)
		} else if !s.displace(job, s.weight(job)*(1-1e-9)) && all {
			return false
		}
	}
	return len(s.waiting()) == 0
}

type weighed struct {
	job    int
	weight float64
}

// bestFit returns job's home if it fits there, and else the cheapest machine that it leaves with the least room.
func (s *search) bestFit(job int) int {
	home, need := s.Jobs[job].Home, s.AwaySize(job)
	if s.mayReturn(job) && (len(s.Arrivals[home]) == 0 || s.FitsUnderCap(job, home)) {
		return home
	}
	best, lowest, choices := core.None, math.Inf(1), fitChoices
	candidates, hasRoom := s.rotation(), false
	if s.homeless[s.Jobs[job].Shape] {
		candidates = [2][]int{s.changed.Members}
	}
	for _, machines := range candidates {
		for _, machine := range machines {
			s.Work += 2
			if !core.Fits(need, s.free.Of(machine)) || !s.mayTake(job, machine) {
				continue
			}
			s.Work, hasRoom = s.Work+6, true
			left := 0.0
			for d, amount := range need {
				rest := float64(s.free.Of(machine)[d]-amount) * s.scarcity[d]
				left += rest * rest
			}
			score := left/(1+left)*tieBreak + s.surcharge(job, machine)
			if s.likelyEmptied[machine] {
				score += tieBreak
			}
			if score < lowest {
				if !s.FitsUnderCap(job, machine) || !s.RulesAllow(job, machine) {
					continue
				}
				best, lowest = machine, score
			}
			if choices--; choices == 0 {
				return best
			}
		}
	}
	if !hasRoom {
		s.homeless[s.Jobs[job].Shape] = true
	}
	return best
}

// rotation returns the targets from a random one on.
func (s *search) rotation() [2][]int {
	start := s.random.IntN(max(len(s.targets), 1))
	return [2][]int{s.targets[start:], s.targets[:start]}
}

// surcharge is the energy of job's price on machine, above its lowest.
func (s *search) surcharge(job, machine int) float64 {
	if s.FlatPrices {
		return 0
	}
	return s.costPenalty * float64(s.Spend(job, machine).Cost-s.Jobs[job].Least.Cost)
}

// displace puts job where the jobs that it has to displace add the least energy, if that is below limit.
func (s *search) displace(job int, limit float64) bool {
	home, best, displaced := s.Jobs[job].Home, core.None, 0.0
	consider := func(machine int, offset float64) (searched bool) {
		if s.visitorsOnly && len(s.Arrivals[machine]) == 0 || s.leastDisplaced(job, machine) >= limit-offset {
			return false
		}
		found := s.WeighDisplacing(job, machine, core.Way{Weigh: s.weighLeaver, Limit: limit - offset})
		if found < limit-offset && (machine == home || s.RulesAllow(job, machine)) {
			best, displaced, limit = machine, found, found+offset
		}
		return true
	}
	if s.mayReturn(job) {
		consider(home, -s.moveEnergy(job))
	}
	choices := displaceChoices
	for _, machines := range s.rotation() {
		for i := 0; i < len(machines) && choices > 0; i++ {
			s.Work += 2
			if machine := machines[i]; s.mayTake(job, machine) && consider(machine, s.surcharge(job, machine)) {
				choices--
			}
		}
	}
	return best != core.None && s.exchange(job, best, displaced+tieBreak)
}

// leastDisplaced is the least that jobs can weigh which free the room for job on machine.
func (s *search) leastDisplaced(job, machine int) (energy float64) {
	for d, amount := range s.Lack(job, machine, 0) {
		energy += float64(amount) * s.scarcity[d]
	}
	return energy
}

// weighLeaver is the energy that displacing job adds.
func (s *search) weighLeaver(job int, _ float64) float64 {
	switch {
	case s.IsMoved(job):
		return s.weight(job)
	case s.visitorsOnly || s.mustStay[job]:
		return math.Inf(1)
	}
	return s.weight(job) + s.moveEnergy(job)
}

// force puts job on machine, whatever it has to displace.
func (s *search) force(job, machine int) bool {
	may := machine == s.Jobs[job].Home && s.mayReturn(job) || s.mayTake(job, machine) && s.RulesAllow(job, machine)
	return may && s.exchange(job, machine, math.Inf(1))
}

// exchange puts job on machine, and has jobs that weigh less than limit wait instead. Those get the next turns.
func (s *search) exchange(job, machine int, limit float64) bool {
	queued := len(s.queue)
	wait := func(leaver int) bool {
		s.Apply(leaver, s.Unplaced)
		s.queue = slices.Insert(s.queue, queued, weighed{job: leaver})
		return true
	}
	placed := s.Displace(job, machine, core.Way{Weigh: s.weighLeaver, Limit: limit, Rehouse: wait})
	if !placed {
		s.queue = s.queue[:queued]
	}
	return placed
}
