package controllers

import (
	"cmp"
	"context"
	"errors"
	"sync"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

// advanceMoves takes every move in flight as far as it can go. It stops at errOutdated.
func (r *reconciler) advanceMoves(ctx context.Context, d draft, review lifecycle.Review) (effects lifecycle.Effects, err error) {
	var errs []error
	index, aborts := -1, sync.OnceValues(func() (*preflight.Verdicts, error) { return review(0) })
	for move := range migrate.Moves(d.policy) {
		index++
		if !lifecycle.InFlight(move) {
			continue
		}
		terms, hadReplacement := r.terms(d, move), move.Replacement != ""
		if migrate.Disturbs(move) && !move.Held {
			abort := abortReason(aborts, index)
			terms.CallOff, terms.RollBack = cmp.Or(terms.CallOff, abort), cmp.Or(terms.RollBack, abort)
		}
		result, err := r.mover.Advance(ctx, move, terms)
		if errors.Is(err, errOutdated) {
			return effects, err
		}
		errs = append(errs, err)
		if !hadReplacement && move.Replacement != "" && !move.Steered && !move.Unsteerable {
			r.prober.renew() // The webhook may have become unreachable.
		}
		advanced := lifecycle.Advanced{Move: move, Result: result, At: r.clock.Now(), TargetOpen: terms.IsTarget(move.To)}
		effects.Add(lifecycle.Account(d.policy, d.facts, advanced))
	}
	return effects, errors.Join(errs...)
}

// terms are worked out for each move, since one that fails may halt the policy.
func (r *reconciler) terms(d draft, move *v1alpha1.Move) migrate.Terms {
	terms := migrate.Terms{
		Policy:        d.policy,
		CallOff:       lifecycle.Blocker(d.policy, d.facts).Message,
		Protected:     func(pod *corev1.Pod) string { return r.protected(pod, lifecycle.Optional(d.policy, move)) },
		IsTarget:      func(node string) bool { return d.isTarget(r.view.Node(node)) },
		Narrow:        !move.Steered && lifecycle.Narrows(d.policy, move),
		ConfirmPolicy: func(ctx context.Context) error { return r.policies.confirm(ctx, d.stored) },
	}
	if move.Held { // The other tool chose the time, so the plan's approval and windows do not apply.
		terms.CallOff = r.heldSurgeOver(d, move)
		terms.RollBack = terms.CallOff
		return terms
	}
	if lifecycle.Optional(d.policy, move) {
		terms.CallOff = cmp.Or(terms.CallOff, lifecycle.SteeringBlocker(d.policy, d.facts).Message)
	}
	if lifecycle.NeedsMarks(d.policy, move) && migrate.Untouched(move) {
		pending, wanted := r.marker.awaited(d.policy.Name, move.From)
		if terms.Early = pending; !wanted {
			terms.CallOff = cmp.Or(terms.CallOff, "its replacement could return to "+move.From+", which is not being kept empty")
		}
	}
	if d.policy.Spec.Mode == v1alpha1.ModePlan {
		terms.RollBack = "the policy is in Plan mode"
	}
	return terms
}

func abortReason(review func() (*preflight.Verdicts, error), index int) string {
	verdicts, err := review()
	if err != nil {
		return err.Error()
	}
	return verdicts.Abort[index]
}

// isTarget reports whether the policy may send pods to the node, which may be nil.
func (d draft) isTarget(node *corev1.Node) bool {
	return node != nil && d.inPool(node) && clusterstate.ClassifyNode(node, &d.policy.Spec).Target
}

// protected is the last look at a pod, which may be newer than the cache.
func (r *reconciler) protected(pod *corev1.Pod, optional bool) string {
	necessity := protect.Forced
	if optional {
		necessity = protect.Optional
	}
	if pin := protect.RequestedPins(pod, necessity, r.clock.Now()).First(); pin.Holds() {
		return "the pod may no longer move: " + pin.String()
	}
	return ""
}
