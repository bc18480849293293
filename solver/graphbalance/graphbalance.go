// Package graphbalance minimizes the makespan when each job has at most two
// machines. The machines are then the vertices of a graph and the jobs its
// edges, and a schedule points each edge at one end.
package graphbalance

import (
	"context"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
)

const (
	maxWidth = 7
	maxRows  = 200_000
	maxSteps = 50_000_000
)

// TreeDecomposition is a dynamic program over a tree decomposition of the graph,
// which it builds by eliminating a vertex of least degree at a time.
//
// It needs one balanced resource, at most two machines for each job, and a budget
// in which only the moves or only the cost can run out. A job's time may differ
// between its machines. It returns the best makespan within the budget, and
// spends the least on it.
//
// The thesis keeps one entry for each orientation of a bag's edges: that of least
// makespan so far. That loses optima, because a higher makespan may leave more
// room on the bag's vertices. Here a table has a row for each vector of loads on
// those vertices, under a makespan found by binary search.
//
// For width w and degree r a table has at most 2^((w+1)r) rows. It refuses a width
// over 7 at once, and gives up at 200,000 rows in a table or 5·10⁷ in all.
//
// Source: Mordechai, "Optimization and Reoptimization in Scheduling Problems",
// Theorem 3.2.
func TreeDecomposition() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "graph-balancing", Objectives: []solver.Objective{solver.Makespan},
		Needs: "two machines a job, width up to 7", Guarantee: "optimal within the budget", Source: "Mordechai, Theorem 3.2",
		Precondition: classic.Needs(classic.AtMost(20_000, 2000), classic.OneLimit, func(p *solver.Problem) error {
			_, err := decompose(classic.New(p))
			return err
		}),
		Run: solve,
	}
}

// bag is a node of the decomposition.
type bag struct {
	// machines[0] is in no bag nearer the root; the rest are all in the parent.
	machines []int
	// jobs are those on machines[0] that no child has.
	jobs     []edge
	children []int
	root     bool
}

type edge struct {
	job  int
	ends []int
}

// decompose returns the bags, children before parents.
func decompose(in *classic.Instance) ([]bag, error) {
	g := make(graph, len(in.Machines))
	var edges []edge
	for job := range in.Jobs {
		ends := in.Options(job)
		if len(ends) > 2 {
			return nil, fmt.Errorf("it needs at most two machines for each job, and job %q has %d", in.Jobs[job].Name, len(ends))
		}
		edges = append(edges, edge{job, ends})
		g.connect(ends)
	}

	var bags []bag
	bagOf := make([]int, len(in.Machines))
	for left := slices.Clone(in.Live); len(left) > 0; {
		next := slices.MinFunc(left, func(a, b int) int { return len(g[a]) - len(g[b]) })
		later := g[next]
		if len(later) > maxWidth {
			return nil, fmt.Errorf("its limit is a tree decomposition of width %d, and the one it found is wider", maxWidth)
		}
		g.connect(later)
		for _, machine := range later {
			g[machine] = slices.DeleteFunc(g[machine], func(other int) bool { return other == next })
		}
		left = slices.DeleteFunc(left, func(machine int) bool { return machine == next })
		bagOf[next], bags = len(bags), append(bags, bag{machines: append([]int{next}, later...), root: len(later) == 0})
	}

	firstBag := func(machines []int) *bag {
		return &bags[bagOf[slices.MinFunc(machines, func(a, b int) int { return bagOf[a] - bagOf[b] })]]
	}
	for i, b := range bags {
		if !b.root {
			parent := firstBag(b.machines[1:])
			parent.children = append(parent.children, i)
		}
	}
	for _, e := range edges {
		b := firstBag(e.ends)
		b.jobs = append(b.jobs, e)
	}
	return bags, nil
}

// graph lists each machine's neighbours, in order.
type graph [][]int

func (g graph) connect(machines []int) {
	for _, a := range machines {
		for _, b := range machines {
			if place, known := slices.BinarySearch(g[a], b); a != b && !known {
				g[a] = slices.Insert(g[a], place, b)
			}
		}
	}
}

func solve(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
	in := classic.New(p)
	bags, err := decompose(in)
	if err != nil {
		return nil, err
	}
	limit, err := classic.SingleLimit(p)
	if err != nil {
		return nil, err
	}
	best := classic.CheapestSchedule(p)
	// The cheapest schedule under a makespan is also the cheapest under its own.
	d := &program{in: in, bags: bags, limit: limit}
	low := slices.Max(in.Base)
	for high := in.Peak(best); low < high; {
		d.makespan = (low + high) / 2
		found, err := d.run(ctx)
		switch {
		case err != nil:
			return nil, err
		case found == nil:
			low = d.makespan + 1
		default:
			best, high = found, in.Peak(found)
		}
	}
	return classic.Reach(p, best, in.Bound(low))
}
