// Package genetic holds the genetic algorithm of Iwanir and Tamir, "Analysis and
// Experimental Study of Heuristics for Job Scheduling Reoptimization Problems".
package genetic

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// The shares of a generation are the paper's. It gives neither the size of the
// population nor the rule for stopping.
const (
	population = 100
	elite      = 5
	crossed    = 43
	mutated    = 43

	patience       = 100
	maxGenerations = 1000
)

// Evolution breeds assignments, ranked by objective and then by cost. Of each
// generation of 100, 5 are the best of the last, 43 are crossed at one point, 43
// are mutated in one job, and the rest are random. The best assignment within
// the budget always survives, and is the result. It stops after 100 generations
// without a gain, or 1,000 in all. Equal seeds give equal results.
//
// It takes either objective and any problem of up to 2,000 jobs and 500
// machines. Moves that are not legal in any order are left out. It keeps to the
// budget and is no worse than the forced moves alone. The ranking ignores the
// budget, so under a tight one it achieves little. A generation takes O(n+m)
// time for each resource and member, and a sort for flow time.
//
// Source: Iwanir and Tamir, section 5.3.
func Evolution(seed uint64) algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "genetic", Objectives: []solver.Objective{solver.Makespan, solver.FlowTime},
		Needs: "up to 2,000 jobs", Guarantee: "heuristic", Source: "Iwanir and Tamir, section 5.3",
		Precondition: classic.AtMost(2000, 500),
		Run: func(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
			start := classic.NewWalk(p)
			if err := start.Evacuate(ctx, start.Cheaper); err != nil {
				return nil, err
			}
			fittest, err := newBreeder(start, seed).evolve(ctx, start.At)
			if err != nil {
				return nil, err
			}
			bred, err := classic.Near(ctx, p, fittest, 0)
			if err != nil {
				return nil, err
			}
			best, _, err := classic.Best(p, start.Solution(0), bred)
			return best, err
		},
	}
}

type genome struct {
	machines []int
	value    float64
	spent    solver.Budget
}

func rank(a, b *genome) int {
	return cmp.Or(cmp.Compare(a.value, b.value), cmp.Compare(a.spent.Cost, b.spent.Cost))
}

func (g *genome) copyFrom(other *genome) {
	copy(g.machines, other.machines)
	g.value, g.spent = other.value, other.spent
}

type breeder struct {
	*scorer
	random *rand.Rand
	// options lists each job's machines. A job that could not be placed keeps
	// its place, so that all genomes strand the same jobs.
	options [][]int
}

func newBreeder(start *classic.Walk, seed uint64) *breeder {
	p := start.Problem
	b := &breeder{scorer: newScorer(start), random: rand.New(rand.NewPCG(seed, 0)), options: make([][]int, len(p.Jobs))}
	for job := range p.Jobs {
		if start.Stranded(job) {
			b.options[job] = []int{start.At[job]}
		} else {
			b.options[job] = slices.Collect(classic.Targets(p, job))
		}
	}
	return b
}

func (b *breeder) evolve(ctx context.Context, feasible []int) ([]int, error) {
	if len(feasible) == 0 {
		return nil, nil
	}
	current, next := make([]*genome, population), make([]*genome, population)
	for i := range population {
		current[i], next[i] = &genome{machines: slices.Clone(feasible)}, &genome{machines: slices.Clone(feasible)}
		if i > 0 {
			b.randomize(current[i])
		}
		b.score(current[i])
	}
	affordable := &genome{machines: slices.Clone(feasible)}
	affordable.copyFrom(current[0])
	leader := *affordable
	for generation, gainedAt := 0, 0; generation < min(maxGenerations, gainedAt+patience); generation++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		slices.SortStableFunc(current, rank)
		if rank(current[0], &leader) < 0 {
			leader, gainedAt = *current[0], generation
		}
		for _, g := range current {
			if core.Within(g.spent, b.problem.Budget) && rank(g, affordable) < 0 {
				affordable.copyFrom(g)
				gainedAt = generation
			}
		}
		b.breed(current, next, affordable)
		current, next = next, current
	}
	return affordable.machines, nil
}

// breed fills next from current, which is ranked.
func (b *breeder) breed(current, next []*genome, affordable *genome) {
	pick := func() *genome { return current[b.random.IntN(population)] }
	jobs := len(b.options)
	var mother, father *genome
	var pivot int
	for i, child := range next {
		switch {
		case i < elite:
			child.copyFrom(current[i])
			continue
		case i < elite+crossed:
			if mother, father = father, mother; (i-elite)%2 == 0 {
				mother, father, pivot = pick(), pick(), 1+b.random.IntN(max(jobs-1, 1))
			}
			copy(child.machines, mother.machines[:pivot])
			copy(child.machines[pivot:], father.machines[pivot:])
		case i < elite+crossed+mutated:
			child.copyFrom(pick())
			b.mutate(child, b.random.IntN(jobs))
		case i < population-1:
			b.randomize(child)
		default:
			child.copyFrom(affordable)
			continue
		}
		b.score(child)
	}
}

func (b *breeder) mutate(g *genome, job int) {
	g.machines[job] = b.options[job][b.random.IntN(len(b.options[job]))]
}

func (b *breeder) randomize(g *genome) {
	for job := range g.machines {
		b.mutate(g, job)
	}
}
