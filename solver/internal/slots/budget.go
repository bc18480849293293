package slots

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// batchSize is how many nodes are bounded side by side. It does not depend
	// on the cores, so the result does not either.
	batchSize = 8
	// maxPenalty caps one edge's penalty, so that sums stay in an int64. A
	// lower penalty gives a weaker bound, never a wrong one.
	maxPenalty = 1 << 49
	maxRates   = 40
)

// Result is the outcome of [Search].
type Result struct {
	// Assignment is the best schedule found within the budget.
	Assignment []int
	// Bound holds, in ticks, for every schedule within the budget.
	Bound int64
	// Proven says that no schedule is better, or as good and cheaper.
	Proven bool
}

type schedule struct {
	assignment []int
	flow       int64
	spent      solver.Budget
}

func (s *schedule) beats(other *schedule) bool {
	return cmp.Or(cmp.Compare(s.flow, other.flow), cmp.Compare(s.spent.Cost, other.spent.Cost)) < 0
}

// node is the set of schedules that keep to its cut and those of its ancestors.
// A cut is on what one job spends, not on where it goes, so machines that are
// alike do not multiply the tree.
type node struct {
	parent *node
	job    int
	// The job spends at least split if spendsMore, and less otherwise.
	split      int64
	spendsMore bool
	bound      int64
}

// verdict is what bounding a node shows.
type verdict struct {
	best     *schedule
	children []*node
	err      error
}

// Search finds the least flow time within the budget, and the least cost for
// it, by best-first branch and bound. Its bound is Lagrangian: the budget turns
// into a penalty on each edge, and a matching solves the rest. It gives up after
// scanning about work edges. The budget must cover the forced moves.
func Search(ctx context.Context, in *classic.Instance, work int64) (Result, error) {
	root := NewGraph(in)
	best := root.cheapest()
	open := []*node{{job: -1}}
	graphs := []*Graph{root}
	for len(open) > 0 && work > 0 {
		slices.SortStableFunc(open, func(a, b *node) int { return cmp.Compare(b.bound, a.bound) })
		rest := max(0, len(open)-batchSize)
		batch := slices.Clone(open[rest:])
		open = open[:rest]
		for len(graphs) < len(batch) {
			graphs = append(graphs, root.fork())
		}
		for i, v := range boundAll(ctx, graphs, batch, best, work/int64(len(batch))) {
			// A node costs its edges, and about as much as a pass over the queue.
			work -= graphs[i].scanned + int64(len(open))
			if v.best.beats(best) {
				best = v.best
			}
			open = append(open, v.children...)
			if errors.Is(v.err, errOutOfWork) {
				open, work = append(open, batch[i]), 0
			} else if v.err != nil {
				return Result{}, v.err
			}
		}
		open = slices.DeleteFunc(open, func(n *node) bool { return n.bound > best.flow })
	}
	result := Result{Assignment: best.assignment, Bound: best.flow, Proven: len(open) == 0}
	for _, n := range open {
		result.Bound = min(result.Bound, n.bound)
	}
	return result, nil
}

func boundAll(ctx context.Context, graphs []*Graph, batch []*node, best *schedule, allowance int64) []verdict {
	verdicts := make([]verdict, len(batch))
	var group sync.WaitGroup
	for i, n := range batch {
		graphs[i].scanned, graphs[i].allowance = 0, allowance
		group.Go(func() { verdicts[i] = graphs[i].bound(ctx, n, best) })
	}
	group.Wait()
	return verdicts
}

// bound raises the bound of n, and splits it if it may still beat best.
func (g *Graph) bound(ctx context.Context, n *node, best *schedule) verdict {
	v := verdict{best: best}
	offer := func(s *schedule) bool {
		fits := core.Within(s.spent, g.in.Budget)
		if fits && s.beats(v.best) {
			v.best = s
		}
		return fits
	}
	g.restrict(n)
	cheapest := g.cheapest()
	if !offer(cheapest) {
		return v
	}
	over, _, err := g.matchAt(ctx, classic.Limit{}, 0)
	if v.err = err; err != nil || offer(over) || !over.beats(v.best) {
		return v
	}
	n.bound = max(n.bound, over.flow)

	// Each schedule is a line over the penalty rate, and the bound is their
	// lower envelope. Climb it by crossing the best line from either side.
	limit, under := g.violated(over), cheapest
	for range maxRates {
		rate := (under.flow - over.flow) / (limit.Of(over.spent) - limit.Of(under.spent))
		if rate <= 0 || float64(rate)*float64(limit.Of(over.spent)) > 1<<60 {
			break
		}
		found, value, err := g.matchAt(ctx, limit, rate)
		if v.err = err; err != nil {
			return v
		}
		offer(found)
		n.bound = max(n.bound, g.roundUp(value-rate*limit.Amount))
		noneCheaper := cheapest.spent.Cost >= v.best.spent.Cost ||
			!limit.CountsMoves && value-rate*min(limit.Amount, v.best.spent.Cost-1) > v.best.flow
		if n.bound > v.best.flow || n.bound == v.best.flow && noneCheaper {
			return v
		}
		if value >= min(over.flow+rate*limit.Of(over.spent), under.flow+rate*limit.Of(under.spent)) {
			break
		}
		if limit.Of(found.spent) > limit.Amount {
			over = found
		} else {
			under = found
		}
	}
	g.blend(under, over, offer)
	v.children = g.split(n, over, under)
	return v
}

// blend walks from under towards over, one job at a time. The two differ in
// few jobs, and the best schedule that spends the whole budget is often between.
func (g *Graph) blend(under, over *schedule, offer func(*schedule) bool) {
	for _, job := range g.jobs {
		if to := over.assignment[job]; to != under.assignment[job] {
			trial := slices.Clone(under.assignment)
			trial[job] = to
			if s := g.measure(trial); offer(s) && s.flow < under.flow {
				under = s
			}
		}
	}
}

// split cuts n on the job for which over outspends under most.
func (g *Graph) split(n *node, over, under *schedule) []*node {
	cut, widest := node{parent: n, bound: n.bound}, int64(0)
	for _, job := range g.jobs {
		high, low := g.all[job][over.assignment[job]].offset.spend, g.all[job][under.assignment[job]].offset.spend
		if high-low > widest {
			cut.job, cut.split, widest = job, high, high-low
		}
	}
	spendsMore := cut
	spendsMore.spendsMore = true
	return []*node{&cut, &spendsMore}
}

// violated returns a limit that s exceeds.
func (g *Graph) violated(s *schedule) classic.Limit {
	budget := g.in.Budget
	if s.spent.Cost > budget.Cost && (s.spent.Moves <= budget.Moves ||
		float64(budget.Cost)*float64(s.spent.Moves) <= float64(budget.Moves)*float64(s.spent.Cost)) {
		return classic.Limit{Amount: budget.Cost}
	}
	// A limit on cost also bounds ties, so it serves better where it is the same.
	if limit, err := classic.SingleLimit(g.in.Problem); err == nil {
		return limit
	}
	return classic.Limit{Amount: budget.Moves, CountsMoves: true}
}

func (g *Graph) roundUp(ticks int64) int64 {
	return (max(ticks, 0) + g.in.Step - 1) / g.in.Step * g.in.Step
}

func (g *Graph) restrict(n *node) {
	for _, job := range g.jobs {
		copy(g.edges[job], g.all[job])
	}
	for ; n.parent != nil; n = n.parent {
		for machine, e := range g.edges[n.job] {
			if (e.offset.spend >= n.split) != n.spendsMore {
				g.edges[n.job][machine].time = barred
			}
		}
	}
}

// cheapest returns a schedule that spends the least of both moves and cost.
func (g *Graph) cheapest() *schedule {
	assignment := classic.Homes(g.in.Problem)
	for _, job := range g.jobs {
		least := int64(math.MaxInt64)
		for machine, e := range g.edges[job] {
			if e.time != barred && e.offset.spend < least {
				assignment[job], least = machine, e.offset.spend
			}
		}
	}
	return g.measure(assignment)
}

// matchAt returns the best schedule when each unit of limit costs rate ticks,
// and its flow time with that penalty.
func (g *Graph) matchAt(ctx context.Context, limit classic.Limit, rate int64) (*schedule, int64, error) {
	for _, job := range g.jobs {
		for _, machine := range g.in.Live {
			penalty := int64(maxPenalty)
			if units := limit.Of(classic.Spend(g.in.Problem, job, machine)); float64(rate)*float64(units) < maxPenalty {
				penalty = rate * units
			}
			g.edges[job][machine].offset.flow = g.in.Base[machine] + penalty
		}
	}
	g.scanned += int64(2 * len(g.jobs) * len(g.in.Live))
	assignment, err := g.Match(ctx)
	if err != nil {
		return nil, 0, err
	}
	found := g.measure(assignment)
	value := found.flow
	for _, job := range g.jobs {
		value += g.edges[job][assignment[job]].offset.flow - g.in.Base[assignment[job]]
	}
	return found, value, nil
}

func (g *Graph) measure(assignment []int) *schedule {
	g.scanned += int64(20 * len(assignment))
	return &schedule{assignment, Flow(g.in, assignment), classic.Spent(g.in.Problem, assignment)}
}
