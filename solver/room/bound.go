package room

import (
	"cmp"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// maxSplits is how many ways of setting the smallest jobs aside the bound tries.
const maxSplits = 6

// bound returns a number of the classes' jobs that no plan exceeds. Since a few
// small jobs would make every machine look cheap, it also tries granting those and bounding the rest.
func (s *state) bound(classes []*class) int {
	classes = slices.SortedStableFunc(slices.Values(classes), func(a, b *class) int { return cmp.Compare(a.volume, b.volume) })
	b := &bounder{state: s, shed: make([][][]int64, s.MachineCount)}
	least, granted := math.MaxInt, 0
	for i, c := range classes {
		if i%(1+(len(classes)-1)/maxSplits) == 0 && granted < least {
			least = min(least, granted+b.most(classes[i:]))
		}
		granted += len(c.jobs)
	}
	return least
}

// bounder relaxes a problem: any new job is as small as the smallest, displaced jobs need only room in total, and there are no rules.
type bounder struct {
	*state
	// shed[machine][r][k] is the most of a resource that k residents free. One more row has the least that k cost.
	shed [][][]int64
}

func (b *bounder) most(classes []*class) int {
	// needs[r][k] is the least that k of the jobs need.
	needs, most := make([][]int64, b.Room.Width), 0
	usable := make([]bool, b.MachineCount)
	for _, c := range classes {
		most += len(c.jobs)
		for _, machine := range b.targetsOf(c.jobs[0]) {
			usable[machine] = usable[machine] || b.CouldHold(c.jobs[0], machine)
		}
		for r, amount := range b.need(c.jobs[0]) {
			needs[r] = append(needs[r], slices.Repeat([]int64{amount}, len(c.jobs))...)
		}
	}
	for r := range needs {
		needs[r] = core.SmallestSums(needs[r])
		var free int64
		for _, machine := range b.byRoom {
			free = min(free+min(max(b.InitialRoom.Of(machine)[r], 0), math.MaxInt64/2), math.MaxInt64/2)
		}
		beyond, _ := slices.BinarySearch(needs[r], free+1)
		most = min(most, beyond-1)
	}
	var byMoves, byCost []segment
	for machine, use := range usable {
		if use {
			moves, cost := b.costs(machine, needs, most)
			byMoves, byCost = appendHull(byMoves, moves), appendHull(byCost, cost)
		}
	}
	return min(most, buy(byMoves, b.Problem.Budget.Moves), buy(byCost, b.Problem.Budget.Cost))
}

// costs returns the least moves and cost with which machine holds 0, 1, 2... new jobs, as far as the budget goes.
func (b *bounder) costs(machine int, needs [][]int64, most int) (moves, cost []int64) {
	shed := b.shedBy(machine)
	for count := 0; count <= most; count++ {
		leavers := 0
		for r := range needs {
			if needs[r][count] > 0 {
				enough, _ := slices.BinarySearch(shed[r], needs[r][count]-b.InitialRoom.Of(machine)[r])
				leavers = max(leavers, enough)
			}
		}
		if leavers > b.First[machine+1]-b.First[machine] || int64(leavers) > b.Problem.Budget.Moves || shed[len(needs)][leavers] > b.Problem.Budget.Cost {
			break
		}
		moves, cost = append(moves, int64(leavers)), append(cost, shed[len(needs)][leavers])
	}
	return moves, cost
}

func (b *bounder) shedBy(machine int) [][]int64 {
	if b.shed[machine] != nil {
		return b.shed[machine]
	}
	first := b.First[machine]
	amounts := make([]int64, b.First[machine+1]-first)
	for r := range b.Room.Width {
		for i := range amounts {
			amounts[i] = b.need(first + i)[r]
		}
		slices.Sort(amounts)
		slices.Reverse(amounts)
		b.shed[machine] = append(b.shed[machine], core.Sums(amounts))
	}
	for i := range amounts {
		amounts[i] = b.Jobs[first+i].Least.Cost
	}
	b.shed[machine] = append(b.shed[machine], core.SmallestSums(amounts))
	return b.shed[machine]
}

// segment is some more jobs on one machine, and what each of them costs.
type segment struct{ jobs, each float64 }

// appendHull appends the lower convex hull of a machine's costs.
func appendHull(segments []segment, costs []int64) []segment {
	first := len(segments)
	for count := 1; count < len(costs); count++ {
		next := segment{1, float64(costs[count] - costs[count-1])}
		for len(segments) > first && segments[len(segments)-1].each >= next.each {
			last := segments[len(segments)-1]
			segments = segments[:len(segments)-1]
			next = segment{last.jobs + next.jobs, (last.jobs*last.each + next.jobs*next.each) / (last.jobs + next.jobs)}
		}
		segments = append(segments, next)
	}
	return segments
}

// buy solves the linear relaxation of the knapsack: the cheapest segments first, and a part of the last.
func buy(segments []segment, budget int64) int {
	const rounding = 1e-9
	slices.SortFunc(segments, func(a, b segment) int { return cmp.Compare(a.each, b.each) })
	jobs, left := 0.0, float64(budget)*(1+rounding)
	for _, next := range segments {
		if next.jobs*next.each > left {
			return int(jobs + left/next.each)
		}
		jobs, left = jobs+next.jobs, left-next.jobs*next.each
	}
	return int(jobs)
}
