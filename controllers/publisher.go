package controllers

import (
	"context"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/operator/metrics"
)

const eventAction = "Rebalance"

// publish turns a stored status into metrics, log lines and events.
func (r *reconciler) publish(ctx context.Context, d draft, effects lifecycle.Effects) {
	metrics.ObservePolicy(d.policy)
	metrics.ObserveEvictions(d.policy.Name, effects.Evicted)
	metrics.ObserveGains(d.policy.Name, effects.Measured)
	for i := range effects.Started {
		logMove(ctx, "Move started", d, &effects.Started[i])
	}
	for i := range effects.Ended {
		metrics.ObserveMove(d.policy.Name, effects.Ended[i])
		logMove(ctx, "Move ended", d, &effects.Ended[i])
	}
	for _, event := range effects.Events {
		if event.Object != nil {
			r.events.Eventf(event.Object, nil, event.Type, event.Reason, eventAction, "%s", event.Note)
		} else if event.Pod.Namespace == "" {
			r.events.Eventf(d.stored, nil, event.Type, event.Reason, eventAction, "%s", event.Note)
		} else if pod := r.view.Pod(event.Pod.Namespace, event.Pod.Name); pod != nil {
			r.events.Eventf(pod, nil, event.Type, event.Reason, eventAction, "%s", event.Note)
		}
	}
}

func logMove(ctx context.Context, message string, d draft, move *v1alpha1.Move) {
	logger := log.FromContext(ctx).WithValues("policy", d.policy.Name, "plan", move.Plan, "pod", move.Namespace+"/"+move.Pod, "uid", move.UID,
		"workload", move.Workload, "from", move.From, "to", move.To, "reason", move.Reason, "method", move.Method)
	if !move.Phase.Finished() {
		logger.Info(message, "cost", move.Cost)
		return
	}
	var took time.Duration
	if move.StartedAt != nil {
		took = d.facts.Now.Sub(move.StartedAt.Time)
	}
	logger.Info(message, "result", move.Phase, "replacement", move.Replacement, "landedOn", move.LandedOn, "steered", move.Steered,
		"narrowed", move.Narrowed, "seconds", int64(max(took, 0).Seconds()), "detail", move.Message)
}
