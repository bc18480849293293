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
func (s *stages) gather(ctx context.Context, turn *stage) error {
	if !turn.traits.MayGather || s.Spec.Replicas != v1alpha1.ReplicasKeepApart || s.whole.Rules == nil || s.plan.Spent.Moves >= s.whole.Budget.Moves {
		return nil
	}
	strict, version := s.whole, s.version
	s.whole = aim.Gathering(strict, func(int) bool { return true })
	_, _, err := s.extend(ctx, turn, unmovedJobs)
	if s.whole = strict; s.version != version {
		s.whole = s.allowingGathered(strict, s.plan)
	}
	return err
}

// allowingGathered returns problem with rules that admit those of the plan's moves that rightly gather replicas.
func (in *instance) allowingGathered(problem *solver.Problem, plan *candidate) *solver.Problem {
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
