package room

import (
	"math"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// reliefMoves is how many moves off one machine an estimate tells apart.
const reliefMoves = 6

// measureRelief counts only the jobs that have somewhere to go, as long as there is time to ask.
func (s *search) measureRelief() {
	width := s.Room.Width
	s.relief, s.deadline = make([][reliefMoves]int64, s.MachineCount*width), s.Work+s.effort/4
	for _, machine := range s.byRoom {
		relief := s.relief[machine*width : (machine+1)*width]
		for job := s.First[machine]; job < s.First[machine+1]; job++ {
			if !ranks(s.need(job), relief) || !s.tired() && !s.hasTarget(job) {
				continue
			}
			for r, amount := range s.need(job) {
				for k := range relief[r] {
					relief[r][k], amount = max(relief[r][k], amount), min(relief[r][k], amount)
				}
			}
		}
		for r := range relief {
			for k := 1; k < reliefMoves; k++ {
				relief[r][k] += relief[r][k-1]
			}
		}
	}
}

// ranks reports whether size is among the largest so far in some resource.
func ranks(size []int64, largest [][reliefMoves]int64) bool {
	for r, amount := range size {
		if amount > largest[r][reliefMoves-1] {
			return true
		}
	}
	return false
}

// displaces estimates the moves after which machine, which has that room, holds copies
// of job. Of two machines that need as many, the one that lacks less gets the lower figure. It is infinite if they never fit.
func (s *search) displaces(job int, copies int64, machine int, room []int64) (most float64) {
	s.Work += 6
	for r, amount := range s.need(job) {
		if amount > 0 && copies*amount > s.MostRoom.Of(machine)[r] {
			return math.Inf(1)
		}
		lack := copies*amount - room[r]
		if amount == 0 || lack <= 0 {
			continue
		}
		relief := &s.relief[machine*s.Room.Width+r]
		moves := float64(lack) / float64(copies*amount+max(-room[r], 0))
		if lack > relief[reliefMoves-1] {
			moves = 3 + 4*moves // It takes a chain, or many moves.
		} else {
			for k := 0; relief[k] < lack; k++ {
				moves++
			}
		}
		if moves > most {
			most = moves
		}
	}
	return most
}

// promising returns, of some machines drawn at random, the one that seems to need the fewest moves. It may be None.
func (s *search) promising(job int, copies int64, sample int) int {
	// What the plan has sent to a machine may go elsewhere for free, so the room at the start matters too.
	room := s.Room
	if s.style.revises && s.random.IntN(2) == 0 {
		room = s.InitialRoom
	}
	targets := s.targetsOf(job)
	best, least := core.None, math.Inf(1)
	for range 1 + s.random.IntN(1+s.random.IntN(min(sample, 2*len(targets)))) {
		machine := targets[s.random.IntN(len(targets))]
		free := room.Of(machine)
		if s.departures[machine] > 0 {
			free = s.Room.Of(machine)
		}
		if moves := s.displaces(job, copies, machine, free); moves < least && machine != s.At[job] && !s.clearing[machine] {
			best, least = machine, moves
		}
	}
	return best
}
