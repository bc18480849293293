package planner

import (
	"context"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
)

// gather lets an aim that may do so search once more without keeping replicas strictly
// apart. Only the moves that it then makes keep that freedom, so no lower aim gains it.
func (a *attempt) gather(ctx context.Context, turn *turn) error {
	if !turn.MayGather || a.Spec.Replicas != v1alpha1.ReplicasKeepApart || a.whole.Rules == nil || a.Spent.Moves >= a.whole.Budget.Moves {
		return nil
	}
	strict, version := a.whole, a.version
	a.whole = aim.Gathering(strict, func(int) bool { return true })
	_, _, err := a.extend(ctx, turn, unmovedJobs)
	if a.whole = strict; a.version != version {
		a.whole = a.allowingGathered(strict, &a.checked)
	}
	return err
}

// allowingGathered returns problem with rules that admit those of the plan's moves that rightly gather replicas.
func (in *instance) allowingGathered(problem *solver.Problem, plan *checked) *solver.Problem {
	if len(plan.movedFor) == 0 {
		return problem
	}
	gathering := map[int]bool{}
	for turn, broken := range in.breaches(plan.moves) {
		if job := plan.moves[turn].Job; broken&placement.ApartByNode != 0 && plan.movedFor[job] != nil && plan.movedFor[job].MayGather {
			gathering[job] = true
		}
	}
	if len(gathering) == 0 {
		return problem
	}
	return aim.Gathering(problem, func(job int) bool { return gathering[job] })
}
