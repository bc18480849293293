package flowtime

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
	"github.com/evenkeel-io/evenkeel/solver/internal/mincost"
)

// NewMachines moves jobs only to new machines, which are those that hold no
// job. It is a minimum-cost flow from jobs to positions, in which all positions
// on new machines drain through one arc as wide as the budget.
//
// It needs one price for all moves, a new machine, no new job and no job on a
// removed machine, and takes up to 1,000 jobs and 100 machines. Among schedules
// within the budget that move jobs only to new machines it returns the least
// flow time, at the least cost. The network has O(n²) arcs for each new machine.
//
// Source: Baram and Tamir, section 3.2.
func NewMachines() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "new-machines", Objectives: objectives(),
		Needs: "one price, machines only added", Guarantee: "optimal among moves to new machines", Source: "Baram and Tamir, section 3.2",
		Precondition: classic.Needs(classic.AtMost(1000, 100), classic.EqualPrices, onlyAdded),
		Run:          newMachines,
	}
}

func onlyAdded(p *solver.Problem) error {
	for job := range p.Jobs {
		if core.Forced(p, job) {
			return fmt.Errorf("it handles added machines only, and job %q is new or on a removed machine", p.Jobs[job].Name)
		}
	}
	for machine, held := range jobCounts(p, classic.Homes(p)) {
		if held == 0 && !p.Machines[machine].Removed && !p.Machines[machine].Closed {
			return nil
		}
	}
	return errors.New("it moves jobs to new machines, and no open machine is empty")
}

func jobCounts(p *solver.Problem, assignment []int) []int {
	counts := make([]int, len(p.Machines))
	for _, machine := range assignment {
		counts[machine]++
	}
	return counts
}

func newMachines(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
	in := classic.New(p)
	assignment := classic.Homes(p)
	held := jobCounts(p, assignment)
	_, affordable := optionalMoves(p)

	network := mincost.New[solver.Move](len(p.Jobs))
	gate := network.Node()
	network.Arc(gate, network.Sink, affordable, 0)
	positions := make([][]int, len(p.Machines))
	for _, machine := range in.Live {
		count, drain := held[machine], network.Sink
		if count == 0 {
			count, drain = newPositions(in, held, affordable), gate
		}
		for range count {
			position := network.Node()
			network.Arc(position, drain, 1, 0)
			positions[machine] = append(positions[machine], position)
		}
	}

	for job, home := range assignment {
		network.Arc(network.Source, job, 1, 0)
		for _, machine := range in.Options(job) {
			if machine != home && held[machine] > 0 {
				continue
			}
			for k, position := range positions[machine] {
				flow := int64(k+1)*in.Time(job, machine) + in.Base[machine]
				weight := flow*int64(len(p.Jobs)+1) + classic.Spend(p, job, machine).Moves
				network.Choice(job, position, weight, solver.Move{Job: job, To: machine})
			}
		}
	}
	chosen, err := network.Send(ctx)
	if err != nil {
		return nil, err
	}
	for _, move := range chosen {
		assignment[move.Job] = move.To
	}
	return classic.Reach(p, assignment, 0)
}

// newPositions returns how many positions a new machine needs. On identical
// machines a job that would delay more jobs there than at home does not move.
func newPositions(in *classic.Instance, held []int, affordable int) int {
	if classic.All(classic.EqualSpeeds, classic.OneLength, noFixedLoad)(in.Problem) == nil {
		return min(affordable, slices.Max(held))
	}
	return affordable
}
