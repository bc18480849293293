package flowtime

import (
	"cmp"
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
	"github.com/evenkeel-io/evenkeel/solver/internal/slots"
)

// GreedyReversion starts from the schedule of [Matching] and takes back the
// dearest moves until the budget holds. If that is not enough, it sends the jobs
// of removed machines to their cheapest targets.
//
// It takes what [Matching] takes, at about the same cost. It keeps to the budget
// and is optimal if the budget covers the optimum; it has no other guarantee.
//
// Source: Iwanir and Tamir, section 5.2.
func GreedyReversion() algorithm.Algorithm {
	return reversion("greedy-reversion", (*draft).revert)
}

// CyclicReversion is [GreedyReversion] with one change: when a job returns to
// its machine, the dearest job that had moved there returns too, and so on
// until the chain closes or ends. That keeps the machines' queues even.
//
// Source: Iwanir and Tamir, section 5.2.
func CyclicReversion() algorithm.Algorithm {
	return reversion("cyclic-reversion", (*draft).revertCycle)
}

func reversion(name string, revert func(d *draft, job int)) algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: name, Objectives: objectives(),
		Needs: "up to 3,000 jobs", Guarantee: "heuristic; optimal if the budget allows", Source: "Iwanir and Tamir, section 5.2",
		Precondition: classic.Needs(matchable),
		Run: func(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
			in := classic.New(p)
			optimum, err := slots.NewGraph(in).Match(ctx)
			if err != nil {
				return nil, err
			}
			d := &draft{classic.NewWalk(p), in}
			for job, machine := range optimum {
				d.Apply(job, machine)
			}
			d.revertToBudget(revert)
			return classic.Near(ctx, p, d.At, in.Bound(slots.Flow(in, optimum)))
		},
	}
}

// draft is an assignment under repair. Its moves need not be legal.
type draft struct {
	*classic.Walk
	in *classic.Instance
}

func (d *draft) affords(extra solver.Budget) bool {
	return core.Within(core.Plus(d.Spent, extra), d.in.Budget)
}

func (d *draft) price(job int) int64 { return d.in.Price(job, d.At[job]) }

func (d *draft) revertible(job int) bool {
	return !core.Forced(d.Problem, job) && d.IsMoved(job)
}

func (d *draft) revert(job int) { d.Apply(job, d.in.Jobs[job].Machine) }

func (d *draft) revertCycle(job int) {
	for start := d.At[job]; job >= 0; {
		d.revert(job)
		home := d.At[job]
		if home == start {
			return
		}
		job = -1
		for other, machine := range d.At {
			if machine == home && d.revertible(other) && (job < 0 || d.price(other) > d.price(job)) {
				job = other
			}
		}
	}
}

func (d *draft) revertToBudget(revert func(d *draft, job int)) {
	dearestFirst := core.Indexes(len(d.At))
	slices.SortStableFunc(dearestFirst, func(a, b int) int { return cmp.Compare(d.price(b), d.price(a)) })
	for _, job := range dearestFirst {
		if !d.affords(solver.Budget{}) && d.revertible(job) {
			revert(d, job)
		}
	}
	for _, job := range dearestFirst {
		if !d.affords(solver.Budget{}) && core.Forced(d.Problem, job) {
			d.Apply(job, d.cheapestTarget(job))
		}
	}
}

// cheapestTarget breaks ties in price by the flow time that job adds.
func (d *draft) cheapestTarget(job int) int {
	added := slices.Clone(d.in.Base)
	for other, machine := range d.At {
		if other != job && machine != d.Unplaced {
			added[machine] += min(d.in.Time(other, machine), d.in.Time(job, machine))
		}
	}
	return slices.MinFunc(d.in.Options(job), func(a, b int) int {
		return cmp.Or(cmp.Compare(d.in.Price(job, a), d.in.Price(job, b)),
			cmp.Compare(added[a]+d.in.Time(job, a), added[b]+d.in.Time(job, b)))
	})
}
