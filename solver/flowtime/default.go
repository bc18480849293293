package flowtime

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
	"github.com/evenkeel-io/evenkeel/solver/internal/slots"
)

// defaultWork returns how many edges Default's search may scan: several
// matchings' worth, within seconds. Counting work, not time, gives the same
// answer on every computer.
func defaultWork(jobs int) int64 {
	n := int64(jobs)
	return min(max(2*n*n*n, 2e8), 2e9)
}

// Default takes any flow-time problem. It runs branch and bound on matchings
// that price the budget in, for a fixed amount of work; makes the legal part of
// the best schedule's moves; and adds single moves for as long as they pay.
//
// The result is optimal, at the least cost, if the search ends and the
// schedule is legal. If the budget covers the optimum it ends after one matching,
// for which the work suffices up to about 2,000 jobs. In any case the lower bound
// holds; it ignores placement rules, so it may be out of reach. Beyond 3,000 jobs
// or 1,000 machines, or if the budget cannot empty the removed machines, only
// single moves are made. When the context ends it returns its best so far.
func Default() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "default", Objectives: objectives(),
		Needs: "nothing", Guarantee: "best found, with a lower bound", Source: "Evenkeel",
		Anytime: true, Run: solveDefault,
	}
}

func solveDefault(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
	plain := classic.NewWalk(p)
	descend(ctx, plain)
	solutions := []*solver.Solution{plain.Solution(0)}
	var searched float64
	cheapest := classic.CheapestSchedule(p)
	if classic.All(classic.OneResource, classic.Modest, matchable)(p) == nil && core.Within(classic.Spent(p, cheapest), p.Budget) {
		in := classic.New(p)
		if result, err := slots.Search(ctx, in, defaultWork(len(p.Jobs))); err == nil {
			guided := classic.NewWalk(p)
			guided.Follow(result.Assignment)
			descend(ctx, guided)
			solutions, searched = append(solutions, guided.Solution(0)), in.Bound(result.Bound)
		}
	}
	best, outcome, err := classic.Best(p, solutions...)
	if err != nil {
		return nil, err
	}
	// A solution that strands as many jobs may strand other ones.
	complete := !slices.ContainsFunc(outcome.Stranded, func(job int) bool { return cheapest[job] != solver.NoMachine })
	best.LowerBound = positionBound(p, complete)
	if complete {
		best.LowerBound = max(best.LowerBound, searched)
	}
	best.Interrupted = ctx.Err() != nil
	return best, nil
}

// positionBound is the least flow time if each job could run anywhere at its
// smallest size: the longest jobs take the positions that weigh least.
func positionBound(p *solver.Problem, withForced bool) float64 {
	var sizes []int64
	for j := range p.Jobs {
		if !core.Forced(p, j) || withForced && classic.Cheapest(p, j) != solver.NoMachine {
			sizes = append(sizes, core.LeastSize(&p.Jobs[j], 0))
		}
	}
	slices.Sort(sizes)
	counts := make([]float64, len(p.Machines))
	bound := 0.0
	for _, size := range slices.Backward(sizes) {
		lightest, weight := -1, math.Inf(1)
		for m := range p.Machines {
			if next := (counts[m] + 1) / float64(first(p.Machines[m].Capacity)); !p.Machines[m].Removed && next < weight {
				lightest, weight = m, next
			}
		}
		if lightest < 0 {
			return 0
		}
		counts[lightest]++
		bound += weight * float64(size)
	}
	return bound
}

// queues tracks the sorted lengths on each machine beside a state.
type queues struct {
	*classic.Walk
	lengths [][]int64
	// before[m][k] is machine m's fixed load plus its k shortest lengths.
	before [][]int64
}

func (q *queues) length(job, machine int) int64 {
	return q.Problem.Size(job, machine, 0) + q.Problem.Extension(job, machine, 0)
}

func (q *queues) resum(machine int) {
	slices.Sort(q.lengths[machine])
	sums := q.before[machine][:0]
	sums = append(sums, first(q.Problem.Machines[machine].Fixed))
	for k, length := range q.lengths[machine] {
		sums = append(sums, sums[k]+length)
	}
	q.before[machine] = sums
}

// share returns the flow time that job adds to machine, or would add.
func (q *queues) share(job, machine int) float64 {
	length := q.length(job, machine)
	shorter, _ := slices.BinarySearch(q.lengths[machine], length)
	delayed := len(q.lengths[machine]) - shorter
	if q.At[job] != machine {
		delayed++
	}
	return (float64(q.before[machine][shorter]) + float64(delayed)*float64(length)) / float64(first(q.Problem.Machines[machine].Capacity))
}

func (q *queues) track(job, from, to int) {
	if from != q.Unplaced {
		i := slices.Index(q.lengths[from], q.length(job, from))
		q.lengths[from] = slices.Delete(q.lengths[from], i, i+1)
		q.resum(from)
	}
	q.lengths[to] = append(q.lengths[to], q.length(job, to))
	q.resum(to)
}

// step is a move, with the flow time it saves for the budget it takes.
type step struct {
	solver.Move
	yield float64
}

func (q *queues) bestStep(job int) step {
	best := step{Move: solver.Move{Job: job}}
	if q.Stranded(job) {
		return best
	}
	here, budget := q.share(job, q.At[job]), q.Problem.Budget
	for machine := range q.Problem.Machines {
		if machine == q.At[job] || !classic.May(q.Problem, job, machine) {
			continue
		}
		extra := q.Extra(job, machine)
		taken := max(float64(extra.Moves)/float64(max(budget.Moves, 1)), float64(extra.Cost)/float64(max(budget.Cost, 1)), 1e-19)
		if gain := here - q.share(job, machine); gain > 1e-12*here && gain/taken > best.yield && q.Can(job, machine) {
			best.To, best.yield = machine, gain/taken
		}
	}
	return best
}

// descend places stranded jobs where they add least, and then makes the moves
// that save most for their price. Savings mostly shrink as machines even out, so
// only the front of the queue is priced again after a move.
func descend(ctx context.Context, state *classic.Walk) {
	q := &queues{Walk: state}
	q.lengths, q.before = make([][]int64, len(q.Problem.Machines)), make([][]int64, len(q.Problem.Machines))
	for job, machine := range q.At {
		if machine != q.Unplaced {
			q.lengths[machine] = append(q.lengths[machine], q.length(job, machine))
		}
	}
	for machine := range q.lengths {
		q.resum(machine)
	}
	state.OnMove = q.track
	err := state.Evacuate(ctx, func(job, a, b int) int { return cmp.Compare(q.share(job, a), q.share(job, b)) })
	byYield := func(a, b step) int { return cmp.Compare(a.yield, b.yield) }
	for ; err == nil; err = ctx.Err() {
		var steps []step
		for job := 0; job < len(state.At) && ctx.Err() == nil; job++ {
			if s := q.bestStep(job); s.yield > 0 {
				steps = append(steps, s)
			}
		}
		if len(steps) == 0 {
			return
		}
		slices.SortStableFunc(steps, byYield)
		for len(steps) > 0 && ctx.Err() == nil {
			s := q.bestStep(steps[len(steps)-1].Job)
			steps = steps[:len(steps)-1]
			// Near enough to the best will do, and saves most of the pricing.
			if len(steps) > 0 && s.yield > 0 && s.yield < 0.98*steps[len(steps)-1].yield {
				at, _ := slices.BinarySearchFunc(steps, s, byYield)
				steps = slices.Insert(steps, at, s)
			} else if s.yield > 0 {
				q.Apply(s.Job, s.To)
			}
		}
	}
}
