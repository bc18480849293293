package room

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// exchangeSample is how many targets or moved jobs one step of a squeezer looks at.
const exchangeSample = 16

// exchange sends job to a machine, and perhaps another job from there back. change is that of the penalties.
type exchange struct {
	job, to, other int
	change         float64
}

var noExchange = exchange{job: core.None, change: -1e-9}

// bestReturn seeks an exchange that sends a moved job home.
func (q *squeezer) bestReturn() exchange {
	best := noExchange
	for range min(exchangeSample, len(q.displaced.Members)) {
		job := q.random.Pick(q.displaced.Members)
		q.consider(job, q.Jobs[job].Home, &best)
	}
	return best
}

// bestDeparture seeks an exchange that takes a job off machine.
func (q *squeezer) bestDeparture(machine int) exchange {
	best := noExchange
	q.leavers = q.leavers[:0]
	for job := range q.JobsOn(machine) {
		q.Work += 4 + int64(len(q.leavers))
		if q.rests(job) || slices.ContainsFunc(q.leavers, func(other int) bool { return q.twins(job, other) }) {
			continue
		}
		q.leavers = append(q.leavers, job)
		q.consider(job, q.Jobs[job].Home, &best)
		targets := q.targetsOf(job)
		first := q.random.IntN(max(len(targets), 1))
		for offset := range min(exchangeSample, len(targets)) {
			q.consider(job, targets[(first+offset)%len(targets)], &best)
		}
	}
	return best
}

func (q *squeezer) twins(a, b int) bool {
	return q.Jobs[a].Shape == q.Jobs[b].Shape && q.Jobs[a].Home == q.Jobs[b].Home && q.RuleClass(a) == q.RuleClass(b)
}

// consider weighs sending job to a machine, alone and in exchange for each job there.
func (q *squeezer) consider(job, to int, best *exchange) {
	from, size := q.At[job], q.need(job)
	if q.Work += 4; to == from || to == q.Unplaced || q.rests(job) || !q.CouldHold(job, to) {
		return
	}
	q.Work += 16
	before, more := q.strain(from, q.nothing, q.nothing)+q.strain(to, q.nothing, q.nothing), q.Extra(job, to)
	charge, relief := q.charge(more), q.strain(from, q.nothing, size)-before
	if change := relief + q.strain(to, size, q.nothing) + charge; change < best.change && q.RulesAllow(job, to) {
		*best = exchange{job, to, core.None, change}
	}
	// The second job costs a move if it is at home, and at best saves one.
	leastCharge := charge - q.thrift - q.overspending
	if len(q.Arrivals[to]) == 0 {
		leastCharge = q.charge(solver.Budget{Moves: more.Moves + 1, Cost: more.Cost})
	}
	if relief+leastCharge >= best.change {
		return
	}
	for other := range q.JobsOn(to) {
		q.Work += 5
		back := q.need(other)
		change := q.strain(to, size, back) - before
		if change+leastCharge >= best.change {
			continue
		}
		q.Work += 4
		if change += q.strain(from, back, size); change+leastCharge >= best.change || q.rests(other) {
			continue
		}
		q.Work += 8
		change += q.charge(core.Plus(more, q.Extra(other, from)))
		if change < best.change && q.Accepts(other, from) && (q.canGoFirst(job, to) || q.canGoFirst(other, from)) && q.RulesAllow(job, to) && q.RulesAllow(other, from) {
			*best = exchange{job, to, other, change}
		}
	}
}

// canGoFirst reports whether job could reach machine before anything else arrives there or leaves in exchange.
func (q *squeezer) canGoFirst(job, machine int) bool {
	q.Work += 10
	return q.IsMoved(job) || q.FitsWithout(job, machine, q.Arrivals[machine]...)
}

// strain is machine's penalty once it has taken on one size and shed another. An overload that it began with is free.
func (q *squeezer) strain(machine int, in, out []int64) (total float64) {
	// The slightest overload counts, or the search would settle for many small ones.
	const leastOverload = 0.1
	first := machine * len(in)
	rooms, out := q.Room.Values[first:first+len(in)], out[:len(in)]
	for r, amount := range in {
		if room := rooms[r] - amount + out[r]; room < 0 {
			if lack := min(q.InitialRoom.Values[first+r], 0) - room; lack > 0 {
				total += q.penalty[first+r] * (float64(lack)*q.scarcity[r] + leastOverload)
			}
		}
	}
	return total
}

// charge is the penalty for spending more.
func (q *squeezer) charge(more solver.Budget) float64 {
	return q.thrift*q.weight(more) + q.overspending*(q.excess(more)-q.excess(solver.Budget{}))
}

func (q *squeezer) excess(more solver.Budget) float64 {
	return q.weight(solver.Budget{Moves: max(q.Spent.Moves+more.Moves-q.limit.Moves, 0), Cost: max(q.Spent.Cost+more.Cost-q.limit.Cost, 0)})
}
