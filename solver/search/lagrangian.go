package search

import (
	"cmp"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// shedNodes bounds the search for the jobs that one machine should shed.
	shedNodes = 2000
	// A step aims this far beyond the budget.
	overshoot = 0.03
	// After patience steps without progress, steps shrink and the target is lowered.
	patience = 10
	// leastStepScale ends the search.
	leastStepScale = 0.02
)

// lagrangian is a Lagrangian relaxation that drops the rule that every job which
// leaves one machine arrives at another. Instead each job has a multiplier, paid by
// the machine that sheds it and earned by any that takes it, and each machine
// solves its own subproblem, in whole jobs. In a real plan the multipliers cancel,
// so for any multipliers the machines' losses add up to at most the plan's spending.
// With no multipliers this is the sum of the cheapest removals. With good ones it
// also sees that large jobs need large gaps, and that making those costs moves.
//
// It looks at the two fullest dimensions and at one limit of the budget, and
// ignores allowed sets. Each of those only weakens the bound.
type lagrangian struct {
	*prover
	knapsackBound *knapsackBound
	ascent        *subgradientAscent
	axes          [2]int
	// receivers are the machines that some job may move to.
	receivers core.Bitset
	// sizeClassOf and price are by job.
	sizeClassOf []int
	price       []float64
	budget      float64
	// subgradient is, by size class, how many more jobs are shed than taken.
	subgradient []float64

	// maxStall is the most work that raiseBound spends without raising the bound.
	maxStall int64

	subproblem subproblem
}

// subproblem is the search for one machine's least loss.
type subproblem struct {
	items []subproblemItem
	takes bool
	nodes int
	path  []int
	// The best so far loses least, by shedding the chosen jobs and filling room.
	least  float64
	chosen []int
	room   pair
	// rate is a linear bound on the worth of a room.
	rate rate
}

type subproblemItem struct {
	job  int
	size pair
	// loss is the price and the multiplier; net is that less the most that its room can earn.
	loss, net float64
	// gains sums the negative nets from this item on, and volume the sizes.
	gains  float64
	volume pair
}

func newLagrangian(p *prover, reached target, spent solver.Budget) *lagrangian {
	m := &lagrangian{prover: p, maxStall: core.Unbounded, axes: p.fullestDimensions(reached), receivers: core.NewBitset(p.MachineCount)}
	for _, set := range p.Sets {
		for word := range set {
			m.receivers[word] |= set[word]
		}
	}
	moves, cost := float64(min(reached.budget.Moves, int64(len(p.Jobs)))), float64(reached.budget.Cost)
	byCost := float64(spent.Cost)*moves > float64(spent.Moves)*cost
	sizes := make([]pair, len(p.Jobs))
	m.budget, m.price, m.sizeClassOf = moves, make([]float64, len(p.Jobs)), make([]int, len(p.Jobs))
	for j := range p.Jobs {
		sizes[j], m.price[j] = m.pairOf(p.Row(p.leastSizes, j)), float64(p.Jobs[j].Least.Moves)
		if byCost {
			m.budget, m.price[j] = cost, float64(p.Jobs[j].Least.Cost)
		}
	}
	compare := func(x, y pair) int { return cmp.Or(cmp.Compare(x[0], y[0]), cmp.Compare(x[1], y[1])) }
	distinct := slices.Compact(slices.SortedFunc(slices.Values(sizes), compare))
	for j, size := range sizes {
		m.sizeClassOf[j], _ = slices.BinarySearchFunc(distinct, size, compare)
	}
	m.knapsackBound = newKnapsackBound(distinct, m.pairOf(p.granularity), &p.Meter)
	m.ascent, m.subgradient = newSubgradientAscent(m.knapsackBound.sizeClasses), make([]float64, len(distinct))
	return m
}

// fullestDimensions returns the two in which the jobs fill most of the room.
func (p *prover) fullestDimensions(goal target) [2]int {
	p.setLimits(goal)
	order, fill := make([]int, p.Width), make([]float64, p.Width)
	for d := range order {
		room := 1.0
		for cell := d; cell < p.MachineCount*p.Width; cell += p.Width {
			room += float64(p.limit[cell] - p.Fixed[cell])
		}
		all := p.groups[0]
		order[d], fill[d] = d, float64(all.settled[d]+slices.Max(all.waiting[d]))/room
	}
	slices.SortStableFunc(order, func(x, y int) int { return cmp.Compare(fill[y], fill[x]) })
	return [2]int{order[0], order[min(1, p.Width-1)]}
}

func (m *lagrangian) pairOf(row []int64) pair { return pair{row[m.axes[0]], row[m.axes[1]]} }

// raiseBound returns a lower bound on the peak, given one that is known and a
// target that can be met. It refutes ever higher peaks, and carries the multipliers
// over from each to the next.
func (m *lagrangian) raiseBound(low float64, reached target, effort int64) float64 {
	goal, end, raisedAt := reached, m.Work+effort, m.Work
	stride, stepScale := (reached.peak-low)/8, 1.0
	wanted := m.budget + overshoot*max(m.budget, 1)
	best, stalled := math.Inf(-1), 0
	m.knapsackBound.update()
	for low < reached.peak && stepScale > leastStepScale && m.Before(min(end, raisedAt+m.maxStall)) {
		goal.peak = min(low+stride, justBelow(reached.peak))
		spending := m.leastSpent(goal)
		if spending > m.budget {
			low, best, stalled, raisedAt = m.nextLevel(goal.peak), math.Inf(-1), 0, m.Work
			continue
		}
		if stalled++; spending > best {
			best, stalled = spending, 0
		} else if stalled > patience {
			stepScale, stride, stalled = stepScale*0.7, stride*0.8, 0
		}
		m.ascent.step(m.subgradient, stepScale*min(wanted-spending, 2*(wanted-best)))
		m.knapsackBound.update()
		m.Work += int64(12 * len(m.subgradient))
	}
	return m.crossCheck(low, reached, func(goal target) bool { return m.leastSpent(goal) > m.budget })
}

// leastSpent returns a lower bound on the spending that meets a target, and
// leaves its subgradient in m.subgradient.
func (m *lagrangian) leastSpent(goal target) float64 {
	if !m.setLimits(goal) {
		return math.Inf(1)
	}
	clear(m.subgradient)
	var waiting []int
	total := 0.0
	for j := range m.Jobs {
		total -= roundingSlack * m.loss(j)
		if m.Jobs[j].Home == m.Unplaced {
			waiting = append(waiting, j)
		}
	}
	if goal.stranded > 0 {
		slices.SortStableFunc(waiting, func(x, y int) int { return cmp.Compare(m.loss(x), m.loss(y)) })
	}
	for _, j := range waiting[:max(len(waiting)-goal.stranded, 0)] {
		total += m.loss(j)
		m.subgradient[m.sizeClassOf[j]]++
	}
	for machine := range m.MachineCount {
		total += m.leastLoss(machine)
	}
	m.Work += int64(4 * len(m.Jobs))
	return total
}

func (m *lagrangian) loss(j int) float64 {
	return m.price[j] + m.knapsackBound.sizeClasses[m.sizeClassOf[j]].multiplier
}

// leastLoss bounds what a machine must lose to end within its limits.
func (m *lagrangian) leastLoss(machine int) float64 {
	limit, load := m.pairOf(m.Row(m.limit, machine)), m.pairOf(m.Row(m.Initial, machine))
	room := pair{limit[0] - load[0], limit[1] - load[1]}
	t := &m.subproblem
	*t = subproblem{items: t.items[:0], path: t.path[:0], chosen: t.chosen[:0], takes: m.receivers.Has(machine), least: math.Inf(1)}
	if t.takes {
		step := m.knapsackBound.step
		likely, _ := m.knapsackBound.tightest(pair{max(room[0], 0) + step[0]*(gridLines/2), max(room[1], 0) + step[1]*(gridLines/2)})
		t.rate = likely.rate
	}
	for j := m.First[machine]; j < m.First[machine+1]; j++ {
		size := m.pairOf(m.Size(j, machine))
		t.items = append(t.items, subproblemItem{job: j, size: size, loss: m.loss(j), net: m.loss(j) - t.rate.times(size)})
	}
	slices.SortStableFunc(t.items, func(x, y subproblemItem) int { return cmp.Compare(x.net, y.net) })
	var after subproblemItem
	for i := len(t.items) - 1; i >= 0; i-- {
		item := &t.items[i]
		item.gains, item.volume = after.gains+min(item.net, 0), after.volume.plus(item.size)
		after = *item
	}
	t.shed(m.knapsackBound, 0, room, 0)
	m.Work += int64(16 + 30*len(t.items) + 6*t.nodes)
	for _, j := range t.chosen {
		m.subgradient[m.sizeClassOf[j]]++
	}
	if t.takes {
		m.knapsackBound.fill(t.room, m.subgradient)
	}
	return t.least
}

// shed tries the sets of jobs that extend the path with items from start on. Out
// of nodes, it takes a branch's lower bound for its value.
func (t *subproblem) shed(knapsackBound *knapsackBound, start int, room pair, lost float64) {
	t.nodes++
	switch {
	case room.negative():
	case !t.takes:
		t.note(lost, room)
	default:
		if tabled := knapsackBound.at(knapsackBound.pointOf(room)); lost-tabled < t.least {
			_, linear := knapsackBound.tightest(room)
			t.note(lost-min(tabled, linear), room)
		}
	}
	base := lost - t.rate.times(room)
	for i := start; i < len(t.items); i++ {
		item := &t.items[i]
		floor := base + item.gains + max(item.net, 0)
		switch {
		case floor >= t.least || room.plus(item.volume).negative():
			return
		case i > start && t.items[i-1].size == item.size && t.items[i-1].loss == item.loss:
			continue
		case t.nodes > shedNodes:
			t.note(floor, room)
			return
		}
		t.path = append(t.path, item.job)
		t.shed(knapsackBound, i+1, room.plus(item.size), lost+item.loss)
		t.path = t.path[:len(t.path)-1]
	}
}

func (t *subproblem) note(loss float64, room pair) {
	if loss < t.least {
		t.least, t.room, t.chosen = loss, pair{max(room[0], 0), max(room[1], 0)}, append(t.chosen[:0], t.path...)
	}
}
