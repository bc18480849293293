package search

import (
	"cmp"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// verdict is the answer to whether a target can be met.
type verdict int

const (
	undecided verdict = iota
	met
	// noLegalOrder means that no legal plan meets the target, although a plan that
	// ignores order, tolerance and rules may.
	noLegalOrder
	impossible
)

// exact decides targets by branch and bound. It branches on the largest
// undecided job of an overloaded machine, so it looks only at moves that are
// needed, and turns to other jobs only where those moves have no legal order.
type exact struct {
	*state
	prover *prover
	goal   target
	end    int64
	// movesWeightless lets jobs with no balanced size make room.
	movesWeightless bool
	limit           []int64
	// committed is, by cell, the load that will not change in this branch.
	committed []int64
	decided   []bool
	// bySize has, for each dimension, the jobs by home and then largest first.
	bySize   [][]int
	byVolume []int
	// open is the least volume of the undecided jobs that need a machine, and
	// smallest is the least size of any job; both by dimension.
	open, smallest []int64
	// uniform is set when machines differ only in capacity and load, and
	// originsIrrelevant when it also makes no difference where a job starts.
	uniform, originsIrrelevant bool
	// failedOnOrder is set once a branch that meets the target has had no legal order, or
	// has been passed over since it moves a weightless job.
	failedOnOrder, aborted bool
	// saved is a stack of limits.
	saved []int64
}

func newExact(s *state, p *prover) *exact {
	e := &exact{
		state: s, prover: p, limit: make([]int64, len(s.Load)), decided: make([]bool, len(s.Jobs)),
		open: make([]int64, s.Width), smallest: make([]int64, s.Width), byVolume: core.Indexes(len(s.Jobs)),
	}
	e.uniform = len(s.Sets) == 1 && s.FlatPrices && !slices.ContainsFunc(s.Jobs, func(job core.Job) bool { return job.DependsOnTarget() })
	for d := range s.Width {
		jobs := slices.Clone(e.byVolume)
		slices.SortStableFunc(jobs, func(x, y int) int {
			return cmp.Or(s.Jobs[x].Home-s.Jobs[y].Home, cmp.Compare(s.Size(y, s.Jobs[y].Home)[d], s.Size(x, s.Jobs[x].Home)[d]))
		})
		e.bySize, e.smallest[d] = append(e.bySize, jobs), core.Unbounded
		for j := range s.Jobs {
			if size := p.Row(p.leastSizes, j)[d]; size > 0 {
				e.smallest[d] = min(e.smallest[d], size)
			} else if s.Jobs[j].DependsOnTarget() || !s.Jobs[j].KeepsSize() {
				e.smallest[d] = 0
			}
		}
	}
	slices.SortStableFunc(e.byVolume, func(x, y int) int { return cmp.Compare(s.Jobs[y].Volume, s.Jobs[x].Volume) })
	return e
}

// decide leaves a plan in the state if the target is met.
func (e *exact) decide(goal target, end int64) verdict {
	if e.prover.refutes(goal) {
		return impossible
	}
	e.Restore(nil)
	copy(e.limit, e.prover.limit)
	e.goal, e.end, e.failedOnOrder, e.aborted = goal, end, false, false
	e.committed, e.saved = slices.Clone(e.Fixed), e.saved[:0]
	clear(e.decided)
	clear(e.open)
	var all solver.Budget
	e.originsIrrelevant = e.uniform && !e.Ordered && !slices.Contains(e.Overfull, true)
	for j := range e.Jobs {
		job := &e.Jobs[j]
		if e.needsMachine(j) {
			core.AddTo(e.open, e.prover.Row(e.prover.leastSizes, j))
		}
		all = core.Plus(all, job.Least)
		e.originsIrrelevant = e.originsIrrelevant && (job.Home == e.Unplaced || job.KeepsSize() && !job.Weightless && e.Sets[job.Set].Has(job.Home))
	}
	e.originsIrrelevant = e.originsIrrelevant && core.Within(all, goal.budget)
	e.Work += int64(8 * len(e.Jobs))
	switch {
	case e.branch():
		return met
	case e.aborted:
		return undecided
	case e.failedOnOrder:
		return noLegalOrder
	}
	return impossible
}

func (e *exact) needsMachine(j int) bool { return e.Jobs[j].Home != e.Unplaced || e.goal.stranded == 0 }

func (e *exact) branch() bool {
	if e.aborted = e.aborted || !e.Before(e.end); e.aborted {
		return false
	}
	j, least, possible := e.inspect()
	if !possible || !core.Within(core.Plus(e.Spent, least), e.goal.budget) || !e.hasVolume() {
		return false
	}
	if j == none {
		if e.findOrder() {
			return true
		}
		e.failedOnOrder = true
	}
	if j == none || e.originsIrrelevant {
		position := slices.IndexFunc(e.byVolume, func(j int) bool { return !e.decided[j] })
		if position < 0 {
			return false
		}
		j = e.byVolume[position]
	}
	e.setDecided(j, true)
	if e.sendAway(j) || e.keep(j) {
		return true
	}
	e.setDecided(j, false)
	return false
}

func (e *exact) setDecided(j int, decided bool) {
	e.decided[j] = decided
	switch size := e.prover.Row(e.prover.leastSizes, j); {
	case !e.needsMachine(j):
	case decided:
		core.TakeFrom(e.open, size)
	default:
		core.AddTo(e.open, size)
	}
}

// inspect returns the job to branch on, or none if no machine is overloaded, and
// a lower bound on what the overloaded machines must still spend.
func (e *exact) inspect() (next int, least solver.Budget, possible bool) {
	next = none
	for machine := range e.MachineCount + 1 {
		var need solver.Budget
		for d := range e.Width {
			cell := machine*e.Width + d
			if e.Load[cell] <= e.limit[cell] {
				continue
			}
			if e.committed[cell] > e.limit[cell] {
				return none, least, false
			}
			largest, spend := e.shed(machine, d, e.Load[cell]-e.limit[cell])
			need = solver.Budget{Moves: max(need.Moves, spend.Moves), Cost: max(need.Cost, spend.Cost)}
			if next == none || e.Jobs[largest].Volume > e.Jobs[next].Volume {
				next = largest
			}
		}
		least = core.Plus(least, need)
	}
	e.Work += int64(8 + e.MachineCount*e.Width)
	return next, least, true
}

// shed returns a machine's largest undecided job in one dimension, and a lower
// bound on the spending that removes an excess.
func (e *exact) shed(machine, d int, excess int64) (largest int, least solver.Budget) {
	largest = none
	var count, free int64
	left, cheapest, bestRate := excess, int64(core.Unbounded), math.Inf(1)
	for _, j := range e.bySize[d][e.First[machine]:e.First[machine+1]] {
		size := e.Size(j, machine)[d]
		if e.decided[j] || size == 0 {
			continue
		}
		if largest == none {
			largest = j
		}
		if left > 0 {
			left, count = left-size, count+1
		} else if e.goal.budget.Cost == solver.Unlimited && machine != e.Unplaced {
			break
		}
		job := &e.Jobs[j]
		free += 1 - job.Least.Moves
		cheapest, bestRate = min(cheapest, job.Least.Cost), min(bestRate, float64(job.Least.Cost)/float64(min(size, excess)))
		e.Work += 2
	}
	byRate := int64(math.Ceil(bestRate * float64(excess) * (1 - roundingSlack)))
	return largest, solver.Budget{Moves: max(count-free, 0), Cost: max(count*cheapest, byRate)}
}

// hasVolume reports whether the gaps that can hold a job add up to the undecided jobs.
func (e *exact) hasVolume() bool {
	for d, need := range e.open {
		for cell := d; cell < e.MachineCount*e.Width && need > 0; cell += e.Width {
			if room := e.limit[cell] - e.committed[cell]; room >= e.smallest[d] {
				need -= room
			}
		}
		if need > 0 {
			return false
		}
	}
	e.Work += int64(e.MachineCount * e.Width / 2)
	return true
}

func (e *exact) findOrder() bool {
	found, decided := e.OrderExactly(e.end)
	e.aborted = e.aborted || !decided
	return found
}

func (e *exact) sendAway(j int) bool {
	job := &e.Jobs[j]
	if job.Weightless && !e.movesWeightless {
		e.failedOnOrder = true
		return false
	}
	// Twins are interchangeable, so they leave in order and to machines in order.
	start := 0
	if job.Twin && e.decided[j-1] && !e.originsIrrelevant {
		if start = e.At[j-1]; start == job.Home {
			return false
		}
	}
	set := e.Sets[job.Set]
	for to := set.Next(start); to >= 0 && !e.aborted; to = set.Next(to + 1) {
		e.Work += 3
		if to == job.Home || !e.Accepts(j, to) || !e.hasRoom(j, to) ||
			!e.Affords(j, to, e.goal.budget) || e.hasEarlierEquivalent(j, start, to) {
			continue
		}
		size, limit := e.Size(j, to), e.Row(e.limit, to)
		e.saved = append(e.saved, limit...)
		for d, dimension := range e.Dimensions {
			if dimension.Limited && size[d] > 0 {
				limit[d] = min(limit[d], e.Capacity[to*e.Width+d])
			}
		}
		core.AddTo(e.Row(e.committed, to), size)
		mark := e.Mark()
		e.Apply(j, to)
		if e.branch() {
			return true
		}
		e.Undo(mark)
		core.TakeFrom(e.Row(e.committed, to), size)
		copy(limit, e.saved[len(e.saved)-e.Width:])
		e.saved = e.saved[:len(e.saved)-e.Width]
	}
	return false
}

func (e *exact) keep(j int) bool {
	home := e.Jobs[j].Home
	if !e.hasRoom(j, home) {
		return false
	}
	core.AddTo(e.Row(e.committed, home), e.Size(j, home))
	if e.branch() {
		return true
	}
	core.TakeFrom(e.Row(e.committed, home), e.Size(j, home))
	return false
}

func (e *exact) hasRoom(j, machine int) bool {
	for d, size := range e.Size(j, machine) {
		if cell := machine*e.Width + d; e.committed[cell]+size > e.limit[cell] {
			return false
		}
	}
	return true
}

// hasEarlierEquivalent reports whether a machine from start on is interchangeable with to and
// comes before it.
func (e *exact) hasEarlierEquivalent(j, start, to int) bool {
	if !e.uniform || e.Problem.Rules != nil {
		return false
	}
	blank := func(machine int) bool {
		return e.originsIrrelevant || e.First[machine] == e.First[machine+1] && (!e.Ordered || len(e.Arrivals[machine]) == 0)
	}
	if !blank(to) {
		return false
	}
	for other := start; other < to; other++ {
		if e.Sets[e.Jobs[j].Set].Has(other) && blank(other) && slices.Equal(e.Row(e.committed, other), e.Row(e.committed, to)) &&
			slices.Equal(e.Row(e.limit, other), e.Row(e.limit, to)) && slices.Equal(e.Row(e.Capacity, other), e.Row(e.Capacity, to)) {
			return true
		}
	}
	e.Work += int64(to - start)
	return false
}
