package mend

import (
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// mostAside is the most jobs that leave a machine for one that mends something there.
	mostAside = 8
	// blockedTargets is how many machines are tried for one such job.
	blockedTargets = 32
)

// mendByMakingWay moves up to aside jobs off a machine, for each job that would mend something there.
func (g *greedy) mendByMakingWay(aside int) {
	queue, failed := g.prospects(), failures{}
	slices.SortFunc(queue, func(a, b prospect) int { return a.compare(&b) })
	for _, next := range queue {
		if !g.goesOn() {
			return
		}
		if g.IsMoved(next.job) || g.gaveUp(failed, next.job) || g.mayGain(next.job).Mended <= 0 {
			continue
		}
		if before, work := g.Mark(), g.Work; g.makeWay(next.job, aside) {
			g.rerank(before)
			g.Work = work
		} else {
			failed[g.RuleClass(next.job)]++
		}
	}
}

func (g *greedy) makeWay(job, aside int) bool {
	tried := 0
	for _, machine := range g.targets {
		if !g.suits(job, machine) || g.gainOf(job, machine).Mended <= 0 {
			continue
		}
		if g.displace(job, machine, aside) {
			return true
		}
		if tried++; tried == blockedTargets || !g.goesOn() {
			break
		}
	}
	return false
}

// displace brings job to machine if it still mends something there once up to aside others have left.
func (g *greedy) displace(job, machine, aside int) bool {
	mark, most := g.Mark(), min(int64(aside), g.movesLeft()-1)
	leave := func(leaver int) bool {
		if int64(g.Mark()-mark) == most {
			return false
		}
		to, _ := g.bestTarget(leaver, 0)
		if to != core.None {
			g.Apply(leaver, to)
		}
		return to != core.None
	}
	way := core.Way{Weigh: g.weighLeaver, Limit: float64(most + 1), Rehouse: leave, Retries: len(g.Jobs)}
	if g.Displace(job, machine, way) && g.gains[job].Mended > 0 && core.Within(g.Spent, g.Problem.Budget) {
		return true
	}
	g.Undo(mark)
	return false
}

// weighLeaver is 1 for a move. Price and then size break ties, and add less than 1 for mostAside jobs.
func (g *greedy) weighLeaver(job int, _ float64) float64 {
	const sizeWeight = 1e-6
	if g.Work += considerWork; g.IsMoved(job) {
		return math.Inf(1)
	}
	price, size := float64(g.Jobs[job].Least.Cost), min(g.relief(job), 1)
	if g.largestFirst {
		size = 1 - size
	}
	return 1 + price/(price+g.MeanPrice)/(2*mostAside) + sizeWeight*size
}

// shorten drops the moves that made way, where a later move makes that way too and can come sooner.
func (g *greedy) shorten() (shortened bool) {
	const effortShare = 64
	end := g.Work + g.effort/effortShare
	for _, move := range g.Sequence() {
		if g.gains[move.Job].Mended > 0 || !g.Before(end) || !g.CanReturn(move.Job) {
			continue
		}
		before, mended := g.Sequence(), g.gain.Mended
		g.Apply(move.Job, g.Jobs[move.Job].Home)
		legal := len(g.Order()) == 0
		if g.Restore(g.Sequence()); legal && g.gain.Mended >= mended {
			shortened = true
		} else {
			g.Restore(before)
		}
	}
	return shortened
}
