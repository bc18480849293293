package mend

import (
	"cmp"
	"container/heap"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// greedyWork bounds the moves that are considered in vain.
	greedyWork = 20_000_000 * considerWork
	// lookahead is how many more legal targets are weighed once one mends all that the job may.
	lookahead = 48
	// mostCorrections is how many estimates may prove too hopeful before the best gain among those is taken to be the best of all.
	mostCorrections = 256
)

// greedy makes the best move until there is none.
type greedy struct {
	*state
	effort int64
	// targets are the open machines, the favoured first.
	targets []int
	// patience is how many jobs of one class may find no target before the others are passed over.
	patience int
	// largestFirst displaces large jobs before small ones: they are harder to place, but leave room for later moves.
	largestFirst bool
}

func newGreedy(s *state, effort int64) *greedy {
	g := &greedy{state: s, effort: effort, targets: slices.Clone(s.open)}
	g.patience = max(2, int(effort/considerWork/4)/max(len(s.suspects)*len(s.open), 1))
	return g
}

func (g *greedy) favours(a, b int) int {
	order := cmp.Compare(g.levels[a], g.levels[b])
	if g.fill == Densely {
		order = -order
	}
	return cmp.Or(order, a-b)
}

// rerank restores the order of the targets after the moves since a mark.
func (g *greedy) rerank(mark int) {
	var changed []int
	for _, each := range g.Since(mark) {
		changed = append(changed, each.From, g.At[each.Job])
	}
	slices.Sort(changed)
	changed = slices.Compact(changed)
	g.targets = slices.DeleteFunc(g.targets, func(machine int) bool { return slices.Contains(changed, machine) })
	for _, machine := range changed {
		if g.isOpen(machine) {
			place, _ := slices.BinarySearchFunc(g.targets, machine, g.favours)
			g.targets = slices.Insert(g.targets, place, machine)
		}
	}
}

func (g *greedy) goesOn() bool { return g.movesLeft() > 0 && g.Before(g.effort) }

// run spends again what shortening the plan has saved.
func (g *greedy) run() {
	for again := true; again; again = g.shorten() {
		slices.SortFunc(g.targets, g.favours)
		g.extend()
	}
}

// extend tries longer chains only when no shorter one is left, since each move can open the way for others.
func (g *greedy) extend() {
	for aside := 0; aside <= mostAside && g.goesOn(); {
		before := g.Mark()
		if aside == 0 {
			g.mendDirectly()
		} else {
			g.mendByMakingWay(aside)
		}
		if g.Mark() > before {
			aside = 0
		} else {
			aside = max(2*aside, 1)
		}
	}
}

// prospect is a job, with what its move is expected to bring.
type prospect struct {
	// index is the problem's number for job.
	job, index int
	gain       Gain
	// worth is what it mends for its share of the budget.
	worth float64
	// source and relief say how much the fill gains if it leaves.
	source, relief float64
}

func (a *prospect) compare(b *prospect) int {
	return cmp.Or(cmp.Compare(b.worth, a.worth), b.gain.Lesser-a.gain.Lesser, cmp.Compare(b.source, a.source), cmp.Compare(b.relief, a.relief), a.index-b.index)
}

type prospects []prospect

func (q *prospects) Len() int           { return len(*q) }
func (q *prospects) Less(i, j int) bool { return (*q)[i].compare(&(*q)[j]) < 0 }
func (q *prospects) Swap(i, j int)      { (*q)[i], (*q)[j] = (*q)[j], (*q)[i] }
func (q *prospects) Push(item any)      { *q = append(*q, item.(prospect)) }
func (q *prospects) Pop() any {
	*q = (*q)[:len(*q)-1]
	return nil
}

func (g *greedy) prospectOf(job int, gain Gain) prospect {
	made := prospect{job: job, index: g.Jobs[job].Index, gain: gain, worth: float64(gain.Mended), source: g.levels[g.Jobs[job].Home]}
	if made.relief = g.relief(job); g.fill == Densely {
		made.source = -made.source
	}
	if limit := g.Problem.Budget; limit.Cost != solver.Unlimited {
		moves := float64(min(limit.Moves, int64(len(g.Problem.Jobs))))
		made.worth /= max(1, float64(g.Problem.Jobs[made.index].Price)*moves/float64(max(limit.Cost, 1)))
	}
	return made
}

func (g *greedy) prospects() (queue prospects) {
	for _, job := range g.suspects {
		if gain := g.mayGain(job); !g.IsMoved(job) && gain.Mended > 0 {
			queue = append(queue, g.prospectOf(job, gain))
		}
	}
	return queue
}

// failures counts, by rule class, the jobs for which a search was in vain.
type failures map[int]int

func (g *greedy) gaveUp(failed failures, job int) bool {
	return g.Jobs[job].HasRules && failed[g.RuleClass(job)] >= g.patience
}

// mendDirectly takes the jobs from a queue of hopeful estimates, and corrects an estimate only when it comes first.
func (g *greedy) mendDirectly() {
	queue, failed := g.prospects(), failures{}
	heap.Init(&queue)
	corrections, bestCorrected := 0, Gain{}
	for len(queue) > 0 && g.goesOn() {
		first, may := queue[0], g.mayGain(queue[0].job)
		now := g.prospectOf(first.job, Gain{min(may.Mended, first.gain.Mended), min(may.Lesser, first.gain.Lesser)})
		if now.gain.Mended <= 0 || g.gaveUp(failed, first.job) {
			heap.Pop(&queue)
			continue
		}
		if now.compare(&first) > 0 {
			queue[0] = now
			heap.Fix(&queue, 0)
			continue
		}
		work := g.Work
		to, gain := g.bestTarget(first.job, 1)
		tooHopeful := gain.isBelow(now.gain)
		switch {
		case to == core.None:
			failed[g.RuleClass(first.job)]++
			heap.Pop(&queue)
		case tooHopeful && (corrections < mostCorrections || gain.isBelow(bestCorrected)):
			if corrections++; bestCorrected.isBelow(gain) {
				bestCorrected = gain
			}
			queue[0] = g.prospectOf(first.job, gain)
			heap.Fix(&queue, 0)
		default:
			if !tooHopeful {
				corrections, bestCorrected = 0, Gain{}
			}
			g.Apply(first.job, to)
			g.rerank(g.Mark() - 1)
			g.Work = work
			heap.Pop(&queue)
		}
	}
}

// bestTarget returns the best legal machine where job mends at least so much.
func (g *greedy) bestTarget(job, least int) (best int, bestGain Gain) {
	best = core.None
	may, weighed := g.mayGain(job), 0
	var bestFill [2]float64
	for _, machine := range g.targets {
		if !g.suits(job, machine) || !g.Fits(job, machine) {
			continue
		}
		gain := g.gainOf(job, machine)
		if gain.Mended < least || !g.RulesAllow(job, machine) {
			continue
		}
		fill := [2]float64{0, g.LevelWith(job, machine, g.countedLoad(machine))}
		if g.fill == Densely {
			fill = [2]float64{g.overshoot(fill[1]), -fill[1]}
		}
		if best == core.None || cmp.Or(bestGain.Mended-gain.Mended, bestGain.Lesser-gain.Lesser, slices.Compare(fill[:], bestFill[:]),
			cmp.Compare(g.Spend(job, machine).Cost, g.Spend(job, best).Cost)) < 0 {
			best, bestGain, bestFill = machine, gain, fill
		}
		if bestGain.Mended >= may.Mended && bestGain.Lesser >= 0 && bestFill[0] == 0 {
			if weighed++; weighed > lookahead {
				break
			}
		}
	}
	return best, bestGain
}

// retarget moves the jobs of an earlier plan again, and reports whether each mended as much as it did there.
// It now knows which jobs will leave, so it weighs every machine without them.
func (g *greedy) retarget(earlier []core.Move, gains []Gain) bool {
	g.leaving = make([]int64, len(g.Load))
	defer func() { g.leaving = nil }()
	for _, move := range earlier {
		g.countLeaving(move.Job, core.AddTo)
	}
	slices.SortFunc(g.targets, g.favours)
	complete := true
	for _, move := range earlier {
		if g.countLeaving(move.Job, core.TakeFrom); !complete {
			continue
		}
		to, _ := g.bestTarget(move.Job, gains[move.Job].Mended)
		if complete = to != core.None && !g.Cancelled(); complete {
			g.Apply(move.Job, to)
			g.rerank(g.Mark() - 1)
		}
	}
	return complete
}

func (s *state) countLeaving(job int, count func(sum, size []int64)) {
	home := s.Jobs[job].Home
	count(s.Row(s.leaving, home), s.Size(job, home))
	s.measure(home)
}
