package search

import (
	"cmp"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// resolution is the least relative gain in the peak that is worth a move.
	resolution = 2e-5
	// Below the peak, a move must gain enough: its gain times the gap that it
	// narrows must reach the square of this share of the mean level.
	worthAMove = 0.02
	// freeShare is the part of that for which a change that needs no further
	// move is made.
	freeShare = 0.02

	// A job is tried on at most shiftScan of its coldest machines, and swapped
	// with the jobs of swapPartners/machines of them, at least two.
	shiftScan    = 256
	shiftChoices = 24
	swapPartners = 4096
	// maxRefusals is how many exchanges of one machine may fail to find an order.
	maxRefusals = 6
)

// descent improves a legal plan by exchanges that each lower the potential: the
// utilizations of all balanced cells, hottest first, in lexicographic order. It
// keeps the plan legal throughout and uses no randomness. What it would do
// depends on where the jobs are, so a plan that it cannot improve leads to a
// cluster in which it finds nothing to do.
type descent struct {
	*state
	ranking *ranking
	budget  solver.Budget
	end     int64
	// perCost weighs cost against moves.
	perCost float64

	// The rest belongs to the search for one exchange.
	forPeak            bool
	best               exchange
	bestScore          float64
	bestMoves          [2]core.Move
	refused            []exchange
	outgoing, incoming []int
	partners           core.IndexSet
	swapsPerShift      int
}

func newDescent(s *state, budget solver.Budget, effort int64) *descent {
	d := &descent{
		state: s, ranking: newRanking(s), budget: budget, end: s.Work + effort,
		perCost:  1e-3 / s.MeanPrice,
		partners: core.NewIndexSet(s.MachineCount), swapsPerShift: max(2, swapPartners/max(s.MachineCount, 1)),
	}
	if moves := float64(min(budget.Moves, int64(len(s.Jobs)))); float64(budget.Cost) < moves*s.MeanPrice {
		d.perCost = 4 / s.MeanPrice
	}
	return d
}

// lowerPeak relieves the hottest machine for as long as it can, until the peak
// is good enough. It keeps no exchange that left the peak where it was.
func (d *descent) lowerPeak(goodEnough float64) (changed bool) {
	var checkpoint []core.Move
	onPlateau := false
	peak := d.ranking.peak()
	for peak > goodEnough && d.Before(d.end) {
		coldestFirst := d.ranking.coldestFirst
		if !onPlateau && len(coldestFirst) > 1 && d.ranking.levels[coldestFirst[len(coldestFirst)-2]] > peak*(1-resolution) {
			checkpoint, onPlateau = d.Sequence(), true
		}
		if !d.relieve(d.ranking.hottest(), true) {
			break
		}
		if now := d.ranking.peak(); !onPlateau || now <= peak*(1-resolution) {
			peak, onPlateau, changed = now, false, true
		}
	}
	if onPlateau {
		d.Restore(checkpoint)
		d.ranking.rebuild()
	}
	return changed
}

// levelOut relieves each machine, always the hottest that has not failed yet.
func (d *descent) levelOut() (changed bool) {
	failed := make([]bool, d.MachineCount)
	for rank := d.MachineCount - 1; rank >= 0 && d.Before(d.end); {
		machine := d.ranking.coldestFirst[rank]
		if !failed[machine] && d.relieve(machine, false) {
			changed = true
			continue
		}
		failed[machine] = true
		rank--
	}
	return changed
}

// relieve makes the exchange that gains most on a machine for its price.
func (d *descent) relieve(machine int, forPeak bool) bool {
	d.forPeak, d.refused = forPeak, d.refused[:0]
	for len(d.refused) < maxRefusals {
		d.bestScore = 0
		d.findShift(machine)
		d.findSwap(machine)
		if d.bestScore == 0 {
			return false
		}
		if d.commit(d.best, d.bestMoves[0], d.bestMoves[1]) {
			return true
		}
		d.refused = append(d.refused, d.best)
	}
	return false
}

// findShift also collects the partners for swaps.
func (d *descent) findShift(from int) {
	d.partners.Clear()
	d.outgoing = d.movable(from, d.outgoing[:0])
	level := d.ranking.levels[from]
	for _, j := range d.outgoing {
		job := &d.Jobs[j]
		ceiling := level
		if d.IsMoved(j) {
			if job.Home != d.Unplaced {
				d.partners.Set(job.Home, true)
				d.consider(exchange{j, none, from, job.Home})
			}
		} else if ceiling -= d.Problem.Tolerance - core.ToleranceSlack; d.Spent.Moves >= d.budget.Moves {
			continue
		}
		for rank, choices := 0, 0; rank < shiftScan && choices < shiftChoices; rank++ {
			to := d.ranking.member(job.Set, rank)
			if to < 0 || to == from || d.ranking.levels[to] > ceiling {
				break
			}
			d.Work += 2
			if !d.Accepts(j, to) {
				continue
			}
			if rank < d.swapsPerShift && len(d.partners.Members) < 4*d.swapsPerShift {
				d.partners.Set(to, true)
			}
			if d.Fits(j, to) && d.consider(exchange{j, none, from, to}) {
				choices++
			}
		}
	}
	for j := d.First[from]; j < d.First[from+1]; j++ {
		if d.At[j] != from {
			d.partners.Set(d.At[j], true)
		}
	}
}

func (d *descent) findSwap(from int) {
	hot := d.hottestDimension(from)
	for _, to := range d.partners.Members {
		gap := d.ranking.levels[from] - d.ranking.levels[to]
		if gap <= 0 || !d.Before(d.end) {
			continue
		}
		d.incoming = slices.DeleteFunc(d.movable(to, d.incoming[:0]), func(k int) bool { return !d.Accepts(k, from) })
		for _, j := range d.outgoing {
			if d.Accepts(j, to) {
				d.findSwapOf(exchange{j, none, from, to}, hot, gap)
			}
		}
	}
}

// findSwapOf completes a shift with each incoming job. The source's hottest dimension
// alone limits what a swap can gain, which rules out most of them cheaply.
func (d *descent) findSwapOf(x exchange, hot int, gap float64) {
	moves := d.Extra(x.job, x.to).Moves
	tooAlike := !d.IsMoved(x.job) && gap < d.Tolerance-core.ToleranceSlack
	leaving, capacity := d.Size(x.job, x.from)[hot], float64(d.Capacity[x.from*d.Width+hot])
	for _, x.other = range d.incoming {
		leastMoves := 0.1
		// Arrivals come first, and an unmoved job needs one more move.
		if !d.IsMoved(x.other) {
			if tooAlike || d.Spent.Moves+moves >= d.budget.Moves {
				return
			}
			if moves > 0 {
				leastMoves = 2
			}
		}
		relief := leaving - d.Size(x.other, x.from)[hot]
		if relief == 0 || float64(relief) > d.bestScore*leastMoves*capacity*(1-roundingSlack) {
			d.consider(x)
		} else {
			d.Work += int64(2 + 2*d.Balanced)
		}
	}
}

// hottestDimension returns the balanced dimension that sets a machine's level.
func (d *descent) hottestDimension(machine int) (hottest int) {
	for dimension := range d.Balanced {
		if cell := machine*d.Width + dimension; d.Share(cell, d.Load[cell]) == d.ranking.levels[machine] {
			hottest = dimension
		}
	}
	return hottest
}

func (d *descent) movable(machine int, jobs []int) []int {
	jobs = d.unmovedJobs(machine, append(jobs, d.Arrivals[machine]...))
	return slices.DeleteFunc(jobs, func(j int) bool { return d.Jobs[j].Weightless && !d.IsMoved(j) })
}

// effect is what an exchange does to the balanced cells whose load it changes.
type effect struct {
	// before and after are the hottest of them, source is the hottest on the
	// machine that is relieved, and sink the hottest on the other, both before.
	before, after, source, sink float64
}

func (s *state) effectOf(x exchange) (e effect) {
	leaving, arriving := s.Size(x.job, x.from), s.Size(x.job, x.to)
	for d := range s.Balanced {
		here, there := -leaving[d], arriving[d]
		if x.other != none {
			here, there = here+s.Size(x.other, x.from)[d], there-s.Size(x.other, x.to)[d]
		}
		if cell := x.from*s.Width + d; here != 0 {
			e.source, e.after = max(e.source, s.Share(cell, s.Load[cell])), max(e.after, s.Share(cell, s.Load[cell]+here))
		}
		if cell := x.to*s.Width + d; there != 0 {
			e.sink, e.after = max(e.sink, s.Share(cell, s.Load[cell])), max(e.after, s.Share(cell, s.Load[cell]+there))
		}
	}
	e.before = max(e.source, e.sink)
	s.Work += int64(2 + 2*s.Balanced)
	return e
}

// isWorthMoves reports whether a gain below the peak is worth some moves.
func (d *descent) isWorthMoves(gain, gap float64, moves int64) bool {
	unit := worthAMove * d.MeanLevel
	return gain > 0 && gain*gap >= unit*unit*max(float64(moves), freeShare)
}

// consider keeps an exchange if it is the best so far. It returns false if only
// its legality was against it.
func (d *descent) consider(x exchange) bool {
	e := d.effectOf(x)
	gain := e.source - e.after
	if gain <= 0 {
		return true
	}
	change := d.changeOf(x)
	score := gain / max(0.1, float64(change.Moves)+d.perCost*float64(change.Cost))
	if score <= d.bestScore || !core.Within(core.Plus(d.Spent, change), d.budget) {
		return true
	}
	if level := d.ranking.levels[x.from]; d.forPeak && (e.source < level || gain < level*resolution) ||
		!d.forPeak && !d.isWorthMoves(gain, e.source-e.sink, change.Moves) {
		return true
	}
	if slices.Contains(d.refused, x) {
		return false
	}
	first, second, ok := d.legalAsNewMoves(x)
	if !ok && d.revises(x) && d.fitsAfter(x) {
		first, second, ok = d.legalAsRevision(x)
	}
	if ok {
		d.best, d.bestScore, d.bestMoves = x, score, [2]core.Move{first, second}
	}
	return ok
}

// revises reports whether an exchange changes a move that the plan has already.
func (s *state) revises(x exchange) bool {
	return s.IsMoved(x.job) || x.other != none && s.IsMoved(x.other)
}

// fitsAfter lets a job go back to an overfull home that has taken no arrival, or none that needs what it lacks.
func (s *state) fitsAfter(x exchange) bool {
	returns := func(j, machine int) bool { return machine == s.Jobs[j].Home && s.Overfull[machine] }
	if x.other == none {
		return s.Fits(x.job, x.to) || returns(x.job, x.to)
	}
	return (s.FitsWithout(x.job, x.to, x.other) || returns(x.job, x.to)) &&
		(s.FitsWithout(x.other, x.from, x.job) || returns(x.other, x.from))
}

// commit makes an exchange, unless the plan then has no legal order.
func (d *descent) commit(x exchange, first, second core.Move) bool {
	if d.Ordered && d.revises(x) && !d.keepsOrder(x) {
		legal := d.Sequence()
		if !d.reviseInPlace(legal, first, second) {
			d.Restore(legal)
			d.makeMoves(first, second)
			if len(d.Order()) > 0 {
				d.Restore(legal)
				return false
			}
		}
	} else {
		d.makeMoves(first, second)
	}
	d.ranking.update(x.from)
	d.ranking.update(x.to)
	return true
}

// keepsOrder spots the common revision that needs no new order: only room
// matters, and each job ends where it fits, from a home that has taken no arrival.
func (d *descent) keepsOrder(x exchange) bool {
	alone := func(j int) bool {
		home := d.Jobs[j].Home
		return !d.Jobs[j].HasRules && (home == d.Unplaced || len(d.Arrivals[home]) == 0 && d.IsMoved(j))
	}
	return d.Problem.Tolerance == 0 && alone(x.job) && (x.other == none || alone(x.other))
}

// reviseInPlace tries the plan with each revised move at its old turn.
func (d *descent) reviseInPlace(legal []core.Move, revised ...core.Move) bool {
	moves := slices.Clone(legal)
	for _, next := range revised {
		switch turn := slices.IndexFunc(moves, func(m core.Move) bool { return m.Job == next.Job }); {
		case next.Job == none:
		case turn < 0:
			moves = append(moves, next)
		case next.To == d.Jobs[next.Job].Home:
			moves = slices.Delete(moves, turn, turn+1)
		default:
			moves[turn] = next
		}
	}
	return len(d.Replay(moves)) == 0
}

// takeBack drops every optional move whose loss the given test accepts, if the
// plan stays legal without it.
func (d *descent) takeBack(acceptable func(x exchange) bool) (changed bool) {
	moves := d.Sequence()
	slices.SortStableFunc(moves, func(x, y core.Move) int {
		return cmp.Compare(d.Spend(y.Job, y.To).Cost, d.Spend(x.Job, x.To).Cost)
	})
	end := d.Work + takeBackEffort
	for _, m := range moves {
		x := exchange{m.Job, none, m.To, d.Jobs[m.Job].Home}
		if x.to != d.Unplaced && d.Work < end && d.fitsAfter(x) && acceptable(x) && d.commit(x, core.Move{Job: x.job, To: x.to}, core.Move{Job: none, To: none}) {
			changed = true
		}
	}
	return changed
}

// takeBackEffort is spent even after a deadline, so that a plan that was cut
// short has no needless move either.
const takeBackEffort = 30 << 20

// isNeedless reports whether taking a move back does not raise the potential.
func (d *descent) isNeedless(x exchange) bool {
	if e := d.effectOf(x); e.after != e.before {
		return e.after < e.before
	}
	with := d.shares(x)
	d.Shift(x.job, x.to)
	without := d.shares(x)
	d.Shift(x.job, x.from)
	return slices.Compare(without, with) <= 0
}

// shares returns the balanced cells of an exchange's machines, hottest first.
func (d *descent) shares(x exchange) []float64 {
	shares := make([]float64, 0, 2*d.Balanced)
	for _, machine := range [...]int{x.from, x.to} {
		for cell := machine * d.Width; cell < machine*d.Width+d.Balanced; cell++ {
			shares = append(shares, d.Share(cell, d.Load[cell]))
		}
	}
	slices.Sort(shares)
	slices.Reverse(shares)
	return shares
}

// isMinor reports whether a move neither holds the peak down nor matters.
func (d *descent) isMinor(x exchange) bool {
	e := d.effectOf(x)
	if e.after > d.ranking.peak() {
		return false
	}
	d.Shift(x.job, x.to)
	redone := d.effectOf(exchange{x.job, none, x.to, x.from})
	d.Shift(x.job, x.from)
	return !d.isWorthMoves(redone.source-redone.after, redone.source-redone.sink, 1)
}

// settle finishes a plan: it drops the moves that the goal does not need, and
// adds those that it still wants, until there are neither.
func (d *descent) settle(goal solver.Goal, goodEnough float64) {
	if goal == solver.CheapestBest {
		keepsPeak := func(x exchange) bool { return d.effectOf(x).after <= math.Max(d.ranking.peak(), goodEnough) }
		for d.takeBack(keepsPeak) || d.lowerPeak(goodEnough) {
			continue
		}
		return
	}
	d.takeBack(d.isMinor)
	for changed := true; changed; {
		changed = d.lowerPeak(0)
		changed = d.levelOut() || changed
		changed = d.takeBack(d.isNeedless) || changed
	}
}
