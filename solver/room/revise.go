package room

import (
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// machineSample is the most machines that are compared for a waiting job.
const machineSample = 64

// revise changes a small part of the plan at random.
func (s *search) revise(classes []*class, how style) {
	s.Work += 5 * stepWork
	s.round++
	s.style = how
	s.style.revises, s.style.noise = true, s.random.Float64()
	if !how.cool && len(s.admitted.Members) > 0 && s.random.IntN(5) < 2 {
		s.refill(classes)
	} else {
		s.rebuild(classes, how.lavish)
	}
	s.sendBack()
}

// rebuild takes back a few placements, with the moves that served only them, and tries others.
func (s *search) rebuild(classes []*class, lavish bool) {
	const maxFailures = 4
	usual := s.weight(s.Spent) / float64(max(len(s.admitted.Members), 1))
	emptied := make([]int, 0, 2)
	for range min(s.random.IntN(3), len(s.admitted.Members)) {
		job := s.random.Pick(s.admitted.Members)
		emptied = append(emptied, s.At[job])
		s.Apply(job, s.Unplaced)
	}
	s.sendBack()
	if len(s.displaced.Members) > 0 && s.random.IntN(2) == 0 {
		s.redirect(s.random.Pick(s.displaced.Members))
	}
	for failures := 0; failures < maxFailures; {
		c := s.drawClass(classes)
		if c == nil || s.placed[c.level] > s.best.placed[c.level] {
			return
		}
		s.drawStyle(usual, lavish)
		machine := s.promising(c.jobs[0], s.style.copies, machineSample)
		switch draw := s.random.IntN(8); {
		case draw == 0 && len(emptied) > 0:
			machine = s.random.Pick(emptied)
		case draw == 1 && len(s.relieved.Members) > 0:
			machine = s.random.Pick(s.relieved.Members)
		}
		if machine != core.None && s.admit(c, machine) {
			s.fill(machine, classes)
		} else {
			failures++
		}
	}
}

// drawStyle mostly lets an attempt spend about what a placement usually takes.
func (s *search) drawStyle(usual float64, lavish bool) {
	s.style.depth, s.style.copies = 1+s.random.IntN(maxDepth), 1
	if s.style.lavish = lavish && s.random.IntN(3) == 0; s.style.lavish {
		s.limitTo(math.Inf(1))
		return
	}
	for s.style.copies < 4 && s.random.IntN(3) == 0 {
		s.style.copies++
	}
	s.limitTo(1 + usual*s.random.ExpFloat64() + s.random.ExpFloat64())
}

// refill takes the new jobs off a machine, and fills it afresh. In between it may move another job off it, or off a second machine, which it fills too.
func (s *search) refill(classes []*class) {
	machine := s.At[s.random.Pick(s.admitted.Members)]
	s.vacate(machine)
	switch s.random.IntN(4) {
	case 0:
	case 1:
		s.sendBack()
		s.shed(machine)
	default:
		if s.random.IntN(4) > 0 {
			s.sendBack()
		} else {
			s.fillAtRandom(machine, classes)
		}
		if c := s.drawClass(classes); c != nil {
			if other := s.promising(c.jobs[0], 1+s.random.Int64N(2), machineSample); other != core.None {
				s.vacate(other)
				s.shed(other)
				s.fillAtRandom(other, classes)
			}
		}
	}
	s.fillAtRandom(machine, classes)
}

// vacate takes the new jobs off machine.
func (s *search) vacate(machine int) {
	for _, job := range slices.Backward(s.Arrivals[machine]) {
		if s.Jobs[job].IsNew() {
			s.Apply(job, s.Unplaced)
		}
	}
}

// shed moves a large job off machine, if one has somewhere to go.
func (s *search) shed(machine int) {
	best, most := -1, 0.0
	for job := range s.JobsOn(machine) {
		s.Work += 6
		if volume := s.volume(s.need(job)) * (1 + 2*s.style.noise*s.random.Float64()); volume > most && s.hasTarget(job) {
			best, most = job, volume
		}
	}
	if best >= 0 {
		s.Apply(best, s.bestTarget(best))
	}
}

// fillAtRandom is fill that begins with any class.
func (s *search) fillAtRandom(machine int, classes []*class) {
	s.fill(machine, classes[s.random.IntN(1+s.random.IntN(len(classes))):])
	s.fill(machine, classes)
}

// redirect sends a job that the plan moves to the best other machine, if there is one.
func (s *search) redirect(job int) {
	if target := s.bestTarget(job); target != core.None {
		s.Apply(job, target)
	}
}

// sendBack cancels the moves of the jobs that have room where they came from. In a settled plan none has, so
// it looks only at the machines that this revision has taken a job off.
func (s *search) sendBack() {
	for next := s.settled; next < s.Mark(); next++ {
		machine := s.Since(next)[0].From
		if machine == s.Unplaced {
			continue
		}
		for job := s.First[machine]; job < s.First[machine+1] && s.departures[machine] > 0; job++ {
			if s.Work++; s.IsMoved(job) && s.CanReturn(job) {
				s.Apply(job, machine)
			}
		}
	}
}

// drawClass returns a class that has a waiting job, or nil. It favours those just taken back, the urgent and the small.
func (s *search) drawClass(classes []*class) *class {
	if recent := s.Since(s.settled); len(recent) > 0 && s.random.IntN(2) == 0 {
		if job := recent[s.random.IntN(min(len(recent), 3))].Job; s.At[job] == s.Unplaced && s.Jobs[job].IsNew() {
			return s.classOf[job]
		}
	}
	var drawn *class
	skip := s.random.IntN(1 + s.random.IntN(1+s.random.IntN(len(classes)+1)))
	for _, c := range classes {
		if s.Work++; len(s.waiting[c.index]) > 0 {
			if drawn, skip = c, skip-1; skip < 0 {
				break
			}
		}
	}
	return drawn
}
