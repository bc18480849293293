package search

import (
	"cmp"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// placementChoices is how many machines with room are compared for a job.
	placementChoices = 48
	// maxPlacementPasses bounds the retries of jobs that the rules refused.
	maxPlacementPasses = 4
)

// evacuation places the forced and new jobs greedily, and moves no other.
type evacuation struct {
	*state
	ranking *ranking
	budget  solver.Budget
	// noRoom holds some jobs that fitted nowhere. Room only shrinks, so larger
	// jobs with the same allowed set need not be tried.
	noRoom []int
}

// evacuate returns the better of two greedy plans: one that levels, with the
// largest jobs first, and one that packs as many as it can, smallest first.
func evacuate(s *state, budget solver.Budget) plan {
	s.Restore(nil)
	if len(s.Arrivals[s.Unplaced]) == 0 {
		return s.plan()
	}
	e := evacuation{state: s, ranking: newRanking(s), budget: budget}
	jobs := e.easiestFirst()
	chosen := e.affordable(jobs)

	levelling := slices.Clone(jobs)
	slices.Sort(levelling[:chosen])
	e.placeAll(levelling, e.coldestFor)
	best := s.plan()
	if len(best.moves) >= chosen {
		return best
	}
	s.Restore(nil)
	e.ranking.rebuild()
	e.noRoom = nil
	e.placeAll(jobs, e.tightestFor)
	if packed := s.plan(); packed.compare(best, 0) < 0 {
		return packed
	}
	s.Restore(best.moves)
	return best
}

// easiestFirst sorts the unplaced jobs by what they take of a scarce budget,
// then by size.
func (e *evacuation) easiestFirst() []int {
	var jobs []int
	var total solver.Budget
	for j := len(e.Jobs) - 1; j >= e.First[e.Unplaced]; j-- {
		jobs = append(jobs, j)
		total = core.Plus(total, e.Jobs[j].Least)
	}
	if core.Within(total, e.budget) {
		return jobs
	}
	scarceCost := int64(core.OneIf(total.Cost > e.budget.Cost))
	slices.SortStableFunc(jobs, func(x, y int) int {
		return cmp.Or(cmp.Compare(e.Jobs[x].Least.Moves, e.Jobs[y].Least.Moves), cmp.Compare(scarceCost*e.Jobs[x].Least.Cost, scarceCost*e.Jobs[y].Least.Cost))
	})
	return jobs
}

// affordable returns how many of the first jobs the budget could cover.
func (e *evacuation) affordable(jobs []int) int {
	var total solver.Budget
	for count, j := range jobs {
		if total = core.Plus(total, e.Jobs[j].Least); !core.Within(total, e.budget) {
			return count
		}
	}
	return len(jobs)
}

func (e *evacuation) placeAll(jobs []int, choose func(j int) (machine int, hasRoom bool)) {
	jobs = slices.Clone(jobs)
	for pass, progress := 0, true; progress && pass < maxPlacementPasses; pass++ {
		progress = false
		jobs = slices.DeleteFunc(jobs, func(j int) bool {
			least := e.Jobs[j].Least
			if e.Cancelled() || !core.Within(core.Plus(e.Spent, least), e.budget) || e.cannotFit(j) {
				return true
			}
			machine, hasRoom := choose(j)
			switch {
			case machine >= 0:
				e.Apply(j, machine)
				e.ranking.update(machine)
				progress = true
			case !hasRoom && !e.Jobs[j].DependsOnTarget():
				e.noRoom = append(e.noRoom[max(len(e.noRoom)-64, 0):], j)
			}
			return machine >= 0 || !hasRoom || !e.Jobs[j].HasRules
		})
	}
}

func (e *evacuation) cannotFit(j int) bool {
	return !e.Jobs[j].DependsOnTarget() && slices.ContainsFunc(e.noRoom, func(failed int) bool {
		size := e.Size(j, 0)
		for d, smaller := range e.Size(failed, 0) {
			if size[d] < smaller {
				return false
			}
		}
		return e.Jobs[failed].Set == e.Jobs[j].Set
	})
}

// coldestFor returns the machine that ends up coldest with the job, or -1.
func (e *evacuation) coldestFor(j int) (best int, hasRoom bool) {
	best, bestLevel := -1, math.Inf(1)
	for rank, choices := 0, 0; choices < placementChoices; rank++ {
		machine := e.ranking.member(e.Jobs[j].Set, rank)
		if machine < 0 || e.ranking.levels[machine] >= bestLevel {
			break
		}
		e.Work += 2
		if !e.Fits(j, machine) || !e.Accepts(j, machine) {
			continue
		}
		hasRoom = true
		if level := e.LevelAfter(j, machine); level < bestLevel && e.permits(j, machine) {
			best, bestLevel = machine, level
		}
		choices += core.OneIf(best >= 0)
	}
	return best, hasRoom
}

// tightestFor returns the cheapest machine for the job, and among those the
// hottest, or -1.
func (e *evacuation) tightestFor(j int) (best int, hasRoom bool) {
	best = -1
	set := e.Sets[e.Jobs[j].Set]
	for _, machine := range slices.Backward(e.ranking.coldestFirst) {
		e.Work++
		if machine == e.At[j] || !set.Has(machine) || !e.Fits(j, machine) || !e.Accepts(j, machine) {
			continue
		}
		hasRoom = true
		if price := e.Spend(j, machine).Cost; (best < 0 || price < e.Spend(j, best).Cost) && e.permits(j, machine) {
			best = machine
			if price == e.Jobs[j].Least.Cost || e.budget.Cost == solver.Unlimited {
				break
			}
		}
	}
	return best, hasRoom
}

func (e *evacuation) permits(j, machine int) bool {
	return e.Affords(j, machine, e.budget) && e.ToleranceAllows(e.At[j], machine) && e.RulesAllow(j, machine)
}

// A job tries so many machines, and on each so many jobs may find no other place.
const blockedTargets, blockedRetries = 32, 2

// makeWay extends a plan: it places stranded jobs, the easiest first, by moving others out of their way.
// The repair sees only overload, so it cannot tell that a rule keeps a job off a machine until another has left.
func makeWay(s *state, start plan, budget solver.Budget, effort int64) plan {
	s.Restore(start.moves)
	e, end := evacuation{state: s, ranking: newRanking(s), budget: budget}, s.Work+effort
	for _, j := range e.easiestFirst() {
		for rank := 0; rank < blockedTargets && !e.IsMoved(j) && e.Spent.Moves < budget.Moves && e.Before(end); rank++ {
			if machine := e.ranking.member(e.Jobs[j].Set, rank); machine >= 0 && e.CouldHold(j, machine) {
				e.displace(j, machine)
			}
		}
	}
	return s.plan()
}

func (e *evacuation) displace(j, machine int) {
	weigh := func(leaver int, _ float64) float64 {
		if e.IsMoved(leaver) {
			return math.Inf(1)
		}
		return 1 + e.Jobs[leaver].Volume
	}
	rehouse := func(leaver int) bool {
		to, _ := e.tightestFor(leaver)
		if to >= 0 {
			e.Apply(leaver, to)
		}
		return to >= 0
	}
	if !e.Displace(j, machine, core.Way{Weigh: weigh, Limit: math.Inf(1), Rehouse: rehouse, Retries: blockedRetries}) || !core.Within(e.Spent, e.budget) {
		e.Undo(0)
	}
	for _, change := range e.Since(0) {
		e.ranking.update(e.At[change.Job])
	}
	e.Commit()
}
