package pack

import (
	"context"
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// mostSearches bounds how often a search begins again because its moves cost too much for the nodes that they free.
const mostSearches = 4

// Search keeps to spec.cost.maxPerNodeFreed. The solver knows what a node's pods cost where they are, but not where they go.
func (t *task) Search(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	narrowed := *turn
	for range mostSearches {
		found, err := t.search(ctx, &narrowed)
		dear := t.tooDear(turn, found.Moves)
		if err != nil || dear == nil {
			return found, err
		}
		narrowed.Problem = aim.Freeze(narrowed.Problem, func(job int) bool { return dear(turn.Problem.Jobs[job].Machine) })
	}
	return aim.Found{}, nil
}

// tooDear picks the machines whose pods should stay, or returns nil if the moves keep to spec.cost.maxPerNodeFreed.
// Those that only make way are paid for by what the emptied nodes leave of their limits.
func (t *task) tooDear(turn *aim.Turn, moves []solver.Move) func(machine int) bool {
	if t.Spec.Cost.MaxPerNodeFreed == nil {
		return nil
	}
	outcome, redirected := t.AfterBoth(turn.Done, moves), aim.MovedJobs(turn.Done)
	spent, left := map[int]float64{}, 0.0
	for _, move := range moves {
		if !redirected[move.Job] {
			spent[turn.Problem.Jobs[move.Job].Machine] += float64(turn.Problem.Price(move.Job, move.To))
		}
	}
	emptied := func(machine int) bool { return machine == solver.NoMachine || outcome.Occupants(t.Nodes[machine]) <= 0 }
	over := func(machine int) bool {
		return spent[machine] > 0 && spent[machine] > t.MostToFree(t.Nodes[machine]) && emptied(machine)
	}
	for _, machine := range slices.Sorted(maps.Keys(spent)) {
		if over(machine) {
			return over
		}
		if left -= spent[machine]; emptied(machine) && machine != solver.NoMachine {
			left += t.MostToFree(t.Nodes[machine])
		}
	}
	if left < 0 {
		return func(machine int) bool { return !emptied(machine) }
	}
	return nil
}
