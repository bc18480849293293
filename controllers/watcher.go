package controllers

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	toolscache "k8s.io/client-go/tools/cache"
	"k8s.io/client-go/util/workqueue"
	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
)

// eventBatch is how long a reconcile waits for the events that tend to follow
// the one that caused it, such as a disruption budget's after a pod's.
const eventBatch = 100 * time.Millisecond

// urgency is how soon an event calls for a reconcile.
type urgency int

const (
	noReconcile urgency = iota
	reconcileSoon
	reconcileNow
)

// watcher turns informer events into each policy's changes. Only the leader
// has policies in it; every replica records evictions for its webhook.
type watcher struct {
	view      *watch.View
	clock     clock.PassiveClock
	evictions *migrate.EvictionLog
	handlers  []toolscache.ResourceEventHandlerRegistration
	// podMarked is sent for a pod that is gated or released, and specChanged for a policy that is new or edited.
	podMarked, specChanged signal
	// ownersChanged is sent when a custom owner may have changed, or come to matter.
	ownersChanged signal
	// freeMovesChanged is sent with specChanged, and ranksChanged for whatever may change the order of a scale-down.
	freeMovesChanged, ranksChanged signal

	mutex   sync.Mutex
	queue   workqueue.TypedDelayingInterface[reconcile.Request]
	watches map[string]*policyWatch
}

// policyWatch is the watcher's record of one policy.
type policyWatch struct {
	spec         *v1alpha1.RebalancePolicySpec
	inPool       func(*corev1.Node) bool
	dependencies dependencies
	// running policies follow pods wherever they land.
	running bool
	// reserving policies hold room for waiting pods.
	reserving bool
	changes   changes
	// holds wait to be stored in the status.
	holds []v1alpha1.Hold
	tally tally
}

func newWatcher(view *watch.View, clock clock.PassiveClock) *watcher {
	return &watcher{
		view: view, clock: clock, evictions: migrate.NewEvictionLog(clock),
		podMarked: newSignal(), specChanged: newSignal(), ownersChanged: newSignal(),
		freeMovesChanged: newSignal(), ranksChanged: newSignal(), watches: map[string]*policyWatch{},
	}
}

func (w *watcher) listen(ctx context.Context, informers watch.InformerSource) error {
	errs := []error{
		subscribe(ctx, w, informers, &corev1.Pod{}, w.onPod),
		subscribe(ctx, w, informers, &corev1.Node{}, w.onNode),
		subscribe(ctx, w, informers, &v1alpha1.RebalancePolicy{}, w.onPolicy),
	}
	for _, kind := range watch.SupportingKinds() {
		errs = append(errs, subscribe(ctx, w, informers, kind, w.onSupporting))
	}
	return errors.Join(errs...)
}

// subscribe calls handle for each event after the first list. Its first
// argument is nil for a new object, its second for a deleted one.
func subscribe[T client.Object](ctx context.Context, w *watcher, informers watch.InformerSource, kind T, handle func(before, after T)) error {
	informer, err := informers.GetInformer(ctx, kind)
	if err != nil {
		return fmt.Errorf("watching %T: %w", kind, err)
	}
	var none T
	typed := func(item any) T {
		if tombstone, ok := item.(toolscache.DeletedFinalStateUnknown); ok {
			item = tombstone.Obj
		}
		object, _ := item.(T)
		return object
	}
	handler, err := informer.AddEventHandler(toolscache.ResourceEventHandlerDetailedFuncs{
		AddFunc: func(item any, listed bool) {
			if !listed {
				handle(none, typed(item))
			}
		},
		UpdateFunc: func(before, after any) { handle(typed(before), typed(after)) },
		DeleteFunc: func(item any) { handle(typed(item), none) },
	})
	if err != nil {
		return fmt.Errorf("watching %T: %w", kind, err)
	}
	w.handlers = append(w.handlers, handler)
	return nil
}

func (w *watcher) synced() bool {
	return !slices.ContainsFunc(w.handlers, func(handler toolscache.ResourceEventHandlerRegistration) bool { return !handler.HasSynced() })
}

func (w *watcher) ready(*http.Request) error {
	if !w.synced() {
		return errors.New("still reading the cluster")
	}
	return nil
}

// attach is called when this replica becomes the leader.
func (w *watcher) attach(_ context.Context, queue workqueue.TypedRateLimitingInterface[reconcile.Request]) error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.queue = queue
	return nil
}

// each visits every watch, and reconciles its policy as soon as visit says.
func (w *watcher) each(visit func(name string, entry *policyWatch) urgency) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	for name, entry := range w.watches {
		switch visit(name, entry) {
		case reconcileNow:
			w.queue.Add(requestFor(name))
		case reconcileSoon:
			w.queue.AddAfter(requestFor(name), eventBatch)
		case noReconcile:
		}
	}
}

func (w *watcher) reconcileAll() {
	w.each(func(string, *policyWatch) urgency { return reconcileNow })
}

func (w *watcher) reconcile(name string) { w.reconcileAfter(name, 0) }

func (w *watcher) reconcileAfter(name string, delay time.Duration) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.queue.AddAfter(requestFor(name), delay)
}

func requestFor(name string) reconcile.Request {
	return reconcile.Request{NamespacedName: types.NamespacedName{Name: name}}
}

// takeDue removes and returns a defaulted policy's changes if they have settled
// and call for a plan now. If they have yet to settle, it says when they will have.
func (w *watcher) takeDue(policy *v1alpha1.RebalancePolicy, now time.Time) (due *changes, later time.Time) {
	specChanged := lifecycle.SpecChanged(policy)
	w.update(policy.Name, func(entry *policyWatch) {
		switch at := entry.changes.dueAt(policy.Spec.Pace.Settle.Duration, specChanged, now); {
		case at.IsZero():
		case at.After(now):
			later = at
		case specChanged || entry.changes.nodesChanged() || !lifecycle.AnyMove(policy, lifecycle.TakesSlot):
			due, entry.changes = new(entry.changes), changes{}
		}
	})
	return due, later
}

// putBack undoes takeDue, for a plan that was not made or not stored.
func (w *watcher) putBack(name string, due *changes) {
	if due != nil {
		w.update(name, func(entry *policyWatch) { entry.changes.merge(*due) })
	}
}

// replanAt asks for a plan by that time, unless it is zero.
func (w *watcher) replanAt(name string, at time.Time) {
	if !at.IsZero() {
		w.update(name, func(entry *policyWatch) { entry.changes.recheck = lifecycle.Earliest(entry.changes.recheck, at) })
	}
}

// hurry makes the drift that has yet to settle due now.
func (w *watcher) hurry(name string, now time.Time) {
	w.update(name, func(entry *policyWatch) {
		if !entry.changes.drift.first.IsZero() {
			entry.changes.recheck = now
		}
	})
}

// update edits one policy's watch. The first edit must set spec and inPool.
func (w *watcher) update(name string, edit func(*policyWatch)) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.watches[name] == nil {
		w.watches[name] = &policyWatch{}
	}
	edit(w.watches[name])
}

func (w *watcher) forget(name string) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	delete(w.watches, name)
}
