package flowtime

import (
	"cmp"
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// SPTLike imitates a shortest-first schedule. It empties removed machines at
// the least price, evens out the number of jobs on each machine by the cheapest
// moves, and then swaps jobs into their rounds, longest first, while the budget
// lasts.
//
// It needs machines of one speed, and takes up to 3,000 jobs. It keeps to the
// budget and has no other guarantee: it ignores extensions, so it can raise the
// flow time. It takes O(n²m) time.
//
// Source: Iwanir and Tamir, section 5.2.
func SPTLike() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "spt-like", Objectives: objectives(),
		Needs: "identical machines", Guarantee: "heuristic", Source: "Iwanir and Tamir, section 5.2",
		Precondition: classic.Needs(matchable, classic.EqualSpeeds),
		Run:          sptLike,
	}
}

func sptLike(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
	d := &draft{classic.NewWalk(p), classic.New(p)}
	for job := range p.Jobs {
		if core.Forced(p, job) {
			d.Apply(job, d.cheapestTarget(job))
		}
	}
	for moved := true; moved && ctx.Err() == nil; {
		moved = d.evenOut()
	}
	if err := d.sortIntoRounds(ctx); err != nil {
		return nil, err
	}
	return classic.Near(ctx, p, d.At, 0)
}

// evenOut makes the cheapest move from a machine with more than ⌈n/m⌉ jobs to
// one with fewer than ⌊n/m⌋, and reports whether there was one.
func (d *draft) evenOut() bool {
	n, m := len(d.At), len(d.in.Live)
	counts := jobCounts(d.Problem, d.At)
	var best solver.Move
	least := int64(solver.Unlimited)
	for job, from := range d.At {
		if counts[from] <= (n+m-1)/m {
			continue
		}
		for _, to := range d.in.Live {
			if counts[to] >= n/m || !classic.May(d.Problem, job, to) {
				continue
			}
			extra := d.Extra(job, to)
			if d.affords(extra) && (extra.Cost < least || extra.Cost == least && counts[from]-counts[to] > counts[d.At[best.Job]]-counts[best.To]) {
				best, least = solver.Move{Job: job, To: to}, extra.Cost
			}
		}
	}
	if least == solver.Unlimited {
		return false
	}
	d.Apply(best.Job, best.To)
	return true
}

// sortIntoRounds gives each machine, where it can, one of the m longest jobs,
// then one of the next m, and so on.
func (d *draft) sortIntoRounds(ctx context.Context) error {
	sizes := make([]int64, len(d.At))
	waiting := make([]int, len(d.At))
	for job, machine := range d.At {
		sizes[job], waiting[job] = d.in.Size(job, machine, 0), job
	}
	slices.SortStableFunc(waiting, func(a, b int) int { return cmp.Compare(sizes[b], sizes[a]) })
	for len(waiting) > 0 && ctx.Err() == nil {
		shortest := sizes[waiting[min(len(waiting), len(d.in.Live))-1]]
		// Each machine's longest waiting job is its entry in this round.
		var entries, rest []int
		entered := make([]bool, len(d.in.Machines))
		for _, job := range waiting {
			if machine := d.At[job]; entered[machine] {
				rest = append(rest, job)
			} else {
				entered[machine], entries = true, append(entries, job)
			}
		}
		for _, job := range slices.Backward(entries) {
			// Jobs as long as the round's shortest may be too many for it, so longer ones come first.
			i := d.cheapestSwap(job, rest, func(other int) bool { return sizes[job] <= shortest && sizes[other] > shortest })
			if i < 0 {
				i = d.cheapestSwap(job, rest, func(other int) bool { return sizes[job] < shortest && sizes[other] == shortest })
			}
			if i >= 0 {
				here, there := d.At[job], d.At[rest[i]]
				d.Apply(job, there)
				d.Apply(rest[i], here)
				rest[i] = job
			}
		}
		waiting = rest
		slices.SortStableFunc(waiting, func(a, b int) int { return cmp.Compare(sizes[b], sizes[a]) })
	}
	return ctx.Err()
}

// cheapestSwap returns the index of the wanted job among others that trades
// places with job at the least cost within the budget, or -1.
func (d *draft) cheapestSwap(job int, others []int, wanted func(other int) bool) int {
	best, least := -1, int64(solver.Unlimited)
	for i, other := range others {
		here, there := d.At[job], d.At[other]
		if !wanted(other) || !classic.May(d.Problem, job, there) || !classic.May(d.Problem, other, here) {
			continue
		}
		if extra := core.Plus(d.Extra(job, there), d.Extra(other, here)); d.affords(extra) && extra.Cost < least {
			best, least = i, extra.Cost
		}
	}
	return best
}
