package repair

import (
	"context"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/mend"
)

// Search implements [aim.Searcher].
func (t *task) Search(ctx context.Context, rest *solver.Problem) (aim.Found, error) {
	return t.search(ctx, rest, mend.Options{})
}

// Estimate implements [aim.Estimator].
func (t *task) Estimate(ctx context.Context, rest *solver.Problem) (aim.Found, error) {
	return t.search(ctx, rest, mend.Options{Quick: true})
}

func (t *task) search(ctx context.Context, rest *solver.Problem, options mend.Options) (aim.Found, error) {
	violations, enabled := t.Rules().Violations(), placement.KindsOf(t.Spec.Repair...)
	// Only a search that has the whole problem to itself proves anything about the plan.
	alone := t.kinds == enabled && !slices.ContainsFunc(t.Jobs, func(job aim.Job) bool { return !job.Optional() })
	for job := range t.Jobs {
		if machine := rest.Jobs[job].Machine; machine != violations.Machine(job) {
			violations.Move(job, machine)
			alone = false
		}
	}
	if violations.Open().Sum(t.kinds) == 0 {
		return aim.Found{}, nil
	}
	if t.Spec.Objective == v1alpha1.ObjectiveFewestNodes {
		options.Fill = mend.Densely
	}
	posed := mend.Violations{Constraints: constraints(violations, t.kinds), Tracker: tracker{violations, t.kinds, enabled}}
	result, err := mend.Solve(ctx, rest, posed, options)
	if err != nil {
		return aim.Found{}, fmt.Errorf("repairing: %w", err)
	}
	found := aim.Found{Moves: result.Moves}
	if alone && result.Optimal {
		found.Reporter = &task{Instance: t.Instance, kinds: t.kinds, proven: &result.Mended}
	}
	return found, nil
}

func constraints(violations *placement.Violations, kinds placement.Kinds) []mend.Constraint {
	listed := violations.List(kinds)
	all := make([]mend.Constraint, len(listed))
	for i := range listed {
		all[i] = mend.Constraint{Count: listed[i].Count, Jobs: make([]mend.Reach, len(listed[i].Jobs))}
		for j, suspect := range listed[i].Jobs {
			all[i].Jobs[j] = mend.Reach{Job: suspect.Job, Most: suspect.Reach}
		}
	}
	return all
}

// tracker tells the solver what moves do to the kinds that it mends.
type tracker struct {
	*placement.Violations
	kinds, enabled placement.Kinds
}

func (t tracker) Gain(job, machine int) mend.Gain { return t.weigh(t.Effect(job, machine).Mended) }

func (t tracker) MayGain(job int) mend.Gain { return t.weigh(t.MayMend(job)) }

// weigh gives no credit for a kind that is off, but does count harm to it.
func (t tracker) weigh(mended placement.Counts) (gain mend.Gain) {
	for kind, count := range mended {
		switch {
		case t.kinds[kind]:
			gain.Mended += count
		case t.enabled[kind] || count < 0:
			gain.Lesser += count
		}
	}
	return gain
}
