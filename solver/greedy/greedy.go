// Package greedy holds the makespan heuristics of Iwanir and Tamir, "Analysis and
// Experimental Study of Heuristics for Job Scheduling Reoptimization Problems".
//
// They make one legal move at a time, so they take any makespan problem. A
// machine's load is its utilization, over however many resources. If the budget
// or the room cannot cover every forced move, they make those that they can.
// Costs are for n jobs and m machines.
package greedy

import (
	"cmp"
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// LPTBased sends forced jobs to their cheapest targets. It then goes through the
// jobs, longest first, and moves each to one of the two least loaded machines if
// that machine ends below the job's own, until a pass moves nothing.
//
// The paper's test adds the price θ to the target's load; this one adds the
// extension δ, which is what the move does to that load.
//
// It keeps to the budget, and no optional move raises the makespan. A pass takes
// O(nm) time.
//
// Source: Iwanir and Tamir, section 5.1.
func LPTBased() algorithm.Algorithm { return heuristic("lpt-based", lptBased) }

// LoadsBased sends forced jobs to their cheapest targets. It then takes from the
// most loaded machine the cheapest job that leaves the least loaded one below
// it, or else tries the next least loaded, until no job can leave the most
// loaded machine. Like [LPTBased], it tests with δ where the paper has θ.
//
// It keeps to the budget, and no optional move raises the makespan. A move takes
// O(nm) time at most.
//
// Source: Iwanir and Tamir, section 5.1.
func LoadsBased() algorithm.Algorithm { return heuristic("loads-based", loadsBased) }

// ListScheduling makes the forced moves and no others. In the order given, each
// job goes to the machine that it leaves least loaded.
//
// On m identical machines that stay, the makespan is within 2 − 1/m of the
// optimum for an unlimited budget, provided that the old schedule was within
// that factor of its own optimum and that no job's price or extension depends
// on the target. If an extension does, no schedule at this budget need be
// within that factor. It takes O(nm) time.
//
// Source: Iwanir and Tamir, Theorem 5.
func ListScheduling() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "list-scheduling", Objectives: []solver.Objective{solver.Makespan},
		Needs: "nothing", Guarantee: "forced moves only; 2-1/m on identical machines", Source: "Iwanir and Tamir, Theorem 5",
		Run: func(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
			s := classic.NewWalk(p)
			if err := s.Evacuate(ctx, s.Cooler); err != nil {
				return nil, err
			}
			return s.Solution(0), nil
		},
	}
}

func heuristic(name string, improve func(context.Context, *balancer)) algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: name, Objectives: []solver.Objective{solver.Makespan},
		Needs: "nothing", Guarantee: "heuristic", Source: "Iwanir and Tamir, section 5.1",
		Run: func(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
			b := &balancer{Walk: classic.NewWalk(p), byLoad: classic.Live(p)}
			b.levels = slices.Clone(b.InitialLevels)
			b.OnMove = func(_, from, to int) { b.levels[from], b.levels[to] = b.Level(from), b.Level(to) }
			if err := b.Evacuate(ctx, b.Cheaper); err != nil {
				return nil, err
			}
			b.sort()
			if len(b.byLoad) > 0 {
				improve(ctx, b)
			}
			return b.Solution(0), ctx.Err()
		},
	}
}

type balancer struct {
	*classic.Walk
	// byLoad lists the machines that stay, least loaded first.
	byLoad []int
	levels []float64
}

func (b *balancer) sort() {
	slices.SortStableFunc(b.byLoad, func(x, y int) int { return cmp.Compare(b.levels[x], b.levels[y]) })
}

// helps is the paper's test. With several resources a job may add nothing to
// its machine's utilization, so it must also be seen to lower that.
func (b *balancer) helps(job, to int) bool {
	from := b.At[job]
	return b.LevelAfter(job, to) < b.levels[from] && b.LevelWithout(job, from, b.Row(b.Load, from)) < b.levels[from] && b.Can(job, to)
}

func (b *balancer) move(job, to int) {
	b.Apply(job, to)
	b.sort()
}

func (b *balancer) goodEnough() bool {
	return b.Problem.Goal == solver.CheapestBest && b.levels[b.byLoad[len(b.byLoad)-1]] <= b.Problem.TargetPeak
}

func lptBased(ctx context.Context, b *balancer) {
	jobs := b.longestFirst()
	for moved := true; moved; {
		moved = false
		for _, job := range jobs {
			if ctx.Err() != nil || b.goodEnough() {
				return
			}
			targets := b.twoLeastLoaded(job)
			if i := slices.IndexFunc(targets, func(to int) bool { return b.helps(job, to) }); i >= 0 {
				b.move(job, targets[i])
				moved = true
			}
		}
	}
}

// twoLeastLoaded leaves out machines that job is never allowed on.
func (b *balancer) twoLeastLoaded(job int) []int {
	return core.FirstTwo(slices.Values(b.byLoad), func(machine int) bool {
		return !b.Problem.Machines[machine].Closed && b.Problem.Jobs[job].Allowed.Has(machine)
	})
}

// longestFirst orders the placed jobs by their largest share of the total
// capacity of a balanced resource.
func (b *balancer) longestFirst() []int {
	p := b.Problem
	totals := make([]float64, len(p.Resources))
	for _, machine := range b.byLoad {
		for resource, capacity := range p.Machines[machine].Capacity {
			totals[resource] += float64(capacity)
		}
	}
	var jobs []int
	lengths := make([]float64, len(p.Jobs))
	for job, machine := range b.At {
		if b.Stranded(job) {
			continue
		}
		jobs = append(jobs, job)
		for resource, total := range totals {
			if p.Resources[resource].Balanced && total > 0 {
				lengths[job] = max(lengths[job], float64(p.Size(job, machine, resource))/total)
			}
		}
	}
	slices.SortStableFunc(jobs, func(x, y int) int { return cmp.Compare(lengths[y], lengths[x]) })
	return jobs
}

func loadsBased(ctx context.Context, b *balancer) {
	for moved := true; moved && ctx.Err() == nil && !b.goodEnough(); {
		moved = b.relieve(b.byLoad[len(b.byLoad)-1])
	}
}

// relieve moves one job off machine, and reports whether it could.
func (b *balancer) relieve(machine int) bool {
	var jobs []int
	for job, at := range b.At {
		if at == machine {
			jobs = append(jobs, job)
		}
	}
	for _, to := range b.byLoad {
		cheapest := -1
		for _, job := range jobs {
			if (cheapest < 0 || b.Extra(job, to).Cost < b.Extra(cheapest, to).Cost) && b.helps(job, to) {
				cheapest = job
			}
		}
		if cheapest >= 0 {
			b.move(cheapest, to)
			return true
		}
	}
	return false
}
