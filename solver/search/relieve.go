package search

import (
	"math"
	"slices"
	"sort"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// relieve is one step for an overloaded machine.
func (r *repair) relieve(from int) {
	r.bestDelta = 0
	r.best.job = none
	r.collectCandidates(from)
	if len(r.outgoing) > 0 {
		r.chooseTargets(from)
		for _, to := range r.targets.Members {
			r.tryShifts(from, to)
		}
		targets := r.targets.Members
		r.rng.Shuffle(len(targets), func(i, j int) { targets[i], targets[j] = targets[j], targets[i] })
		for end := r.Work + swapWork; len(targets) > 0 && r.Work < end; targets = targets[1:] {
			r.trySwaps(from, targets[0])
		}
	}
	if r.best.job != none {
		r.apply()
	} else {
		r.raiseWeights(from)
	}
	if r.Spent.Moves < r.goal.budget.Moves {
		r.perMove = max(r.perMove*(1-priceDecay), leastPrice)
	}
	if float64(r.goal.budget.Cost-r.Spent.Cost) >= r.MeanPrice {
		r.perCost = max(r.perCost*(1-priceDecay), leastPrice/r.MeanPrice/8)
	}
}

func (r *repair) raiseWeights(machine int) {
	for cell := machine * r.Width; cell < (machine+1)*r.Width; cell++ {
		if r.Load[cell] > r.limit[cell] {
			r.weight[cell] += weightStep*r.baseWeight(cell) + weightGrowth*r.weight[cell]
			if r.weight[cell] > 1e6*r.baseWeight(cell) {
				r.scaleWeights(1e-3)
			}
		}
	}
}

func (r *repair) scaleWeights(factor float64) {
	for cell := range r.weight {
		r.weight[cell] = max(r.weight[cell]*factor, r.baseWeight(cell))
	}
	r.perMove, r.perCost = r.perMove*factor, r.perCost*factor
	r.Work += int64(len(r.weight))
}

// sample returns some of a machine's jobs that may move now, arrivals first.
func (r *repair) sample(machine int, withUnmoved bool) []int {
	jobs, arrivals := r.pool[:0], r.Arrivals[machine]
	if len(arrivals) <= sampledJobs {
		jobs = append(jobs, arrivals...)
	} else {
		for range sampledJobs {
			jobs = append(jobs, r.rng.Pick(arrivals))
		}
	}
	if withUnmoved {
		start := len(jobs)
		jobs = r.unmovedJobs(machine, jobs)
		// Unmoved jobs are sorted by size, and an even pick keeps every size in play.
		if count := len(jobs) - start; count > 2*sampledJobs {
			offset := r.rng.IntN(count)
			for i := range 2 * sampledJobs {
				jobs[start+i] = jobs[start+(i*count+offset)/(2*sampledJobs)]
			}
			jobs = jobs[:start+2*sampledJobs]
		}
	}
	r.pool = jobs
	return slices.DeleteFunc(jobs, func(j int) bool {
		return r.tabuUntil[j] > r.steps || r.Jobs[j].Weightless && !r.movesWeightless && !r.IsMoved(j)
	})
}

// collectCandidates lists the jobs whose leaving would help, with what each would relieve.
func (r *repair) collectCandidates(from int) {
	excess := r.excess[0]
	weight := r.excessOf(from, excess)
	penalty := r.penalty(excess, weight)
	r.outgoing = r.outgoing[:0]
	for _, j := range r.sample(from, true) {
		size := r.Size(j, from)
		if relief := penalty - r.penaltyWithout(excess, size, weight); relief > 0 {
			job := &r.Jobs[j]
			c := candidate{job: j, home: job.Home, relief: relief, size: leadingOf(size)}
			if !job.DependsOnTarget() {
				c.awaySize = leadingOf(r.AwaySize(j))
			}
			c.awayPrice = r.spendingPenalty(core.Minus(job.Least, r.Spend(j, from)))
			r.outgoing = append(r.outgoing, c)
		}
	}
	r.Work += int64(20 + 4*len(r.outgoing))
}

// chooseTargets picks the machines that a step looks at: those with which the
// plan already trades, the roomiest, and some at random.
func (r *repair) chooseTargets(from int) {
	r.targets.Clear()
	if r.MachineCount <= sampledTargets {
		for machine := range r.MachineCount + 1 {
			r.targets.Set(machine, machine != from)
		}
		return
	}
	add := func(machine int) {
		if machine != from {
			r.targets.Set(machine, true)
		}
	}
	for _, candidate := range r.outgoing {
		if home := r.Jobs[candidate.job].Home; home != r.Unplaced || r.goal.stranded > 0 {
			add(home)
		}
	}
	for j := r.First[from]; j < r.First[from+1] && from != r.Unplaced && len(r.targets.Members) < sampledTargets; j++ {
		add(r.At[j])
	}
	for range sampledTargets / 4 {
		if len(r.roomy) > 0 {
			add(r.rng.Pick(r.roomy))
		}
		if len(r.Moved.Members) > 0 {
			add(r.At[r.rng.Pick(r.Moved.Members)])
		}
	}
	for range sampledTargets / 2 {
		set := r.Sets[r.Jobs[r.outgoing[r.rng.IntN(len(r.outgoing))].job].Set]
		machine, rival := r.randomMember(set), r.randomMember(set)
		if r.room(rival) > r.room(machine) {
			machine = rival
		}
		add(machine)
		r.noteRoom(machine)
	}
	r.Work += int64(8 * sampledTargets)
}

func (r *repair) randomMember(set core.Bitset) int {
	machine := r.rng.IntN(r.MachineCount)
	for try := 0; try < 8 && !set.Has(machine); try++ {
		machine = r.rng.IntN(r.MachineCount)
	}
	if machine = set.Next(machine); machine < 0 {
		return set.Next(0)
	}
	return machine
}

// withinTolerance reports whether two machines are too alike for a new move.
func (r *repair) withinTolerance(from, to int) bool {
	return from != r.Unplaced && math.Abs(r.levels[from]-r.levels[to]) < r.Problem.Tolerance-core.ToleranceSlack &&
		(!r.insertsEarly || !r.startedApart(from, to))
}

func (r *repair) tryShifts(from, to int) {
	excess := r.excess[1]
	weight := r.excessOf(to, excess)
	penalty, quick := r.penalty(excess, weight), r.screenOf(excess, weight)
	quickBefore, tooAlike := quick.penalty(0, 0), r.withinTolerance(from, to)
	r.Work += int64(4 + 2*len(r.outgoing))
	for i := range r.outgoing {
		c := &r.outgoing[i]
		if c.home != to && c.awayPrice-c.relief+quick.penalty(c.awaySize.first, c.awaySize.second)-quickBefore >= r.bestDelta {
			continue
		}
		j := c.job
		if tooAlike && c.home == from || !r.admits(j, to) {
			continue
		}
		delta := r.spendingPenalty(r.Extra(j, to)) - c.relief + r.penaltyWith(excess, r.Size(j, to), weight) - penalty
		if delta < r.bestDelta {
			r.propose(exchange{j, none, from, to}, delta+r.tieBreak(j, to))
		}
	}
}

// tieBreak is a slight preference among moves that relieve equally.
func (r *repair) tieBreak(j, to int) float64 {
	if to == r.Unplaced {
		return 0
	}
	return packing * r.Jobs[j].Volume * r.LevelAfter(j, to) / max(r.MeanLevel, 1e-9)
}

// collectIncoming lists the jobs that could go the other way in a swap.
func (r *repair) collectIncoming(from, to int, withUnmoved bool) {
	r.incoming = r.incoming[:0]
	for _, k := range r.sample(to, withUnmoved) {
		if r.admits(k, from) {
			r.incoming = append(r.incoming, candidate{
				job: k, home: r.Jobs[k].Home, size: leadingOf(r.Size(k, to)),
				awaySize: leadingOf(r.Size(k, from)), awayPrice: r.spendingPenalty(r.Extra(k, from)),
			})
		}
	}
	r.Work += int64(8 + 4*len(r.incoming))
}

func (r *repair) trySwaps(from, to int) {
	here, there := r.excess[0], r.excess[1]
	hereWeight, thereWeight := r.excessOf(from, here), r.excessOf(to, there)
	herePenalty, therePenalty := r.penalty(here, hereWeight), r.penalty(there, thereWeight)
	if r.collectIncoming(from, to, r.perMove < herePenalty+therePenalty+r.bestDelta); len(r.incoming) == 0 {
		return
	}
	quickHere, quickThere := r.screenOf(here, hereWeight), r.screenOf(there, thereWeight)
	tooAlike := r.withinTolerance(from, to)
	for i := range r.outgoing {
		out := &r.outgoing[i]
		j := out.job
		if !r.admits(j, to) {
			continue
		}
		incoming, arriving := r.incoming, leadingOf(r.Size(j, to))
		if tooAlike && out.home == from {
			// The unmoved jobs come last.
			incoming = incoming[:sort.Search(len(incoming), func(n int) bool { return incoming[n].home == to && to != r.Unplaced })]
		}
		base := r.spendingPenalty(r.Extra(j, to)) - herePenalty - therePenalty
		r.Work += int64(4 + len(incoming)*5/4)
		for n := range incoming {
			in := &incoming[n]
			least := base + in.awayPrice +
				quickHere.penalty(in.awaySize.first-out.size.first, in.awaySize.second-out.size.second) +
				quickThere.penalty(arriving.first-in.size.first, arriving.second-in.size.second)
			if least >= r.bestDelta {
				continue
			}
			if after := r.penaltySwapping(here, r.Size(in.job, from), r.Size(j, from), hereWeight); after < herePenalty {
				after += r.penaltySwapping(there, r.Size(j, to), r.Size(in.job, to), thereWeight)
				r.propose(exchange{j, in.job, from, to}, base+in.awayPrice+after)
			}
		}
	}
}

// propose keeps an exchange if it is the best of this step so far.
func (r *repair) propose(x exchange, delta float64) {
	r.Work += 4
	if delta >= r.bestDelta {
		return
	}
	if first, second, ok := r.legalAsRevision(x); ok {
		r.best, r.bestDelta, r.bestMoves = x, delta, [2]core.Move{first, second}
	}
}

func (r *repair) apply() {
	r.makeMoves(r.bestMoves[0], r.bestMoves[1])
	for _, move := range r.bestMoves {
		if move.Job != none {
			r.tabuUntil[move.Job] = r.steps + 2 + r.rng.IntN(tabuTenure)
		}
	}
	r.refresh(r.best.from)
	r.refresh(r.best.to)
}
