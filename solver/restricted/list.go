// Package restricted minimizes the makespan when each job has its own set of
// machines. Its algorithms know nothing of prices: they build a schedule, and
// refuse if reaching it is over the budget or not legal.
//
// The sources are Gálvez, Ruiz and Skarmeta, "Heuristics for Scheduling on
// Restricted Identical Machines", and section 2.3 of Mordechai, "Optimization
// and Reoptimization in Scheduling Problems". Costs are for n jobs, m machines
// and S allowed pairs of them; reading the allowed sets takes O(nm) besides.
package restricted

import (
	"cmp"
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
)

const galvez = "Gálvez, Ruiz and Skarmeta"

// RSA places the jobs that have one machine first, and the others by falling
// size per allowed machine, each on its least loaded machine.
//
// It needs identical machines and no extensions. It has no guarantee, and takes
// O(n log n + S) time.
//
// Source: Gálvez, Ruiz and Skarmeta, Algorithms 1 and 2.
func RSA() algorithm.Algorithm {
	return listScheduler("rsa", "heuristic", func(a, b *task) int {
		return cmp.Or(confinedFirst(a, b), cmp.Compare(b.size*int64(len(a.machines)), a.size*int64(len(b.machines))))
	})
}

// LPT places the longest job first, each on its least loaded machine.
//
// It needs identical machines and no extensions. Without allowed sets or fixed
// load it is within 4/3 − 1/(3m) of the optimum. It takes O(n log n + S) time.
//
// Source: Gálvez, Ruiz and Skarmeta, section V.
func LPT() algorithm.Algorithm {
	return listScheduler("lpt", "4/3 without allowed sets", longestFirst)
}

// LPTA is [LPT] with the jobs that have one machine placed first.
//
// Source: Gálvez, Ruiz and Skarmeta, section V.
func LPTA() algorithm.Algorithm {
	return listScheduler("lpta", "4/3 without allowed sets", func(a, b *task) int { return cmp.Or(confinedFirst(a, b), longestFirst(a, b)) })
}

// LowerBound returns the larger of the mean load, rounded up, and the highest
// load from jobs that have one machine. No schedule has a lower makespan. It
// needs what [RSA] needs.
//
// Source: Gálvez, Ruiz and Skarmeta, equation 1.
func LowerBound(p *solver.Problem) (float64, error) {
	if err := RSA().Applies(p); err != nil {
		return 0, err
	}
	return newInstance(p).lowerBound(), nil
}

// instance is a problem on identical machines, in units of load.
type instance struct {
	*classic.Instance
	tasks []task
	// total counts fixed load; longest does not.
	total, longest int64
}

type task struct {
	job      int
	size     int64
	machines []int
}

func newInstance(p *solver.Problem) *instance {
	in := &instance{Instance: classic.New(p)}
	for _, fixed := range in.Fixed {
		in.total += fixed
	}
	for job := range p.Jobs {
		machines := in.Options(job)
		size := in.Load(job, machines[0])
		in.tasks = append(in.tasks, task{job, size, machines})
		in.total, in.longest = in.total+size, max(in.longest, size)
	}
	return in
}

func (in *instance) lowerBound() float64 {
	confined := slices.Clone(in.Fixed)
	for _, t := range in.tasks {
		if len(t.machines) == 1 {
			confined[t.machines[0]] += t.size
		}
	}
	m := int64(len(in.Live))
	return float64(max(slices.Max(confined), (in.total+m-1)/m)) / float64(in.Speed(in.Live[0]))
}

func onIdentical(name, guarantee, source string, assign func(context.Context, *instance) ([]int, error)) algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: name, Objectives: []solver.Objective{solver.Makespan},
		Needs: "identical machines, no extensions", Guarantee: guarantee, Source: source,
		Precondition: classic.Needs(sized, classic.EqualSpeeds, classic.OneLength),
		Run: func(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
			in := newInstance(p)
			assignment, err := assign(ctx, in)
			if err != nil {
				return nil, err
			}
			return classic.Reach(p, assignment, in.lowerBound())
		},
	}
}

// sized bounds the memory for the lists of allowed pairs.
func sized(p *solver.Problem) error { return classic.AtMost(50_000, 1000)(p) }

func listScheduler(name, guarantee string, order func(a, b *task) int) algorithm.Algorithm {
	return onIdentical(name, guarantee, galvez, func(ctx context.Context, in *instance) ([]int, error) {
		tasks := slices.Clone(in.tasks)
		slices.SortFunc(tasks, func(a, b task) int { return cmp.Or(order(&a, &b), a.job-b.job) })
		assignment, loads := make([]int, len(tasks)), slices.Clone(in.Fixed)
		for _, t := range tasks {
			assignment[t.job] = in.leastLoaded(&t, loads)
			loads[assignment[t.job]] += t.size
		}
		return assignment, ctx.Err()
	})
}

func confinedFirst(a, b *task) int { return min(len(a.machines), 2) - min(len(b.machines), 2) }
func longestFirst(a, b *task) int  { return cmp.Compare(b.size, a.size) }

// leastLoaded breaks ties in favor of staying.
func (in *instance) leastLoaded(t *task, loads []int64) int {
	best := t.machines[0]
	for _, machine := range t.machines[1:] {
		if loads[machine] < loads[best] || loads[machine] == loads[best] && machine == in.Jobs[t.job].Machine {
			best = machine
		}
	}
	return best
}
