package search

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sort"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// groupWork bounds jobs times allowed sets for the volume argument.
const groupWork = 2 << 20

// prover shows that targets are out of reach. Its arguments ignore order,
// tolerance and rules, so they hold with or without them.
type prover struct {
	*core.Model
	core.Meter
	cover *cover
	limit []int64
	// granularity is, by dimension, a divisor of every size.
	granularity []int64
	// leastSizes has, by job and dimension, the least size on any machine.
	leastSizes []int64
	// placementMoves and placementCost are the least spending that places the first so
	// many unplaced jobs.
	placementMoves, placementCost []int64
	groups                        []group
}

// group is a set of machines with the jobs that cannot end up outside it.
type group struct {
	// machines is nil for all of them.
	machines core.Bitset
	// settled is the volume of the jobs that have a machine. waiting has, by
	// dimension, the volume of the smallest so many of the unplaced ones.
	settled []int64
	waiting [][]int64
}

func newProver(ctx context.Context, m *core.Model) *prover {
	p := &prover{
		Model: m, Meter: core.NewMeter(ctx), cover: newCover(m),
		limit: make([]int64, len(m.Fixed)), granularity: make([]int64, m.Width),
		leastSizes: make([]int64, len(m.Jobs)*m.Width),
	}
	var moves, prices []int64
	for j := range m.Jobs {
		p.measureJob(j)
		if m.Jobs[j].Home == m.Unplaced {
			moves, prices = append(moves, m.Jobs[j].Least.Moves), append(prices, m.Jobs[j].Least.Cost)
		}
	}
	p.placementMoves, p.placementCost = core.SmallestSums(moves), core.SmallestSums(prices)
	p.addGroups()
	return p
}

func (p *prover) measureJob(j int) {
	job, least := &p.Jobs[j], p.Row(p.leastSizes, j)
	for d := range least {
		least[d] = core.Unbounded
	}
	note := func(size []int64) {
		for d, value := range size {
			least[d] = min(least[d], value)
			if p.granularity[d] != 1 {
				p.granularity[d] = core.GCD(p.granularity[d], value)
			}
		}
	}
	if job.Home != p.Unplaced {
		note(p.Size(j, job.Home))
	}
	if !job.DependsOnTarget() {
		note(p.AwaySize(j))
		return
	}
	for machine := range p.MachineCount {
		if p.Accepts(j, machine) {
			note(p.Size(j, machine))
		}
	}
}

// addGroups takes all machines, and the allowed sets that hold the most load.
func (p *prover) addGroups() {
	p.groups = append(p.groups, p.newGroup(nil))
	sets, volume := core.Indexes(len(p.Sets)), make([]float64, len(p.Sets))
	for j := range p.Jobs {
		volume[p.Jobs[j].Set] += p.Jobs[j].Volume
	}
	slices.SortStableFunc(sets, func(x, y int) int { return cmp.Compare(volume[y], volume[x]) })
	for _, set := range sets[:min(len(sets), 8+groupWork/(1+len(p.Jobs)+8*p.MachineCount), 256)] {
		p.groups = append(p.groups, p.newGroup(p.Sets[set]))
	}
}

func (p *prover) newGroup(machines core.Bitset) group {
	g := group{machines: machines, settled: make([]int64, p.Width), waiting: make([][]int64, p.Width)}
	inside := make([]bool, len(p.Sets))
	for set := range inside {
		inside[set] = machines == nil || p.Sets[set].SubsetOf(machines)
	}
	for j := range p.Jobs {
		switch job := &p.Jobs[j]; {
		case !inside[job.Set]:
		case job.Home == p.Unplaced:
			for d, size := range p.Row(p.leastSizes, j) {
				g.waiting[d] = append(g.waiting[d], size)
			}
		case machines == nil || machines.Has(job.Home):
			core.AddTo(g.settled, p.Row(p.leastSizes, j))
		}
	}
	for d, sizes := range g.waiting {
		g.waiting[d] = core.SmallestSums(sizes)
	}
	return g
}

// setLimits fills p.limit with the highest loads that the target allows and
// sizes can add up to. It returns false if fixed load alone is above one.
func (p *prover) setLimits(goal target) bool {
	limits(p.Model, goal, p.limit)
	for cell := range p.MachineCount * p.Width {
		room := p.limit[cell] - p.Fixed[cell]
		if room < 0 {
			return false
		}
		if granularity := p.granularity[cell%p.Width]; granularity > 1 {
			p.limit[cell] -= room % granularity
		}
	}
	return true
}

// refutes reports whether the quick arguments show that no plan meets a target.
func (p *prover) refutes(goal target) bool {
	return !p.setLimits(goal) || slices.ContainsFunc(p.groups, func(g group) bool { return p.overflows(g, goal.stranded) }) ||
		!core.Within(p.leastSpending(goal.stranded, goal.budget), goal.budget)
}

// overflows reports whether a group's jobs are more than its machines can hold.
func (p *prover) overflows(g group, stranded int) bool {
	for d, waiting := range g.waiting {
		need := g.settled[d] + waiting[max(len(waiting)-1-stranded, 0)]
		for machine := 0; machine < p.MachineCount && need > 0; machine++ {
			if g.machines != nil && !g.machines.Has(machine) {
				continue
			}
			cell := machine*p.Width + d
			if p.Problem.Machines[p.Machines[machine]].Closed {
				need -= min(p.limit[cell], p.Initial[cell]) - p.Fixed[cell]
			} else {
				need -= p.limit[cell] - p.Fixed[cell]
			}
		}
		if need > 0 {
			return true
		}
	}
	return false
}

// leastSpending sums the placements and what each machine must shed to get within
// p.limit. It stops early once that is beyond the budget, and does not bound the
// cost if that is unlimited.
func (p *prover) leastSpending(stranded int, budget solver.Budget) solver.Budget {
	placed := max(len(p.placementMoves)-1-stranded, 0)
	least := solver.Budget{Moves: p.placementMoves[placed], Cost: p.placementCost[placed]}
	for machine := 0; machine < p.MachineCount && core.Within(least, budget); machine++ {
		limit := p.Row(p.limit, machine)
		if budget.Moves < int64(len(p.Jobs)) {
			least.Moves += p.cover.least(machine, limit, func(int) int64 { return 1 })
		}
		if budget.Cost != solver.Unlimited {
			least.Cost += p.cover.least(machine, limit, func(j int) int64 { return p.Jobs[j].Least.Cost })
		}
	}
	return least
}

// fewestStranded returns a lower bound on the jobs that any plan strands.
func (p *prover) fewestStranded(budget solver.Budget, reached int) int {
	return sort.Search(reached, func(stranded int) bool {
		return p.Cancelled() || !p.refutes(target{stranded, math.Inf(1), budget})
	})
}

// lowestPeak returns a lower bound on the peak of the plans that strand at most
// so many jobs within a budget, given a peak that one of them reaches.
func (p *prover) lowestPeak(reached target) float64 {
	return p.raise(p.floor(reached.stranded), reached, 1e-7, p.refutes)
}

// raise bisects between a lower bound and a target that can be met, to a
// relative precision.
func (p *prover) raise(low float64, reached target, precision float64, refutes func(target) bool) float64 {
	goal, high := reached, reached.peak
	// The plan at hand is often optimal, and one test shows that.
	for goal.peak = justBelow(high); low < high && !p.Cancelled(); goal.peak = (low + high) / 2 {
		if refutes(goal) {
			low = p.nextLevel(goal.peak)
		} else {
			high = goal.peak
		}
		if high-low <= precision*high {
			break
		}
	}
	return p.crossCheck(low, reached, refutes)
}

// crossCheck tries an argument that has closed the gap on the target that a plan
// meets. Bisection stays below that target, so an unsound argument would pass for
// a proof of optimality. This lifts its bound above the plan, where it shows.
func (p *prover) crossCheck(low float64, reached target, refutes func(target) bool) float64 {
	if low == reached.peak && refutes(reached) {
		return p.nextLevel(reached.peak)
	}
	return low
}

// nextLevel returns the lowest utilization above peak that a cell can have.
func (p *prover) nextLevel(peak float64) float64 {
	next := math.Inf(1)
	for machine := range p.MachineCount {
		for d := range p.Balanced {
			cell := machine*p.Width + d
			if p.Capacity[cell] == 0 {
				continue
			}
			load := max(core.HighestLoad(peak, p.Capacity[cell])+1, p.Fixed[cell])
			if load > core.Unbounded {
				continue // All jobs together stay below peak here.
			}
			if granularity := p.granularity[d]; granularity > 1 {
				load += (granularity - (load-p.Fixed[cell])%granularity) % granularity
			}
			next = min(next, p.Share(cell, load))
		}
	}
	return next
}

// floor returns the peak that fixed load and any one job cause.
func (p *prover) floor(stranded int) float64 {
	floor := 0.0
	for machine := range p.MachineCount {
		floor = max(floor, p.LevelOf(machine, p.Row(p.Fixed, machine)))
	}
	for j := range p.Jobs {
		job, level := &p.Jobs[j], math.Inf(1)
		if job.TwinButForRules || job.Home == p.Unplaced && stranded > 0 {
			continue
		}
		if job.Home != p.Unplaced {
			level = p.LevelWith(j, job.Home, p.Row(p.Fixed, job.Home))
		}
		set := p.Sets[job.Set]
		for machine := set.Next(0); machine >= 0 && level > floor; machine = set.Next(machine + 1) {
			if p.CouldHold(j, machine) {
				level = min(level, p.LevelWith(j, machine, p.Row(p.Fixed, machine)))
			}
		}
		floor = max(floor, level)
	}
	return floor
}
