package planner

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
)

const everySafeguard = placement.Apart | placement.OnDemand | placement.UpToDate

// waivers are what a forced move gives up, the mildest first.
var waivers = []placement.Safeguard{placement.UpToDate, placement.ApartByZone, placement.ApartByNode, placement.Apart, placement.OnDemand, everySafeguard}

// relax returns the instance in which forced moves give up as much as helps them, which is the
// present one if nothing does, and the most that it forces with no limit on the budget.
// Placeholders come last, since the scheduler preempts only for a pod that fits nowhere.
func (b *budgets) relax(ctx context.Context) (*instance, checked, error) {
	in, best, err := b.waiveSafeguards(ctx)
	if err != nil || !slices.ContainsFunc(b.Nodes, (*clusterstate.Node).HasPlaceholders) {
		return in, best, err
	}
	// A pod that has a place may have to give it up for one that has none.
	for _, jobs := range [][]int{best.Stranded, b.forced()} {
		if len(best.Stranded) == 0 {
			break
		}
		trial, found, err := b.lettingPreempt(jobs).budgets(b.effort).waiveSafeguards(ctx)
		if err != nil {
			return nil, checked{}, err
		}
		if len(found.Stranded) < len(best.Stranded) {
			in, best = trial, found
		}
	}
	return in, best, nil
}

func (in *instance) forced() (jobs []int) {
	for i := range in.Jobs {
		if !in.Jobs[i].Optional() {
			jobs = append(jobs, i)
		}
	}
	return jobs
}

func (in *instance) lettingPreempt(jobs []int) *instance {
	changed := slices.Clone(in.Jobs)
	for _, job := range jobs {
		changed[job].Preempts = clusterstate.Preempts(changed[job].Pod.Pod, changed[job].From)
	}
	return in.cluster.newInstance(changed, in.problem.Budget, in.changes)
}

// waiveSafeguards lets the forced moves that cannot keep a safeguard do without
// it, and no others.
func (b *budgets) waiveSafeguards(ctx context.Context) (*instance, checked, error) {
	in, effort := b.instance, b.effort
	best, err := b.mostForced(ctx)
	if err != nil || len(best.Stranded) == 0 {
		return in, best, err
	}
	lax := in.waiving(in.forced(), everySafeguard)
	most, err := lax.forceMost(ctx, effort)
	if err != nil {
		return nil, checked{}, err
	}
	for _, waiver := range waivers {
		if len(best.Stranded) <= len(most.Stranded) {
			return in, best, nil
		}
		if waiver == placement.UpToDate && !in.Upgrade.UnderWay() {
			continue
		}
		trial := in.waiving(best.Stranded, waiver)
		found, err := trial.forceMost(ctx, effort)
		if err != nil {
			return nil, checked{}, err
		}
		if len(found.Stranded) < len(best.Stranded) {
			in, best = trial.keepingUsedWaivers(found.moves), found
		}
	}
	if len(most.Stranded) < len(best.Stranded) {
		// Some pod that has a place must give it up for one that has none.
		return lax.keepingUsedWaivers(most.moves), most, nil
	}
	return in, best, nil
}

func (in *instance) forceMost(ctx context.Context, effort aim.Effort) (checked, error) {
	problem := in.leavingOwnPins(in.problem)
	problem.Budget = aim.NoLimit
	found, err := aim.ForceMost(ctx, problem, effort)
	if err != nil {
		return checked{}, in.cluster.searchFailed(err)
	}
	return check(problem, found.Moves)
}

func (in *instance) waiving(jobs []int, waiver placement.Safeguard) *instance {
	changed := slices.Clone(in.Jobs)
	for _, job := range jobs {
		changed[job].Waived |= waiver
	}
	return in.cluster.newInstance(changed, in.problem.Budget, in.changes)
}

// keepingUsedWaivers takes back every waiver that moves do without.
func (in *instance) keepingUsedWaivers(moves []solver.Move) *instance {
	changed := slices.Clone(in.Jobs)
	for i := range changed {
		changed[i].Waived = 0
	}
	for turn, broken := range in.breaches(moves) {
		changed[moves[turn].Job].Waived = broken & in.Jobs[moves[turn].Job].Waived
	}
	return in.cluster.newInstance(changed, in.problem.Budget, in.changes)
}

// breaches returns the safeguards that each move breaks at its turn.
func (in *instance) breaches(moves []solver.Move) []placement.Safeguard {
	if len(moves) == 0 {
		return nil
	}
	broken, state := make([]placement.Safeguard, len(moves)), in.rules.NewState()
	for turn, move := range moves {
		if broken[turn] = state.Breaches(move.Job, move.To); in.Nodes[move.To].Outdated {
			broken[turn] |= placement.UpToDate
		}
		state.Move(move.Job, move.To)
	}
	return broken
}
