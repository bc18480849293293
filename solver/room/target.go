package room

import (
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// tightChoices is how many machines with room are compared for a displaced job, and coolChoices how many when the coolest is wanted.
	tightChoices, coolChoices = 6, 24
	// recentChanges is how many of the last moves count as having just freed room.
	recentChanges = 8
	// homelessRounds is for how long a search in vain is not repeated.
	homelessRounds = 100
)

// takes reports whether job can go to machine now, and leave the room that is being made there.
func (s *search) takes(machine, job int) bool {
	s.Work += 3
	size, room := s.need(job), s.Room.Of(machine)
	if !core.Fits(size, room) {
		return false
	}
	for r := 0; s.clearing[machine] && r < len(size); r++ {
		if size[r] > 0 && size[r] > room[r]-s.promised.Of(machine)[r] {
			return false
		}
	}
	return s.can(job, machine)
}

// roomy returns the index-th fullest machine that had room for job at the start, or None.
func (s *search) roomy(job, index int) int {
	shape := s.shape(job)
	for ; index >= len(shape.roomy) && shape.scanned < len(s.byRoom); shape.scanned++ {
		s.Work += 2
		if machine := s.byRoom[shape.scanned]; core.Fits(s.need(job), s.InitialRoom.Of(machine)) && s.Sets[s.Jobs[job].Set].Has(machine) {
			shape.roomy = append(shape.roomy, machine)
		}
	}
	if index >= len(shape.roomy) {
		return core.None
	}
	return shape.roomy[index]
}

// hasTarget reports whether some machine takes job. After a search in vain, it looks for a while only where room has just been freed.
func (s *search) hasTarget(job int) bool {
	shape := s.shape(job)
	takes := func(machine int) bool {
		if !s.takes(machine, job) {
			return false
		}
		shape.witness = machine
		return true
	}
	if takes(shape.witness) {
		return true
	}
	if s.round < shape.homelessUntil {
		recent := s.Since(max(s.Mark()-recentChanges, 0))
		return slices.ContainsFunc(s.chain, takes) || slices.ContainsFunc(recent, func(made core.Change) bool { return made.From != s.Unplaced && takes(made.From) })
	}
	for _, machine := range slices.Backward(shape.roomy) {
		if takes(machine) {
			return true
		}
	}
	for i := len(shape.roomy); s.roomy(job, i) != core.None; i++ {
		if takes(shape.roomy[i]) {
			return true
		}
	}
	if slices.ContainsFunc(s.relieved.Members, takes) {
		return true
	}
	// A rule or a price may refuse this job and not others of its shape.
	dearest := solver.Budget{Moves: 1, Cost: s.Jobs[job].Least.Cost + s.Problem.CrossZonePrice}
	if !s.Jobs[job].HasRules && core.Within(core.Plus(s.Spent, dearest), s.ceiling) {
		shape.homelessUntil = s.round + homelessRounds
	}
	return false
}

// bestTarget returns the cheapest machine that takes job, and of those the fullest or the coolest. It may be None.
func (s *search) bestTarget(job int) int {
	best, lightest, least := core.None, math.Inf(1), math.Inf(1)
	consider := func(machine int) bool {
		if !s.takes(machine, job) {
			return false
		}
		var score float64
		if s.style.cool {
			score = s.LevelAfter(job, machine)
		} else {
			score = s.volume(s.Room.Of(machine)) * (1 + s.style.noise*s.random.Float64())
		}
		s.Work += 8
		if weight := s.weight(s.Extra(job, machine)); weight < lightest || weight == lightest && score < least {
			best, lightest, least = machine, weight, score
		}
		return true
	}
	consider(s.shape(job).witness)
	for _, machine := range s.relieved.Members {
		consider(machine)
	}
	for i, seen := len(s.byRoom)-1, 0; s.style.cool && i >= 0 && seen < coolChoices; i-- {
		if consider(s.byRoom[i]) {
			seen++
		}
	}
	for i, seen := 0, 0; !s.style.cool && seen < tightChoices && s.roomy(job, i) != core.None; i++ {
		// A dearer machine does not count, so that the search goes on to one in the job's own zone.
		if machine := s.roomy(job, i); consider(machine) && s.Spend(job, machine).Cost <= s.Problem.Jobs[s.Jobs[job].Index].Price {
			seen++
		}
	}
	return best
}
