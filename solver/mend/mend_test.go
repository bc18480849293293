package mend_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/random"
	"github.com/evenkeel-io/evenkeel/solver/mend"
)

// apart counts as a violation each job of a rule class on a machine beyond the first.
type apart struct {
	problem *solver.Problem
	at      []int
}

// others counts the jobs of a job's class on a machine, besides that job.
func (a apart) others(job, machine int) (count int) {
	class := a.problem.Jobs[job].RuleClass
	for other, at := range a.at {
		if class != 0 && other != job && at == machine && machine != solver.NoMachine && a.problem.Jobs[other].RuleClass == class {
			count++
		}
	}
	return count
}

func (a apart) MayGain(job int) mend.Gain { return mend.Gain{Mended: min(a.others(job, a.at[job]), 1)} }

func (a apart) Gain(job, machine int) mend.Gain {
	return mend.Gain{Mended: a.MayGain(job).Mended - min(a.others(job, machine), 1)}
}

func (a apart) Move(job, machine int) { a.at[job] = machine }

// crowds lists the jobs of each class that share a machine.
func crowds(p *solver.Problem, assignment []int) (constraints []mend.Constraint) {
	together := map[[2]int][]mend.Reach{}
	for job, machine := range assignment {
		if class := p.Jobs[job].RuleClass; class != 0 && machine != solver.NoMachine {
			together[[2]int{class, machine}] = append(together[[2]int{class, machine}], mend.Reach{Job: job, Most: 1})
		}
	}
	for _, jobs := range together {
		if len(jobs) > 1 {
			constraints = append(constraints, mend.Constraint{Count: len(jobs) - 1, Jobs: jobs})
		}
	}
	return constraints
}

func count(p *solver.Problem, assignment []int) (violations int) {
	for _, constraint := range crowds(p, assignment) {
		violations += constraint.Count
	}
	return violations
}

func violationsOf(p *solver.Problem) mend.Violations {
	start, _ := solver.Check(p, nil)
	return mend.Violations{Constraints: crowds(p, start.Assignment), Tracker: apart{p, start.Assignment}}
}

// solve checks what holds for every plan.
func solve(ctx context.Context, t *testing.T, p *solver.Problem, options mend.Options) (*mend.Result, solver.Outcome) {
	t.Helper()
	result, err := mend.Solve(ctx, p, violationsOf(p), options)
	if err != nil {
		t.Fatal(err)
	}
	start, _ := solver.Check(p, nil)
	outcome, err := solver.Check(p, result.Moves)
	if err != nil {
		t.Fatal(err)
	}
	if mended := count(p, start.Assignment) - count(p, outcome.Assignment); mended != result.Mended {
		t.Fatalf("the plan mends %d, but claims %d", mended, result.Mended)
	}
	return result, outcome
}

// job has a size and a rule class.
type job [2]int

// cluster has machines of capacity 10, on which jobs of one class must not meet.
func cluster(moves int64, machines ...[]job) *solver.Problem {
	p := &solver.Problem{Resources: []solver.Resource{{Balanced: true, Limited: true}}, Budget: solver.Budget{Moves: moves, Cost: solver.Unlimited}}
	for machine, jobs := range machines {
		p.Machines = append(p.Machines, solver.Machine{Name: fmt.Sprintf("m%04d", machine), Capacity: []int64{10}})
		for _, each := range jobs {
			p.Jobs = append(p.Jobs, solver.Job{Size: []int64{int64(each[0])}, RuleClass: each[1], Machine: machine, Price: 1})
		}
	}
	p.Rules = random.Apart{Problem: p}
	return p
}

// padded adds so many full machines that branch and bound leaves the problem to the greedy search.
func padded(p *solver.Problem) *solver.Problem {
	made := *p
	made.Machines = append(slices.Clip(p.Machines), slices.Repeat([]solver.Machine{{Name: "padding"}}, 1100)...)
	return &made
}

func TestPlans(t *testing.T) {
	pair := []job{{4, 1}, {4, 1}}
	for name, test := range map[string]struct {
		problem       *solver.Problem
		change        func(p *solver.Problem)
		fill          mend.Fill
		mended, moves int
		// loads, if not nil, are the machines' in the end.
		loads []float64
	}{
		"nothing is broken":                   {problem: cluster(5, []job{{4, 1}}, []job{{4, 1}})},
		"no budget":                           {problem: cluster(0, pair, nil)},
		"the budget limits the repairs":       {problem: cluster(1, []job{{1, 1}, {1, 1}, {1, 1}}, nil, nil), mended: 1, moves: 1},
		"every machine has one of the class":  {problem: cluster(5, pair, []job{{1, 1}})},
		"evenly takes the coolest machine":    {problem: cluster(5, pair, []job{{5}}, []job{{2}}), mended: 1, moves: 1, loads: []float64{0.4, 0.5, 0.6}},
		"densely takes the fullest machine":   {problem: cluster(5, pair, []job{{5}}, []job{{2}}), fill: mend.Densely, mended: 1, moves: 1, loads: []float64{0.4, 0.9, 0.2}},
		"one job makes way":                   {problem: cluster(5, pair, []job{{2}, {6}}), mended: 1, moves: 2},
		"several jobs make way":               {problem: cluster(5, pair, []job{{1}, {1}, {6}}), mended: 1, moves: 3},
		"no way is made that cannot be taken": {problem: cluster(2, pair, []job{{1}, {1}, {6}})},
		"densely stays under the target peak": {
			problem: cluster(5, pair, []job{{5}}, []job{{2}}), change: func(p *solver.Problem) { p.TargetPeak = 0.8 },
			fill: mend.Densely, mended: 1, moves: 1, loads: []float64{0.4, 0.5, 0.6},
		},
		"a job that a rule wants gone makes way": {
			problem: cluster(5, pair, []job{{1, 2}}, []job{{9}}),
			change: func(p *solver.Problem) {
				// To the rules, though not to the count of violations, the job of 1 is of the pair's class.
				p.Rules, p.Jobs[3].Allowed = cluster(5, pair, []job{{1, 1}}, []job{{9}}).Rules, solver.NewMachineSet()
			},
			mended: 1, moves: 2, loads: []float64{0.4, 0.4, 1},
		},
		"a limit on cost picks the cheap job": {
			problem: cluster(5, []job{{2, 1}, {4, 1}}, nil), change: func(p *solver.Problem) { p.Jobs[1].Price, p.Budget.Cost = 3, 2 },
			mended: 1, moves: 1, loads: []float64{0.4, 0.2},
		},
		"no job leaves a removed machine": {problem: cluster(5, pair, nil), change: func(p *solver.Problem) { p.Machines[0].Removed = true }},
		"a closed machine takes no job":   {problem: cluster(5, pair, nil), change: func(p *solver.Problem) { p.Machines[1].Closed = true }},
		// The first pair's way is made by moving the job of 1, until a job of the second pair leaves that machine too.
		"a later repair makes the way of an earlier one": {
			problem: cluster(9, pair, []job{{1}, {3, 2}, {3, 2}}, []job{{2}, {7}}, []job{{8}}),
			change: func(p *solver.Problem) {
				p.Jobs[3].Allowed, p.Jobs[4].Allowed = solver.NewMachineSet(2), solver.NewMachineSet(2)
				p.Jobs[0].Allowed, p.Jobs[1].Allowed = solver.NewMachineSet(1), solver.NewMachineSet(1)
				p.Jobs[2].Allowed, p.Jobs[5].Allowed = solver.NewMachineSet(0), solver.NewMachineSet(3)
			},
			mended: 2, moves: 3,
		},
	} {
		t.Run(name, func(t *testing.T) {
			if test.change != nil {
				test.change(test.problem)
			}
			for _, p := range []*solver.Problem{test.problem, padded(test.problem)} {
				result, outcome := solve(t.Context(), t, p, mend.Options{Fill: test.fill})
				if result.Mended != test.mended || len(result.Moves) != test.moves || !slices.Equal(outcome.Utilization[:len(test.loads)], test.loads) {
					t.Errorf("on %d machines, got %+v and the loads %v", len(p.Machines), result, outcome.Utilization[:len(test.problem.Machines)])
				}
			}
		})
	}
}

func TestAgainstEnumeration(t *testing.T) {
	const seeds = 300
	makingWay, greedyMisses := 0, 0
	for seed := range uint64(seeds) {
		rng := rand.New(rand.NewPCG(seed, 0))
		oneIn := func(n int) bool { return rng.IntN(n) == 0 }
		p := random.Shape{
			Machines: 3 + rng.IntN(2), Jobs: 8, Resources: 1 + rng.IntN(3), Limited: true, Apart: true, Budget: true,
			Unequal: oneIn(2), Allowed: oneIn(3), Prices: oneIn(2), Zones: oneIn(3), Extensions: oneIn(3), Fixed: oneIn(4),
		}.Problem(seed)
		for job := range p.Jobs {
			p.Jobs[job].RuleClass = rng.IntN(4)
		}
		start, _ := solver.Check(p, nil)
		most, fewest := 0, int64(0)
		oracle.Reachable(p, func(outcome solver.Outcome) {
			if mended := count(p, start.Assignment) - count(p, outcome.Assignment); mended > most || mended == most && outcome.Spent.Moves < fewest {
				most, fewest = mended, outcome.Spent.Moves
			}
		})
		result, outcome := solve(t.Context(), t, p, mend.Options{Fill: mend.Fill(seed % 2)})
		if result.Mended != most || outcome.Spent.Moves != fewest || !result.Optimal {
			t.Errorf("seed %d: got %+v, want a proof of %d mended in %d moves", seed, result, most, fewest)
		}
		if bound := mend.MostMended(p, violationsOf(p).Constraints); bound < most {
			t.Errorf("seed %d: the bound is %d, but %d can be mended", seed, bound, most)
		}
		if fewest > int64(most) {
			makingWay++
		}
		if greedy, _ := solve(t.Context(), t, padded(p), mend.Options{}); greedy.Mended < most {
			if greedyMisses++; greedy.Optimal {
				t.Errorf("seed %d: %d mended is called optimal, but %d can be", seed, greedy.Mended, most)
			}
		}
	}
	if makingWay < seeds/40 || greedyMisses > seeds/20 {
		t.Errorf("%d problems need a job to make way, and the greedy search alone misses %d", makingWay, greedyMisses)
	}
}

func TestAnEndedContextGivesALegalPlanAndNoProof(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if result, _ := solve(ctx, t, cluster(5, []job{{4, 1}, {4, 1}}, nil), mend.Options{}); result.Optimal && result.Mended == 0 {
		t.Errorf("got %+v", result)
	}
}

func TestRefusesAnInvalidProblem(t *testing.T) {
	if _, err := mend.Solve(t.Context(), cluster(-1), mend.Violations{}, mend.Options{}); err == nil || !strings.Contains(err.Error(), "budget is negative") {
		t.Errorf("got %v", err)
	}
}

// hopeful promises more than any move mends, and counts the moves that it is asked about.
type hopeful struct{ asked *int }

func (hopeful) MayGain(int) mend.Gain { return mend.Gain{Mended: 2} }

func (h hopeful) Gain(int, int) mend.Gain {
	*h.asked++
	return mend.Gain{Mended: 1}
}

func (hopeful) Move(int, int) {}

func TestHopefulEstimatesAreNotAllCorrected(t *testing.T) {
	const machines, jobsEach = 400, 5
	p := cluster(10, slices.Repeat([][]job{slices.Repeat([]job{{1}}, jobsEach)}, machines)...)
	constraint, asked := mend.Constraint{Count: len(p.Jobs)}, 0
	for job := range p.Jobs {
		constraint.Jobs = append(constraint.Jobs, mend.Reach{Job: job, Most: 2})
	}
	result, err := mend.Solve(t.Context(), p, mend.Violations{Constraints: []mend.Constraint{constraint}, Tracker: hopeful{&asked}}, mend.Options{})
	if err != nil || result.Mended != 10 || asked > len(p.Jobs)*machines/4 {
		t.Errorf("got %+v and %v, after asking about %d moves", result, err, asked)
	}
}
