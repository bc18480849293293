package flowtime

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
	"github.com/evenkeel-io/evenkeel/solver/internal/mincost"
	"github.com/evenkeel-io/evenkeel/solver/internal/slots"
)

// UnitCost splits the jobs by length into rounds of m. A schedule is optimal if
// each machine runs one job of each round, so it keeps as many jobs in place as
// that allows and deals out the rest.
//
// It needs identical machines without fixed load, one price for all moves, and
// no extensions or allowed sets. It returns the least flow time with the fewest
// moves, or refuses if they are over the budget.
//
// The paper chooses the jobs that stay greedily, in O(n log n) time. That is
// right when no length spans two rounds, and can waste moves when one does. Such
// an instance is settled by a minimum-cost flow on O(n) arcs instead. Checking
// the preconditions takes O(nm).
//
// Source: Baram and Tamir, Algorithm 2.
func UnitCost() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "unit-cost", Objectives: objectives(),
		Needs: "identical machines, one price", Guarantee: "optimal, with the fewest moves", Source: "Baram and Tamir, Algorithm 2",
		Precondition: classic.Needs(classic.EqualSpeeds, noFixedLoad, classic.OneLength, classic.Unrestricted, classic.EqualPrices),
		Run:          unitCost,
	}
}

func noFixedLoad(p *solver.Problem) error {
	for _, machine := range p.Machines {
		if !machine.Removed && first(machine.Fixed) != 0 {
			return fmt.Errorf("it needs machines that are free from the start, and %q has fixed load", machine.Name)
		}
	}
	return nil
}

func unitCost(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
	in := classic.New(p)
	r := newRounds(in)
	if slices.ContainsFunc(r.lengths, func(l *length) bool { return len(l.quota) > 1 }) {
		if err := r.keepMost(ctx); err != nil {
			return nil, err
		}
	} else {
		r.keepGreedily()
	}
	r.placeRest()
	return classic.Reach(p, r.assignment, in.Bound(slots.Flow(in, r.assignment)))
}

// rounds is an optimal schedule in the making. Round 0 holds the longest jobs.
type rounds struct {
	in *classic.Instance
	// lengths are in falling order.
	lengths    []*length
	assignment []int
	// taken is indexed by round, then machine.
	taken [][]bool
}

// length holds the jobs of one length.
type length struct {
	jobs []int
	// quota says how many of them each round from first on still lacks.
	first int
	quota []int
}

func newRounds(in *classic.Instance) *rounds {
	r := &rounds{in: in, assignment: make([]int, len(in.Jobs))}
	size := func(job int) int64 { return in.Load(job, in.Live[0]) }
	var order []int
	for job := range in.Jobs {
		if size(job) == 0 {
			// It delays nothing, wherever it is.
			r.assignment[job] = classic.Cheapest(in.Problem, job)
			continue
		}
		r.assignment[job] = solver.NoMachine
		order = append(order, job)
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(size(b), size(a)), a-b) })
	for rank, job := range order {
		round := rank / len(in.Live)
		if round == len(r.taken) {
			r.taken = append(r.taken, make([]bool, len(in.Machines)))
		}
		if rank == 0 || size(job) != size(order[rank-1]) {
			r.lengths = append(r.lengths, &length{first: round})
		}
		l := r.lengths[len(r.lengths)-1]
		if round == l.first+len(l.quota) {
			l.quota = append(l.quota, 0)
		}
		l.jobs = append(l.jobs, job)
		l.quota[round-l.first]++
	}
	return r
}

func (r *rounds) put(l *length, job, round, machine int) {
	r.assignment[job], r.taken[round][machine] = machine, true
	l.quota[round-l.first]--
}

// keepGreedily keeps a job wherever its machine's place in its round is free.
// No length may span two rounds.
func (r *rounds) keepGreedily() {
	for _, l := range r.lengths {
		for _, job := range l.jobs {
			if home := r.in.Jobs[job].Machine; !core.Forced(r.in.Problem, job) && !r.taken[l.first][home] {
				r.put(l, job, l.first, home)
			}
		}
	}
}

// keepMost keeps as many jobs as possible. Each job flows to a round of its
// length, for nothing through its own machine's place there, or else for 1.
// Full rounds force the quotas, since lengths and rounds link up in a chain.
func (r *rounds) keepMost(ctx context.Context) error {
	type place struct{ round, machine int }
	type stay struct {
		place
		length  *length
		waiting *[]int
	}
	// The first nodes are the rounds.
	network := mincost.New[stay](len(r.taken))
	placeNodes := map[place]int{}
	placeNode := func(at place) int {
		if _, ok := placeNodes[at]; !ok {
			placeNodes[at] = network.Node()
			network.Arc(placeNodes[at], at.round, 1, 0)
		}
		return placeNodes[at]
	}

	for _, l := range r.lengths {
		node := network.Node()
		network.Arc(network.Source, node, len(l.jobs), 0)
		for i, quota := range l.quota {
			network.Arc(node, l.first+i, quota, 1)
			network.Arc(l.first+i, network.Sink, quota, 0)
		}
		for _, jobs := range r.byHome(l.jobs) {
			homeNode := network.Node()
			network.Arc(node, homeNode, len(jobs), 0)
			for i := range l.quota {
				at := place{l.first + i, r.in.Jobs[jobs[0]].Machine}
				network.Choice(homeNode, placeNode(at), 0, stay{at, l, &jobs})
			}
		}
	}
	stays, err := network.Send(ctx)
	for _, s := range stays {
		r.put(s.length, (*s.waiting)[0], s.round, s.machine)
		*s.waiting = (*s.waiting)[1:]
	}
	return err
}

// byHome groups the jobs that could stay by their machine.
func (r *rounds) byHome(jobs []int) [][]int {
	var groups [][]int
	index := map[int]int{}
	for _, job := range jobs {
		if core.Forced(r.in.Problem, job) {
			continue
		}
		home := r.in.Jobs[job].Machine
		if _, ok := index[home]; !ok {
			index[home], groups = len(groups), append(groups, nil)
		}
		groups[index[home]] = append(groups[index[home]], job)
	}
	return groups
}

// placeRest gives the other jobs the places that are left.
func (r *rounds) placeRest() {
	next := make([]int, len(r.taken))
	for _, l := range r.lengths {
		round := l.first
		for _, job := range l.jobs {
			if r.assignment[job] != solver.NoMachine {
				continue
			}
			for l.quota[round-l.first] == 0 {
				round++
			}
			for r.taken[round][r.in.Live[next[round]]] {
				next[round]++
			}
			r.put(l, job, round, r.in.Live[next[round]])
		}
	}
}
