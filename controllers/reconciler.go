package controllers

import (
	"context"
	"errors"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/resourceversion"
	"k8s.io/client-go/tools/events"
	"k8s.io/client-go/util/workqueue"
	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
	"github.com/evenkeel-io/evenkeel/internal/operator/metrics"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

const (
	// cacheLag is how long to give the cache to show a write.
	cacheLag = 25 * time.Millisecond
	// The back-off after an error has a low cap, because a long wait would leave pods in mid-move.
	firstErrorDelay   = 125 * time.Millisecond
	longestErrorDelay = time.Second
)

func errorBackOff() workqueue.TypedRateLimiter[reconcile.Request] {
	return workqueue.NewTypedItemExponentialFailureRateLimiter[reconcile.Request](firstErrorDelay, longestErrorDelay)
}

type reconciler struct {
	options  Options
	view     *watch.View
	watcher  *watcher
	usage    *usageFeed
	owners   *ownerFeed
	solver   *backgroundSolver
	mover    *migrate.Mover
	prober   *prober
	marker   *nodeMarker
	policies policyClient
	events   events.EventRecorder
	clock    clock.PassiveClock
	// heldPods lists the pods whose eviction was ever held off.
	heldPods func() []*corev1.Pod
	tracked  map[string]*trackedPolicy
}

// trackedPolicy is what the leader knows of a policy beyond its status. Losing it is harmless.
type trackedPolicy struct {
	uid types.UID
	// written is the resource version of the last status write, until the cache shows it.
	written    string
	staleSince time.Time
	// reservations are those of the last reconcile, for when the policy is gone.
	reservations []v1alpha1.Reservation
	// unstored is what has yet to be added to the totals.
	unstored v1alpha1.Totals
	// revised is [lifecycle.StartInput.Revised].
	revised bool
	misread misreadings
	// next is nil unless a plan is being made.
	next *replanning
}

// draft is a policy as one reconcile works on it.
type draft struct {
	// policy is a defaulted copy of stored, whose status is being edited.
	policy, stored *v1alpha1.RebalancePolicy
	facts          lifecycle.Facts
	inPool         func(*corev1.Node) bool
}

// Reconcile makes at most one status write. Whatever that write newly permits
// happens in a later reconcile.
func (r *reconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	stored := r.view.Policy(request.Name)
	if known := r.tracked[request.Name]; known != nil && (stored == nil || stored.UID != known.uid) {
		r.abandonReplanning(request.Name)
		r.freeRoom(ctx, known.reservations)
		delete(r.tracked, request.Name)
		r.watcher.forget(request.Name)
		metrics.ForgetPolicy(request.Name)
	}
	if stored == nil || stored.DeletionTimestamp != nil {
		r.abandonReplanning(request.Name)
		r.marker.forget(request.Name)
		return reconcile.Result{}, nil
	}
	if !r.watcher.synced() || r.cacheBehind() {
		return reconcile.Result{RequeueAfter: cacheLag}, nil
	}
	wake, err := r.sync(ctx, r.newDraft(stored))
	if ctx.Err() != nil {
		return reconcile.Result{}, nil //nolint:nilerr // Requests that a shutdown cut short are no fault.
	}
	return r.requeue(stored.Name, wake, err)
}

// requeue arranges the next reconcile, for wake at the latest.
func (r *reconciler) requeue(name string, wake time.Time, err error) (reconcile.Result, error) {
	delay := wake.Sub(r.clock.Now())
	switch {
	case err != nil:
		// controller-runtime ignores a result that comes with an error. What is due already waits for the back-off.
		if delay > 0 {
			r.watcher.reconcileAfter(name, delay)
		}
		return reconcile.Result{}, err
	case wake.IsZero():
		return reconcile.Result{}, nil
	}
	return reconcile.Result{RequeueAfter: max(delay, cacheLag)}, nil
}

// sync takes a policy through the steps and stores its status. A step that fails does not stop the others.
func (r *reconciler) sync(ctx context.Context, d draft) (wake time.Time, err error) {
	policy, tracked := d.policy, r.tracked[d.policy.Name]
	review := func(horizon int) (*preflight.Verdicts, error) { return r.review(d, horizon) }
	var effects lifecycle.Effects
	collect := func(more lifecycle.Effects) {
		effects.Add(more)
		r.watcher.replanAt(policy.Name, more.Replan)
	}

	lifecycle.SetMeasured(policy, r.usage.outcome(policy), d.facts.Now)
	collect(lifecycle.Resume(policy, d.facts.Now))
	holdErr := r.holdRoom(ctx, d)
	followed, followErr := r.followOthers(ctx, d)
	collect(followed)
	advanced, advanceErr := r.advanceMoves(ctx, d, review)
	if errors.Is(advanceErr, errOutdated) {
		return r.clock.Now(), followErr
	}
	collect(advanced)
	reviewed, reviewErr := r.reviewReservations(ctx, d)
	collect(reviewed)
	d.facts.Webhook, d.facts.ProbeError = r.prober.proof() // A move may just have put it in doubt.

	// After the advance, so that a surge is stored before its pod is released.
	surged, surgeErr := r.surgeHeld(ctx, d)
	collect(surged)

	var start lifecycle.StartResult
	var startErr error
	replanned := r.replan(ctx, d, review)
	collect(replanned.Effects)
	if replanned.planKept {
		start, startErr = lifecycle.StartMoves(policy, d.facts, lifecycle.StartInput{Review: review, Begin: r.mover.Begin, StaleSince: tracked.staleSince, Revised: tracked.revised})
		tracked.revised = tracked.revised && len(start.Started) == 0
		collect(start.Effects)
	}
	lifecycle.Reserve(policy, r.view.Pod)
	tracked.staleSince, tracked.reservations = start.StaleSince, policy.Status.Reservations
	if start.NeedsProof || d.facts.Webhook == lifecycle.Unproven {
		r.prober.renew()
	}

	totals := r.takeTotals(d)
	lifecycle.Count(policy, totals, effects.Ended, d.facts.Now)
	if lifecycle.PlanEnded(d.stored, policy) {
		if _, err := review(0); err != nil { // The peak is measured again, or left empty.
			policy.Status.Peak, policy.Status.PeakPercent = "", nil
		}
		collect(lifecycle.Conclude(policy, d.facts.Now))
	}
	waits := lifecycle.Waits{NextMove: start.WaitingFor}
	r.watcher.update(policy.Name, func(entry *policyWatch) {
		entry.reserving, entry.running = len(policy.Status.Reservations) > 0, lifecycle.Running(policy)
		waits.NodesSettling = entry.changes.nodesChanged() || tracked.next != nil && tracked.next.due.nodesChanged()
	})
	collect(lifecycle.Summarize(policy, d.facts, waits))
	collect(lifecycle.Effects{Wake: r.marker.review(d, r.input)})

	err = errors.Join(holdErr, followErr, advanceErr, reviewErr, surgeErr, startErr)
	if storeErr := r.store(ctx, d); storeErr != nil {
		r.watcher.putBack(policy.Name, replanned.answered)
		r.abandonReplanning(policy.Name) // It may rest on what could not be stored.
		if errors.Is(storeErr, errOutdated) {
			return r.clock.Now(), err
		}
		return effects.Wake, errors.Join(err, storeErr)
	}
	tracked.unstored = v1alpha1.Totals{}
	metrics.ObserveFreeMoves(policy.Name, totals)
	r.publish(ctx, d, effects)
	return effects.Wake, err
}

// cacheBehind reports whether some policy's last status write is not in the cache yet.
func (r *reconciler) cacheBehind() bool {
	for name, known := range r.tracked {
		cached := r.view.Policy(name)
		if known.written == "" || cached == nil {
			continue
		}
		if order, err := resourceversion.CompareResourceVersion(cached.ResourceVersion, known.written); err == nil && order < 0 {
			return true
		}
		known.written = ""
	}
	return false
}

// newDraft also tells the watcher of the spec, and takes over the holds that it has noted.
func (r *reconciler) newDraft(stored *v1alpha1.RebalancePolicy) draft {
	d := draft{stored: stored, policy: stored.DeepCopy()}
	d.facts = lifecycle.Facts{Now: r.clock.Now(), PlanOnly: r.options.PlanOnly, Steering: r.options.Steering}
	d.facts.Webhook, d.facts.ProbeError = r.prober.proof()
	d.policy.Spec.Default()
	if r.options.PlanOnly {
		d.policy.Spec.Mode = v1alpha1.ModePlan
	}
	if d.inPool, d.facts.Invalid = clusterstate.NodeFilter(d.policy, r.view.Policies()); d.facts.Invalid != nil {
		d.inPool = func(*corev1.Node) bool { return false }
	} else {
		d.facts.WindowOpens, d.facts.Invalid = pace.NextOpening(d.policy.Spec.Pace.Windows, d.facts.Now)
	}
	first := r.tracked[stored.Name] == nil
	if first {
		r.tracked[stored.Name] = &trackedPolicy{uid: stored.UID}
	}
	spec := d.policy.Spec.DeepCopy()
	r.watcher.update(stored.Name, func(entry *policyWatch) {
		entry.spec, entry.inPool = spec, d.inPool
		if first {
			entry.catchUp(stored, r.view.Nodes(), d.facts.Now)
		}
		for _, hold := range entry.currentHolds(d.facts.Now) {
			pace.Hold(&d.policy.Status, hold)
		}
	})
	return d
}

// store writes the status if it has changed.
func (r *reconciler) store(ctx context.Context, d draft) error {
	if sameStatus(d.stored.Status, d.policy.Status) {
		return nil
	}
	version, err := r.policies.updateStatus(ctx, d.stored, d.policy.Status)
	for errors.Is(err, errTooLarge) && lifecycle.Shed(d.policy, d.facts.Now) {
		version, err = r.policies.updateStatus(ctx, d.stored, d.policy.Status)
	}
	if err == nil {
		r.tracked[d.stored.Name].written = version
	}
	return err
}
