package pack

import "github.com/evenkeel-io/evenkeel/solver"

const (
	// maxEffort is about a third of a second.
	maxEffort = 60e6
	// temperature and the penalties are in weights of a typical job.
	temperature                          = 0.06
	minPenalty, firstPenalty, maxPenalty = 0.005, 0.25, 20
	// At each step a penalty changes by penaltyRate, and an unplaced job's urgency rises by urgencyStep.
	penaltyRate, urgencyStep = 1.002, 0.04
	// urgencyKept is what remains of that rise after an epoch of steps.
	urgencyKept, epoch = 0.95, 64
	// restarts is into how many tries the effort is split.
	restarts = 2
	// reselectShare of the steps change which machines are emptied.
	reselectShare = 0.25
)

// aim is what annealing seeks: that much worth, with every job placed and within that budget.
type aim struct {
	worth  int64
	budget solver.Budget
}

// improve spends most of its effort on more worth, and the rest on a lower cost.
func (s *search) improve() {
	if len(s.relaxation.items) == 0 {
		return
	}
	size := float64(len(s.Problem.Jobs))
	effort := int64(min(maxEffort, 2e6+1e4*size*size))
	s.noise = 0.3
	end := s.Work + effort*4/5
	for s.best.worth < s.relaxation.bound && s.Before(end) {
		// A search that has not succeeded soon is often stuck for good.
		if !s.anneal(aim{s.best.worth + 1, s.budget}, min(s.Work+effort/restarts, end)) {
			s.restore()
			s.forget()
		}
	}
	s.restore()
	s.trim()
	end = s.Work + effort/5
	for next, possible := s.cheaper(); possible && s.anneal(next, end); {
		next, possible = s.cheaper()
	}
}

// cheaper returns the next aim below the best solution's cost, unless the relaxation rules that out.
func (s *search) cheaper() (next aim, possible bool) {
	x, spent := s.relaxation, s.best.spent
	least := s.leastRequired()
	if spent.Cost > least.Cost+x.least(costRow, s.best.worth) {
		return aim{s.best.worth, solver.Budget{Moves: s.budget.Moves, Cost: spent.Cost - 1}}, true
	}
	return aim{s.best.worth, solver.Budget{Moves: spent.Moves - 1, Cost: spent.Cost}}, spent.Moves > least.Moves+x.least(movesRow, s.best.worth)
}

// anneal goes on from the present state until it has found a better solution, or the work has reached end.
func (s *search) anneal(goal aim, end int64) bool {
	for step := 0; s.Before(end); step++ {
		if step%epoch == 0 {
			s.weighDimensions(s.emptied.Members)
			s.calm()
			s.lookAfresh()
		}
		s.Work += stepWork
		before, forced := s.energy(), false
		if s.worth < goal.worth || s.random.Float64() < reselectShare {
			var changed bool
			if changed, forced = s.reselect(goal.worth); !changed {
				continue
			}
		} else {
			s.disturb()
		}
		s.placeWaiting(false)
		if s.isBetter() {
			stuck := s.record()
			if len(stuck) == 0 {
				s.keep()
				return true
			}
			for _, move := range stuck {
				s.Apply(move.Job, s.Unplaced)
			}
		}
		if !forced && !s.random.Tolerates(s.energy()-before, temperature) {
			s.rollBack(checkpoint{})
		}
		s.keep()
		s.learn(goal.budget)
	}
	return false
}

func (s *search) energy() float64 {
	energy := s.movePenalty*float64(s.Spent.Moves) + s.costPenalty*float64(s.Spent.Cost)
	for _, job := range s.waiting() {
		energy += s.weight(job)
	}
	return energy
}

// learn raises the penalty of whatever keeps the state from being a solution, so that the search does not settle.
func (s *search) learn(budget solver.Budget) {
	adjust := func(penalty float64, exceeded bool) float64 {
		if exceeded {
			return min(penalty*penaltyRate, maxPenalty)
		}
		return max(penalty/penaltyRate, minPenalty)
	}
	s.movePenalty = adjust(s.movePenalty, s.Spent.Moves > budget.Moves)
	s.costPenalty = adjust(s.costPenalty*s.MeanPrice, s.Spent.Cost > budget.Cost) / s.MeanPrice
	for _, job := range s.waiting() {
		s.urgency[s.kindOf[job]] += urgencyStep
	}
}

// forget undoes what learn has done.
func (s *search) forget() {
	s.movePenalty, s.costPenalty = firstPenalty, firstPenalty/s.MeanPrice
	for kind := range s.urgency {
		s.urgency[kind] = 1
	}
}

// calm lets urgencies fade.
func (s *search) calm() {
	s.Work += kinds / 4
	for kind, urgency := range s.urgency {
		s.urgency[kind] = 1 + (urgency-1)*urgencyKept
	}
}
