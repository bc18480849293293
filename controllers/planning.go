package controllers

import (
	"context"
	"fmt"
	"time"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
	"github.com/evenkeel-io/evenkeel/internal/operator/metrics"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
)

// replanning is a solve under way, with the changes that called for it.
type replanning struct {
	*solve
	due      *changes
	usageErr error
}

// replanned is what one reconcile did about the next plan.
type replanned struct {
	lifecycle.Effects
	// planKept is set if no new plan is due, so that moves of the stored one may start.
	planKept bool
	// answered are the changes that the draft now allows for. They must be put back if it is not stored.
	answered *changes
}

// replan takes up the outcome of a solve that has finished, or begins a solve if one is due.
func (r *reconciler) replan(ctx context.Context, d draft, review lifecycle.Review) replanned {
	name, tracked := d.policy.Name, r.tracked[d.policy.Name]
	switch next := tracked.next; {
	case next == nil:
	case lifecycle.Outdated(next.input.Policy, d.policy):
		r.abandonReplanning(name)
	case next.finished():
		tracked.next = nil
		waiting := lifecycle.Waiting(d.policy)
		effects := next.conclude(ctx, d)
		if tracked.revised = next.err == nil && next.report.OfferKept && lifecycle.Waiting(d.policy) == waiting; next.err == nil {
			effects.Events = append(effects.Events, tracked.misread.news(next.report.Cluster.Protect.Misreadings, d.facts.Now)...)
		}
		// An outcome that changes nothing is not written, so no event would start the moves or see to later changes.
		effects.Wake = d.facts.Now
		return replanned{Effects: effects, answered: next.due}
	default:
		return replanned{}
	}

	if lifecycle.JustApproved(d.policy) {
		r.watcher.hurry(name, d.facts.Now) // Its moves may have ceased to help since it was last revised.
	}
	due, dueAt := r.watcher.takeDue(d.policy, d.facts.Now)
	switch {
	case due == nil || r.survivesDrift(d, due, review):
		return replanned{Effects: lifecycle.Effects{Wake: dueAt}, planKept: true, answered: due}
	case d.facts.Invalid != nil:
		return replanned{Effects: lifecycle.Reject(d.policy, d.facts, d.facts.Invalid), answered: due}
	}
	input := r.input(d)
	input.KeepsOffer = lifecycle.OnOffer(d.policy)
	blind := d.policy.Spec.Mode != v1alpha1.ModePlan && lifecycle.SteeringBlocker(d.policy, d.facts) != lifecycle.State{}
	if started := r.solver.start(ctx, input, blind); started != nil {
		r.watchDependencies(d, input)
		_, usageErr := r.usage.latest(d.policy)
		tracked.next = &replanning{solve: started, due: due, usageErr: usageErr}
	} else {
		r.watcher.putBack(name, due)
	}
	return replanned{}
}

// abandonReplanning cancels the policy's solve, if it has one, and leaves its causes for the next.
func (r *reconciler) abandonReplanning(name string) {
	if tracked := r.tracked[name]; tracked != nil && tracked.next != nil {
		tracked.next.cancel()
		r.watcher.putBack(name, tracked.next.due)
		tracked.next = nil
	}
}

// conclude replaces the plan, or records why there is none.
func (n *replanning) conclude(ctx context.Context, d draft) lifecycle.Effects {
	metrics.ObserveSolve(d.policy.Name, n.took)
	if n.err != nil {
		return lifecycle.Reject(d.policy, d.facts, n.err)
	}
	logger := log.FromContext(ctx).WithValues("plan", n.report.Plan.ID)
	if n.report.UnsoundBound != nil {
		metrics.CountUnsoundBound(d.policy.Name)
		logger.Error(n.report.UnsoundBound, "using a trivial lower bound; please report this")
	}
	logger.V(1).Info("solved", "moves", len(n.report.Plan.Moves), "took", n.took, "warnings", n.report.Warnings)
	// The trigger has the time of the state, since a new leader takes the nodes that are older for planned.
	trigger := n.due.trigger(lifecycle.SpecChanged(d.policy), n.input.Now)
	return lifecycle.Adopt(d.policy, lifecycle.Solved{For: n.input.Policy, Result: n.report, Trigger: trigger, UsageErr: n.usageErr}, d.facts.Now)
}

// survivesDrift reports whether the plan is kept although the changes in due call for a new one.
func (r *reconciler) survivesDrift(d draft, due *changes, review lifecycle.Review) bool {
	if lifecycle.SpecChanged(d.policy) || due.nodesChanged() || !lifecycle.Committed(d.policy) {
		return false
	}
	if verdicts, err := review(preflight.WholePlan); err != nil || verdicts.Stale != "" {
		return false
	}
	r.watchDependencies(d, r.input(d))
	return true
}

func (r *reconciler) watchDependencies(d draft, input clusterstate.Input) {
	found := dependenciesOf(input.State, &d.policy.Spec, d.inPool)
	r.watcher.update(d.policy.Name, func(entry *policyWatch) { entry.dependencies = found })
}

// placeTimeout is far short of gateTimeout, since all steering waits while replacements are placed.
const placeTimeout = 5 * time.Second

// input puts the cached cluster before the planner. It is valid until the next call, which brings the same state up to date.
func (r *reconciler) input(d draft) clusterstate.Input {
	use, _ := r.usage.latest(d.policy)
	past, _ := r.usage.history.of(d.policy)
	return clusterstate.Input{
		State: r.owners.state(), Policy: d.policy, Now: d.facts.Now, Usage: use, History: past,
		OwnNamespace: r.options.Namespace, WithoutWebhook: !d.facts.Steering && !d.facts.PlanOnly,
		WithoutMarks: !r.options.MarkEmptiedNodes && !d.facts.PlanOnly,
	}
}

// place chooses nodes for gated pods.
func (r *reconciler) place(ctx context.Context, d draft, gated []planner.Replacement) (map[types.UID]string, error) {
	ctx, cancel := context.WithTimeout(ctx, placeTimeout)
	defer cancel()
	return planner.Place(ctx, r.input(d), gated)
}

// review judges a draft's plan against the cluster, and brings the status's peak and budget up to date.
func (r *reconciler) review(d draft, horizon int) (*preflight.Verdicts, error) {
	verdicts, err := preflight.Review(r.input(d), horizon)
	if err != nil {
		return nil, fmt.Errorf("reviewing the plan: %w", err)
	}
	lifecycle.SetPeak(d.policy, verdicts.Peak)
	budget.Refresh(d.policy, verdicts.MaxMoves, d.facts.Now)
	return verdicts, nil
}
