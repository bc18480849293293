package search

import (
	"math"
	"sync"
)

const (
	// The number of workers is fixed and they meet only between rounds, so the
	// result does not depend on the number of cores.
	workerCount = 4
	leastRounds = 2
	// Where progress is watched, the effort is cut into watchedRounds, and at least
	// leastPatience of them in a row must be fruitless before it stops.
	watchedRounds, leastPatience = 12, 2
	// attempts is how many targets a worker can fail at in a round.
	attempts = 3
)

// criterion is one measure of a plan to bring down, while the earlier ones hold.
type criterion struct {
	measure func(plan) float64
	// goal returns the target that has the measure at most at value.
	goal func(value float64) target
	// floor is a value that cannot be bettered, and granularity the least useful gain.
	floor, granularity float64
	// progress, if not nil, ends the search once it has stalled.
	progress *progress
	// descends has the descent go on from what each round has gained.
	descends        bool
	movesWeightless bool
}

func (a criterion) settledBy(p plan) bool { return a.measure(p) <= a.floor }

// progress tells when rounds have stopped paying. The longer they have paid, the longer
// it waits.
type progress struct {
	// negligible is the gain below which a round does not count as paying.
	negligible float64
	// paying counts all such rounds, and fruitless the others since the last.
	paying, fruitless int
}

func (p *progress) note(gain float64) {
	if p.fruitless++; gain >= p.negligible {
		p.paying, p.fruitless = p.paying+1, 0
	}
}

func (p *progress) hasStalled() bool { return p != nil && p.fruitless >= max(leastPatience, p.paying) }

// minimize runs the workers on a criterion, in rounds. Half of them begin at start,
// and half at the best plan.
func (r *run) minimize(goal criterion, effort int64, start plan) {
	rounds := int64(leastRounds)
	if goal.progress != nil {
		rounds = max(rounds, effort/(r.fullEffort/watchedRounds))
	}
	for round := int64(0); round < rounds && !goal.settledBy(r.best) && !goal.progress.hasStalled() && r.ctx.Err() == nil; round++ {
		before := r.best
		r.runRound(goal, effort/rounds, start, round == 0)
		if goal.descends && r.best.beats(before) {
			r.state.Restore(r.best.moves)
			r.descent().lowerPeak(r.goodEnough)
			r.offer(r.state.plan())
		}
		switch {
		case goal.progress == nil:
		case r.best.stranded < before.stranded:
			goal.progress.note(math.Inf(1))
		case goal.measure(r.best)-goal.floor < goal.progress.negligible:
			goal.progress.fruitless = math.MaxInt
		default:
			goal.progress.note(goal.measure(before) - goal.measure(r.best))
		}
	}
}

func (r *run) runRound(goal criterion, effort int64, start plan, first bool) {
	var group sync.WaitGroup
	for index := range r.workers {
		w := &r.workers[index]
		group.Go(func() {
			if w.repair == nil {
				w.repair = newRepair(newState(r.ctx, r.Model), uint64(index))
				// One worker makes only safe steps, for where most early turns come to nothing.
				w.insertsEarly = index < workerCount-1
			}
			switch {
			case first && index%2 == 0:
				w.begin(goal, start, 1/float64(1+index))
			case first:
				w.begin(goal, r.best, 1/float64(1+index))
			case goal.measure(r.best) < goal.measure(w.best):
				w.Restore(r.best.moves)
			}
			w.improve(goal, r.best, effort/workerCount)
		})
	}
	group.Wait()
	for _, w := range r.workers {
		r.offer(w.best)
	}
}

// worker is one thread of the search.
type worker struct {
	*repair
	best plan
	// stride is the share of the way to the floor that the next attempt takes.
	stride float64
}

func (w *worker) begin(goal criterion, start plan, stride float64) {
	w.Restore(start.moves)
	w.resetWeights()
	w.stride, w.movesWeightless = stride, goal.movesWeightless
}

// improve sets itself ever lower targets: bolder after a success, more modest
// after a failure. A failure's assignment and weights carry over.
func (w *worker) improve(goal criterion, best plan, effort int64) {
	w.best = best
	for end := w.Work + effort; !goal.settledBy(w.best) && w.Before(end); {
		value := goal.measure(w.best)
		value = max(value-max(w.stride*(value-goal.floor), goal.granularity), goal.floor)
		if w.reach(goal.goal(value), min(end, w.Work+effort/attempts)) {
			w.best, w.stride = w.plan(), min(w.stride*1.25, 1)
		} else {
			w.stride *= 0.3
		}
	}
}
