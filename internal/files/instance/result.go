package instance

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/exact"
	"github.com/evenkeel-io/evenkeel/solver/registry"
)

// Result is a checked solution in the units and names of the file.
type Result struct {
	Algorithm string  `json:"algorithm"`
	Value     float64 `json:"value"`
	// LowerBound holds for every schedule within the budget.
	LowerBound float64 `json:"lowerBound,omitzero"`
	// Optimal says that the value is proven to be the best within the budget.
	Optimal    bool              `json:"optimal"`
	Cost       float64           `json:"cost"`
	Moves      []Move            `json:"moves"`
	Assignment map[string]string `json:"assignment"`
}

// Move is a job that changes machine, or a new job that gets one.
type Move struct {
	Job  string `json:"job"`
	From string `json:"from,omitempty"`
	To   string `json:"to"`
}

// Solve runs an algorithm. The default is exact where branch and bound takes the
// instance, and the default solver elsewhere.
func (in *Instance) Solve(ctx context.Context, a algorithm.Algorithm) (*Result, error) {
	solution, err := a.Solve(ctx, in.Problem)
	if err != nil {
		return nil, in.inFileUnits(err)
	}
	if a.Name == registry.Default {
		optimum, err := exact.BranchAndBound().Solve(ctx, in.Problem)
		if err == nil {
			solution = optimum
		} else if !errors.Is(err, algorithm.ErrNotApplicable) && ctx.Err() == nil {
			return nil, err
		}
	}
	outcome, err := solver.Check(in.Problem, solution.Moves)
	if err != nil {
		return nil, err
	}
	if len(outcome.Stranded) > 0 {
		return nil, errors.Join(fmt.Errorf("%s left job %q without a machine", a.Name, in.Problem.Jobs[outcome.Stranded[0]].Name), ctx.Err())
	}
	if solution.LowerBound, err = solver.CheckBound(solution.LowerBound, outcome.After); err != nil {
		return nil, fmt.Errorf("%s has a defect that is worth reporting: %w", a.Name, err)
	}
	return in.describe(a.Name, solution, outcome), nil
}

// inFileUnits explains the solver's whole-number costs where they are not the file's.
func (in *Instance) inFileUnits(err error) error {
	if size := in.price.amount(1); size != 1 && strings.Contains(err.Error(), " cost") {
		return fmt.Errorf("%w (costs count in units of %v)", err, size)
	}
	return err
}

func (in *Instance) describe(name string, solution *solver.Solution, outcome solver.Outcome) *Result {
	p := in.Problem
	toFile := new(big.Rat).Quo(in.load.size, in.speed.size)
	result := &Result{Algorithm: name, Cost: in.price.amount(outcome.Spent.Cost), Moves: []Move{}, Assignment: map[string]string{}}
	value := in.exactValue(outcome.Assignment)
	result.Value, _ = value.Mul(value, toFile).Float64()
	// The margin is what summing floats can lose.
	if result.Optimal = solution.LowerBound >= outcome.After*(1-1e-14); result.Optimal {
		result.LowerBound = result.Value
	} else {
		factor, _ := toFile.Float64()
		result.LowerBound = solution.LowerBound * factor
	}
	for job, machine := range outcome.Assignment {
		result.Assignment[p.Jobs[job].Name] = p.Machines[machine].Name
	}
	for _, move := range solution.Moves {
		described := Move{Job: p.Jobs[move.Job].Name, To: p.Machines[move.To].Name}
		if from := p.Jobs[move.Job].Machine; from != solver.NoMachine {
			described.From = p.Machines[from].Name
		}
		result.Moves = append(result.Moves, described)
	}
	return result
}

// exactValue is the checker's objective as a fraction, so that 0.1 + 0.2 is 0.3.
func (in *Instance) exactValue(assignment []int) *big.Rat {
	p := in.Problem
	queues := make([][]int64, len(p.Machines))
	for job, machine := range assignment {
		queues[machine] = append(queues[machine], p.Size(job, machine, 0)+p.Extension(job, machine, 0))
	}
	peak, flow := new(big.Rat), new(big.Rat)
	for m, machine := range p.Machines {
		if machine.Removed {
			continue
		}
		slices.Sort(queues[m])
		clock, completions := machine.Fixed[0], new(big.Int)
		for _, length := range queues[m] {
			clock += length
			completions.Add(completions, big.NewInt(clock))
		}
		if end := big.NewRat(clock, machine.Capacity[0]); end.Cmp(peak) > 0 {
			peak = end
		}
		if p.Objective == solver.FlowTime {
			flow.Add(flow, new(big.Rat).SetFrac(completions, big.NewInt(machine.Capacity[0])))
		}
	}
	if p.Objective == solver.FlowTime {
		return flow
	}
	return peak
}
