package controllers

import (
	"context"
	"fmt"
	"time"

	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
)

// placeTimeout is far short of gateTimeout, since all steering waits while replacements are placed.
const placeTimeout = 5 * time.Second

// planning puts the cached cluster before the planner.
type planning struct {
	view         *watch.View
	usage        *usageFeed
	ownNamespace string
}

// input is valid until the next call, which brings the same state up to date.
func (p planning) input(d draft) clusterstate.Input {
	use, _ := p.usage.latest(d.policy)
	return clusterstate.Input{
		State: p.view.State(), Policy: d.policy, Now: d.facts.Now, Usage: use,
		OwnNamespace: p.ownNamespace, WithoutWebhook: !d.facts.Steering && !d.facts.PlanOnly,
	}
}

// place chooses nodes for gated pods.
func (p planning) place(ctx context.Context, d draft, gated []planner.Replacement) (map[types.UID]string, error) {
	ctx, cancel := context.WithTimeout(ctx, placeTimeout)
	defer cancel()
	return planner.Place(ctx, p.input(d), gated)
}

// planReview judges a draft's plan against the cluster.
type planReview struct {
	planning planning
	draft    draft
}

// verdicts also brings the status's peak and budget up to date.
func (r planReview) verdicts(horizon int) (*preflight.Verdicts, error) {
	verdicts, err := preflight.Review(r.planning.input(r.draft), horizon)
	if err != nil {
		return nil, fmt.Errorf("reviewing the plan: %w", err)
	}
	lifecycle.SetPeak(r.draft.policy, verdicts.Peak)
	budget.Refresh(r.draft.policy, verdicts.MaxMoves, r.draft.facts.Now)
	return verdicts, nil
}

// refreshPeak measures the peak again, and leaves it empty if that fails.
func (r planReview) refreshPeak() {
	if _, err := r.verdicts(0); err != nil {
		r.draft.policy.Status.Peak, r.draft.policy.Status.PeakPercent = "", nil
	}
}
