package search

import (
	"math"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// reduceSpending is one step while the budget is exceeded: it makes the saving that
// adds least penalty.
func (r *repair) reduceSpending() {
	overMoves := r.Spent.Moves > r.goal.budget.Moves
	r.bestDelta, r.best.job = math.Inf(1), none
	moved := r.Moved.Members
	start, stride := r.rng.IntN(len(moved)), max(1, len(moved)/sampledReturns)
	for i := range min(len(moved), 2*sampledReturns) {
		j := moved[(start+i*stride)%len(moved)]
		from, home := r.At[j], r.Jobs[j].Home
		if r.tabuUntil[j] > r.steps {
			continue
		}
		r.trySaving(exchange{j, none, from, home}, overMoves)
		if arrivals := r.Arrivals[home]; len(arrivals) > 0 {
			r.trySaving(exchange{j, r.rng.Pick(arrivals), from, home}, overMoves)
		}
		if !overMoves && !r.FlatPrices {
			r.trySaving(exchange{j, none, from, r.randomMember(r.Sets[r.Jobs[j].Set])}, overMoves)
		}
	}
	r.Work += int64(8 + min(len(moved), 2*sampledReturns))
	if r.best.job == none {
		return
	}
	if loss := max(r.bestDelta, 0); overMoves {
		r.perMove = max(r.perMove+priceRise*(loss-r.perMove), leastPrice)
	} else {
		r.perCost = max(r.perCost+priceRise*(loss-r.perCost), leastPrice/r.MeanPrice/8)
	}
	r.apply()
}

func (r *repair) trySaving(x exchange, overMoves bool) {
	if x.from == x.to || !r.admits(x.job, x.to) || x.other != none && (r.tabuUntil[x.other] > r.steps || !r.admits(x.other, x.from)) {
		return
	}
	r.Work += 8
	change := r.changeOf(x)
	saved := -change.Cost
	if overMoves {
		saved = -change.Moves
	}
	if saved > 0 {
		r.propose(x, (r.penaltyChange(x.from, x.other, x.job)+r.penaltyChange(x.to, x.job, x.other))/float64(saved))
	}
}

// penaltyChange is for a machine that one job joins and another leaves. Either
// may be none.
func (r *repair) penaltyChange(machine, joins, leaves int) float64 {
	excess := r.excess[0]
	weight := r.excessOf(machine, excess)
	before := r.penalty(excess, weight)
	if joins != none {
		core.AddTo(excess, r.Size(joins, machine))
	}
	if leaves != none {
		core.TakeFrom(excess, r.Size(leaves, machine))
	}
	return r.penalty(excess, weight) - before
}
