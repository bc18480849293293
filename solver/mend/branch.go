package mend

import "github.com/evenkeel-io/evenkeel/solver/internal/core"

// branchWork bounds the moves that branch and bound considers.
const branchWork = 400_000 * considerWork

// branching tries every order of moves, with ever more of them that mend nothing.
type branching struct {
	*state
	effort int64
	best   *plan
	// most is a bound on what any plan mends.
	most int
	// jobs lists them all.
	jobs []int
	// visited has, by a hash of where the jobs are, the most idle moves that were left there.
	visited map[uint64]int
	// wantedIdle is set when a branch was cut for lack of idle moves.
	wantedIdle bool
}

// run improves the best plan, and reports whether it has tried all that could.
func (b *branching) run() bool {
	const leastBranches = 200
	if int64(len(b.suspects)*len(b.open))*considerWork > b.effort/leastBranches {
		return false
	}
	b.Work = 0
	for idle := 0; b.Before(b.effort); idle++ {
		b.visited, b.wantedIdle = map[uint64]int{}, false
		if b.branch(0, idle); !b.wantedIdle {
			return b.Work < b.effort
		}
	}
	return false
}

// promising reports whether a plan with so many moves that mends so much can still grow into one as good as the best.
func (b *branching) promising(moves, mended int) bool {
	budget := int(min(b.Problem.Budget.Moves, int64(len(b.jobs))))
	reachable := func(length int) int { return min(b.most, mended+(length-moves)*b.reach) }
	return moves <= budget && reachable(budget) > b.best.gain.Mended || moves <= len(b.best.moves) && reachable(len(b.best.moves)) == b.best.gain.Mended
}

func (b *branching) branch(hash uint64, idle int) {
	if b.beats(b.best) {
		*b.best = *b.snapshot()
	}
	moves, mended := b.Mark(), b.gain.Mended
	if mended == b.most || !b.promising(moves+1, mended+b.reach) {
		return
	}
	idles := b.promising(moves+1, mended)
	b.wantedIdle = b.wantedIdle || idles && idle == 0
	jobs := b.suspects
	if idles = idles && idle > 0; idles {
		jobs = b.jobs
	}
	for _, job := range jobs {
		if b.Work += considerWork; !b.IsMoved(job) && (idles || b.mayGain(job).Mended > 0) {
			b.branchOn(job, hash, idle)
		}
	}
}

func (b *branching) branchOn(job int, hash uint64, idle int) {
	moves := b.Mark()
	for _, machine := range b.open {
		if b.Work >= b.effort {
			return
		}
		if !b.suits(job, machine) || !b.Fits(job, machine) {
			continue
		}
		gain, next, left := b.gainOf(job, machine).Mended, hash+core.Move{Job: job, To: machine}.Hash(), idle
		if gain <= 0 {
			left--
		}
		if left < 0 || !b.promising(moves+1, b.gain.Mended+gain) {
			continue
		}
		if had, seen := b.visited[next]; seen && had >= left || !b.RulesAllow(job, machine) {
			continue
		}
		b.visited[next] = left
		b.Apply(job, machine)
		b.branch(next, left)
		b.Undo(moves)
	}
}
