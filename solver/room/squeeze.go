package room

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// squeezer asks too much of the best plan, and then shifts jobs about until nothing is overloaded or overspent.
// Where no shift helps, it raises the penalty of what is wrong, so that the trouble moves on to where it can be mended.
// This finds the long rearrangements that nearly full machines need, which a chain of legal moves does not reach.
type squeezer struct {
	*search
	limit      solver.Budget
	overloaded core.IndexSet
	// penalty is that of an overload, by machine and resource, and overspending that of a move beyond the limit.
	penalty      []float64
	overspending float64
	// thrift is the penalty of any move.
	thrift float64
	// restsUntil is the step from which each job may shift again.
	restsUntil []int
	step       int
	nothing    []int64
	// leavers lists the jobs that a step has weighed.
	leavers []int
}

func (s *search) newSqueezer() *squeezer {
	return &squeezer{
		search: s, overloaded: core.NewIndexSet(s.MachineCount), penalty: make([]float64, len(s.Room.Values)),
		restsUntil: make([]int, len(s.Jobs)), nothing: make([]int64, s.Room.Width),
	}
}

// squeezeIn seeks a plan that places more jobs of classes, which share a priority, up to most.
func (s *search) squeezeIn(classes []*class, most int) {
	for q := s.newSqueezer(); s.best.placed[classes[0].level] < most && !s.tired(); {
		q.begin(s.Problem.Budget)
		if c := s.drawClass(classes); c != nil {
			job := s.waiting[c.index][0]
			if machine := s.promising(job, 1, machineSample); machine != core.None && s.Accepts(job, machine) && s.RulesAllow(job, machine) {
				q.shift(job, machine)
				q.mend()
			}
		}
	}
}

// economize seeks a plan that places the same jobs for less.
func (s *search) economize() {
	for q := s.newSqueezer(); s.best.spent.Moves > 0 && !s.tired(); {
		limit := solver.Budget{Moves: s.Problem.Budget.Moves, Cost: s.best.spent.Cost - 1}
		if limit.Cost < 0 {
			limit = solver.Budget{Moves: s.best.spent.Moves - 1}
		}
		q.begin(limit)
		q.mend()
	}
	s.restoreBest()
}

func (q *squeezer) begin(limit solver.Budget) {
	q.restoreBest()
	q.overloaded.Clear()
	for i := range q.penalty {
		q.penalty[i] = 1
	}
	q.Work += int64(len(q.penalty)) + stepWork
	// Little thrift suits a plan that lacks room, and much one that lacks budget.
	thrifts := [...]float64{0.03, 0.1, 0.3}
	q.limit, q.overspending, q.thrift = limit, 0.5, thrifts[q.random.IntN(len(thrifts))]
}

// mend ends with a better plan, or gives up.
func (q *squeezer) mend() {
	const patience = 2000
	for end := q.step + patience; q.step < end && !q.tired(); q.step++ {
		q.Commit()
		if len(q.overloaded.Members) > 0 || q.overspent() {
			q.relieve()
			continue
		}
		stuck := q.order()
		if len(stuck) == 0 {
			q.keepIfBest()
			return
		}
		q.Undo(0)
		old, _ := q.split(stuck)
		if len(old) == 0 {
			return
		}
		q.shift(old[0].Job, q.Jobs[old[0].Job].Home)
	}
}

func (q *squeezer) overspent() bool { return !core.Within(q.Spent, q.limit) }

// relieve takes up an overloaded machine or the overspending, and makes the best exchange for it or raises its penalty.
func (q *squeezer) relieve() {
	const growth, decay, leastOverspending = 0.1, 0.9, 0.1
	overspent := q.overspent()
	if overspent && q.random.IntN(len(q.overloaded.Members)+1) == 0 {
		if !q.apply(q.bestReturn()) {
			q.overspending *= 1 + growth
		}
		return
	}
	machine := q.random.Pick(q.overloaded.Members)
	switch {
	case !q.apply(q.bestDeparture(machine)):
		for r, room := range q.Room.Of(machine) {
			if room < 0 {
				q.penalty[machine*q.Room.Width+r] += 2 * growth
			}
		}
	case !overspent:
		q.overspending = max(q.overspending*decay, leastOverspending)
	}
}

// apply makes the exchange, if there is one, and sends home the jobs that then fit there.
func (q *squeezer) apply(e exchange) bool {
	if e.job == core.None {
		return false
	}
	from := q.At[e.job]
	q.shift(e.job, e.to)
	if e.other != core.None {
		q.shift(e.other, from)
	}
	q.Work += 2 * int64(len(q.displaced.Members))
	for _, job := range slices.Backward(q.displaced.Members) {
		if origin := q.Jobs[job].Home; (origin == from || origin == e.to) && q.CanReturn(job) {
			q.shift(job, origin)
		}
	}
	return true
}

func (q *squeezer) shift(job, machine int) {
	const shortestRest, restSpread = 2, 3
	from := q.At[job]
	q.Apply(job, machine)
	q.restsUntil[job] = q.step + shortestRest + q.random.IntN(restSpread)
	for _, changed := range [2]int{from, machine} {
		if changed != q.Unplaced {
			q.overloaded.Set(changed, q.strain(changed, q.nothing, q.nothing) > 0)
		}
	}
}

func (q *squeezer) rests(job int) bool { return q.restsUntil[job] > q.step }
