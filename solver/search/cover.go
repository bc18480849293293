package search

import (
	"cmp"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// coverNodes bounds the search for one machine's cheapest cover.
const coverNodes = 300

// cover finds how cheaply a machine can shed an excess: a minimum knapsack in
// several dimensions, by branch and bound.
type cover struct {
	*core.Model
	items  []coverItem
	excess []int64
	// scale turns the dimensions into one, for the order and the bound.
	scale   []float64
	best    int64
	nodes   int
	machine int
}

type coverItem struct {
	job     int
	price   int64
	size    []int64
	blended float64
	// ratio is the price for each unit of blended.
	ratio float64
}

func newCover(m *core.Model) *cover {
	return &cover{Model: m, excess: make([]int64, m.Width), scale: make([]float64, m.Width)}
}

// least returns a lower bound on the price of the jobs that a machine must shed
// to get within its limits. The machine's fixed load must be within them.
func (c *cover) least(machine int, limit []int64, price func(j int) int64) int64 {
	c.machine = machine
	violated := 0
	for d, load := range c.Row(c.Initial, machine) {
		c.excess[d] = load - limit[d]
		violated += core.OneIf(c.excess[d] > 0)
	}
	if violated == 0 {
		return 0
	}
	c.items = c.items[:0]
	for j := c.First[machine]; j < c.First[machine+1]; j++ {
		c.items = append(c.items, coverItem{job: j, price: price(j), size: c.Size(j, machine)})
	}
	// Each dimension alone gives a bound, and so does their blend, which comes
	// last because the search uses its order.
	var bound int64
	for only, excess := range c.excess {
		if excess > 0 && violated > 1 {
			bound = max(bound, c.blend(only))
		}
	}
	bound = max(bound, c.blend(none))
	c.best, c.nodes = math.MaxInt64, 0
	if c.branch(0, 0, bound) {
		return c.best
	}
	return bound
}

// blend sorts the items by price for their share of one excess, or of all, and
// returns the bound of the linear relaxation.
func (c *cover) blend(only int) int64 {
	for d, excess := range c.excess {
		c.scale[d] = 0
		if excess > 0 && (only == none || only == d) {
			c.scale[d] = 1 / float64(excess)
		}
	}
	for i := range c.items {
		item := &c.items[i]
		item.blended = 0
		for d, size := range item.size {
			item.blended += c.scale[d] * float64(min(size, max(c.excess[d], 0)))
		}
		if item.ratio = math.Inf(1); item.blended > 0 {
			item.ratio = float64(item.price) / item.blended
		}
	}
	c.items = slices.DeleteFunc(c.items, func(item coverItem) bool { return only == none && item.blended == 0 })
	slices.SortFunc(c.items, func(x, y coverItem) int {
		if x.ratio != y.ratio {
			return cmp.Compare(x.ratio, y.ratio)
		}
		return x.job - y.job
	})
	return c.relaxed(0)
}

// relaxed bounds the price of covering what is left with the items from start on.
func (c *cover) relaxed(start int) int64 {
	need := 0.0
	for d, excess := range c.excess {
		need += c.scale[d] * float64(max(excess, 0))
	}
	need -= roundingSlack
	price := 0.0
	for _, item := range c.items[start:] {
		if need <= 0 || item.blended == 0 {
			break
		}
		price += float64(item.price) * min(1, need/item.blended)
		need -= item.blended
	}
	if need > 0 {
		return core.Unbounded
	}
	return int64(math.Ceil(price * (1 - roundingSlack)))
}

// roundingSlack is far above the error of the sums that bounds are made of.
const roundingSlack = 1e-9

// branch returns false if it ran out of nodes.
func (c *cover) branch(start int, paid, floor int64) bool {
	if !core.AnyPositive(c.excess) {
		c.best = min(c.best, paid)
		return true
	}
	for i := start; i < len(c.items) && c.best > floor; i++ {
		if rest := c.relaxed(i); rest == core.Unbounded || paid+rest >= c.best {
			break
		}
		item := &c.items[i]
		if i > start && c.Jobs[item.job].TwinButForRules && c.items[i-1].job == item.job-1 {
			continue
		}
		if c.nodes++; c.nodes > coverNodes {
			return false
		}
		core.TakeFrom(c.excess, item.size)
		finished := c.branch(i+1, paid+item.price, floor)
		core.AddTo(c.excess, item.size)
		if !finished {
			return false
		}
	}
	return true
}
