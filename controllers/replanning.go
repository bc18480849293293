package controllers

import (
	"context"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
)

// survivesDrift reports whether the plan is kept although the changes in due call for a new one.
func (r *reconciler) survivesDrift(d draft, due *changes, review lifecycle.Review) bool {
	if lifecycle.SpecChanged(d.policy) || due.nodesChanged() || !lifecycle.Committed(d.policy) {
		return false
	}
	if verdicts, err := review(preflight.WholePlan); err != nil || verdicts.Stale != "" {
		return false
	}
	r.watchDependencies(d, r.planning.input(d))
	return true
}

// replan replaces the plan, or records why there is none.
func (r *reconciler) replan(ctx context.Context, d draft, due *changes) lifecycle.Effects {
	if d.facts.Invalid != nil {
		return lifecycle.Reject(d.policy, d.facts, d.facts.Invalid)
	}
	input := r.planning.input(d)
	r.watchDependencies(d, input)
	result, err := r.planning.solve(ctx, input)
	blind := d.policy.Spec.Mode != v1alpha1.ModePlan && lifecycle.SteeringBlocker(d.policy, d.facts) != lifecycle.State{}
	if err == nil && blind && lifecycle.Mixed(d.policy, result.Plan.Moves) {
		input.ForcedOnly = true
		result, err = r.planning.solve(ctx, input)
	}
	if err != nil {
		return lifecycle.Reject(d.policy, d.facts, err)
	}
	_, usageErr := r.planning.usage.latest(d.policy)
	trigger := due.trigger(lifecycle.SpecChanged(d.policy), d.facts.Now)
	return lifecycle.Adopt(d.policy, lifecycle.Solved{Result: result, Trigger: trigger, UsageErr: usageErr}, d.facts.Now)
}

func (r *reconciler) watchDependencies(d draft, input clusterstate.Input) {
	found := dependenciesOf(input.State, &d.policy.Spec, d.inPool)
	r.watcher.update(d.policy.Name, func(entry *policyWatch) { entry.dependencies = found })
}
