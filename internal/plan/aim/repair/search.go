package repair

import (
	"context"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver/mend"
)

// Search gives as its bound the most that any plan mends, if it has shown that.
func (t *task) Search(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	rest, options := turn.Problem, mend.Options{Quick: turn.Effort == aim.Quick}
	violations, enabled := t.Rules().Violations(), placement.KindsOf(t.Spec.Repair...)
	// Only a search that has the whole problem to itself proves anything about the plan.
	alone := t.kinds == enabled && len(turn.Done) == 0 && !slices.ContainsFunc(t.Jobs, func(job aim.Job) bool { return !job.Optional() })
	for _, move := range turn.Done {
		violations.Move(move.Job, move.To)
	}
	if violations.Open().Sum(t.kinds) == 0 {
		return aim.Found{}, nil
	}
	if t.Spec.Objective == v1alpha1.ObjectiveFewestNodes {
		options.Fill = mend.Densely
	}
	posed := mend.Violations{Constraints: violations.Constraints(t.kinds), Tracker: tracker{violations, t.kinds, enabled}}
	result, err := mend.Solve(ctx, rest, posed, options)
	if err != nil {
		return aim.Found{}, fmt.Errorf("repairing: %w", err)
	}
	found := aim.Found{Moves: result.Moves}
	if alone && result.Optimal {
		found.Bound = new(float64(result.Mended))
	}
	return found, nil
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
