package controllers

import (
	"context"
	"errors"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
)

// holdRoom nominates the pods of the stored reservations to their nodes. The scheduler clears
// a nomination whenever it tries a pod that does not fit yet, so this renews them too.
func (r *reconciler) holdRoom(ctx context.Context, d draft) error {
	var errs []error
	for i := range d.stored.Status.Reservations {
		held := &d.stored.Status.Reservations[i]
		pod := r.view.Pod(held.Namespace, held.Pod)
		if pod == nil || pod.UID != held.UID || pod.Spec.NodeName != "" || d.policy.Spec.Mode == v1alpha1.ModePlan {
			continue
		}
		var err error
		switch wanted, nominee := lifecycle.ShouldNominate(d.policy, held), pod.Status.NominatedNodeName; {
		case held.Until != nil && !held.Until.After(d.facts.Now):
		case wanted && nominee == "":
			_, err = r.mover.Nominate(ctx, pod, held.Node)
		case !wanted && nominee == held.Node:
			_, err = r.mover.Nominate(ctx, pod, "")
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// reviewReservations ends those that are over, and takes their nominations back.
func (r *reconciler) reviewReservations(ctx context.Context, d draft) (effects lifecycle.Effects, err error) {
	var errs []error
	retry := false
	effects = lifecycle.ReviewReservations(d.policy, d.facts.Now, r.view.Pod, func(pod *corev1.Pod) bool {
		if r.options.PlanOnly {
			return true
		}
		done, err := r.mover.Nominate(ctx, pod, "")
		errs, retry = append(errs, err), retry || !done
		return done
	})
	if retry {
		effects.Wake = d.facts.Now.Add(longestErrorDelay)
	}
	return effects, errors.Join(errs...)
}

// freeRoom takes back the nominations of a policy that is gone. The scheduler never clears that of a pod which may not preempt.
func (r *reconciler) freeRoom(ctx context.Context, reservations []v1alpha1.Reservation) {
	for _, held := range reservations {
		pod := r.view.Pod(held.Namespace, held.Pod)
		if r.options.PlanOnly || pod == nil || pod.UID != held.UID || pod.Spec.NodeName != "" || pod.Status.NominatedNodeName != held.Node {
			continue
		}
		anyVersion := *pod // There is no second attempt.
		anyVersion.ResourceVersion = ""
		if _, err := r.mover.Nominate(ctx, &anyVersion, ""); err != nil {
			log.FromContext(ctx).Error(err, "leaving a nomination in place")
		}
	}
}

// noteWaiting is for a pod that the scheduler finds, or found, no node for.
func (e *policyWatch) noteWaiting(event podEvent) urgency {
	before, after := event.before, event.after
	waits := func(pod *corev1.Pod) bool { return pod != nil && clusterstate.Unschedulable(pod) }
	switch {
	case e.spec.Pending != v1alpha1.PendingMakeRoom || !waits(before) && !waits(after):
		return noReconcile
	case before != nil && after != nil && !podChanged(before, after):
		return noReconcile
	}
	soon := e.noteDrift(event.at)
	if before != nil && e.reserving {
		return reconcileNow // Until its nomination is renewed, other pods can take the room.
	}
	return soon
}
