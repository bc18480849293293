package controllers

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/clock"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
)

const (
	// cordonLag is how long the cache may take to show the cordon that came just before an eviction.
	cordonLag = 200 * time.Millisecond
	// verdictWait is how long a request waits for the leader, so that a pod which cannot surge is not refused even once.
	// It is short of the least timeout that a webhook can have, after which the eviction would go through.
	verdictWait = 700 * time.Millisecond
)

// evictionWebhook holds off another tool's eviction while the pod is surged. It runs on every
// replica, and reads only the caches: the leader learns of a hold from a mark on the pod.
// Whatever goes wrong, the eviction goes through.
type evictionWebhook struct {
	view   *watch.View
	cache  client.Reader
	marker *holdMarker
	clock  clock.Clock
}

// Handle implements admission.Handler.
func (w *evictionWebhook) Handle(ctx context.Context, request admission.Request) admission.Response {
	started, pod := w.clock.Now(), w.view.Pod(request.Namespace, request.Name)
	if pod == nil || !watch.Active(pod) || !wouldEvict(request, pod) {
		return admission.Allowed("")
	}
	policy := w.policyFor(pod)
	if policy == nil {
		return admission.Allowed("")
	}
	since, held := w.heldSince(ctx, policy, pod, started)
	if !held {
		if since, held = w.beginHold(ctx, policy, pod, started); !held {
			return admission.Allowed("")
		}
		policy = w.view.Policy(policy.Name)
	}
	if policy == nil || !w.onLeavingNode(policy, pod) || !lifecycle.StillHeld(policy, pod.UID, since, w.clock.Now()) {
		return admission.Allowed("")
	}
	refusal := admission.Denied(fmt.Sprintf("Evenkeel's policy %s is starting a replacement first; try again", policy.Name))
	refusal.Result.Code, refusal.Result.Reason = http.StatusTooManyRequests, metav1.StatusReasonTooManyRequests
	return refusal
}

// wouldEvict is false for a dry run, which the URL or the body may ask for, and for a request that names another pod's UID.
func wouldEvict(request admission.Request, pod *corev1.Pod) bool {
	var eviction policyv1.Eviction
	if ptr.Deref(request.DryRun, false) || json.Unmarshal(request.Object.Raw, &eviction) != nil {
		return false
	}
	options := ptr.Deref(eviction.DeleteOptions, metav1.DeleteOptions{})
	return len(options.DryRun) == 0 && (options.Preconditions == nil || ptr.Deref(options.Preconditions.UID, pod.UID) == pod.UID)
}

func (w *evictionWebhook) policyFor(pod *corev1.Pod) *v1alpha1.RebalancePolicy {
	node := w.view.Node(pod.Spec.NodeName)
	for _, policy := range w.view.Policies() {
		// A paused policy still sees a surge through that it has begun.
		acts := !pace.Paused(policy) || lifecycle.AnyMove(policy, func(move *v1alpha1.Move) bool { return move.UID == pod.UID && lifecycle.OursInFlight(move) })
		if node != nil && acts && lifecycle.HoldsEvictions(policy) && governs(w.view, policy, node, pod) {
			return policy
		}
	}
	return nil
}

// heldSince is in no hurry to find that a hold is over: the cache may not show yet that another drain has begun.
func (w *evictionWebhook) heldSince(ctx context.Context, policy *v1alpha1.RebalancePolicy, pod *corev1.Pod, started time.Time) (since time.Time, held bool) {
	awaitCache(ctx, w.clock, started, until(cordonLag, func() bool {
		if node := w.view.Node(pod.Spec.NodeName); node != nil {
			since, held = migrate.HeldSince(pod, node, w.clock.Now())
		}
		return !held || lifecycle.StillHeld(policy, pod.UID, since, w.clock.Now())
	}))
	return since, held
}

// beginHold marks the pod if it needs a surge, and gives the leader a moment to decide.
func (w *evictionWebhook) beginHold(ctx context.Context, policy *v1alpha1.RebalancePolicy, pod *corev1.Pod, started time.Time) (since time.Time, held bool) {
	awaitCache(ctx, w.clock, started, until(cordonLag, func() bool { return w.onLeavingNode(policy, pod) }))
	node := w.view.Node(pod.Spec.NodeName)
	if node == nil || !leaving(node, &policy.Spec) || !w.needsSurge(ctx, policy, pod, started) {
		return time.Time{}, false
	}
	attempt := w.marker.begin(ctx, pod, node, started)
	awaitCache(ctx, w.clock, started, until(verdictWait, func() bool {
		return attempt.failed.Load() || lifecycle.MoveOfHeld(w.view.Policy(policy.Name), pod.UID, attempt.since) != nil
	}))
	return attempt.since, !attempt.failed.Load()
}

func (w *evictionWebhook) onLeavingNode(policy *v1alpha1.RebalancePolicy, pod *corev1.Pod) bool {
	node := w.view.Node(pod.Spec.NodeName)
	return node != nil && leaving(node, &policy.Spec)
}

// needsSurge reports whether the pod is a Deployment's, and would otherwise go down or block the drain.
func (w *evictionWebhook) needsSurge(ctx context.Context, policy *v1alpha1.RebalancePolicy, pod *corev1.Pod, since time.Time) bool {
	move := lifecycle.MoveOfHeld(policy, pod.UID, since)
	if move == nil {
		move = new(moveOf(pod))
	} else if !method.Of(move.Method).SecondCopy {
		return false
	}
	owner := w.view.OwnerOf(move)
	if _, ready := watch.ReadySince(pod); !ready || !owner.Releases(pod) || protect.RequestedPins(pod, protect.Forced, w.clock.Now()).First().Holds() {
		return false
	}
	served := slices.ContainsFunc(w.view.PodsOf(pod.Namespace, move.Owner), func(sibling *corev1.Pod) bool {
		_, ready := watch.ReadySince(sibling)
		return ready && !w.onLeavingNode(policy, sibling) && !lifecycle.AnyMove(policy, func(other *v1alpha1.Move) bool {
			return other.UID == sibling.UID && lifecycle.OursInFlight(other)
		})
	})
	return !served || w.blocksDrain(ctx, pod, owner.Replicas)
}

// blocksDrain reports whether a disruption budget would refuse the pod even with every replica Ready.
// One that is only used up for now frees itself.
func (w *evictionWebhook) blocksDrain(ctx context.Context, pod *corev1.Pod, replicas int) bool {
	var budgets policyv1.PodDisruptionBudgetList
	if w.cache.List(ctx, &budgets, client.InNamespace(pod.Namespace), client.UnsafeDisableDeepCopy) != nil {
		return false
	}
	return slices.ContainsFunc(budgets.Items, func(budget policyv1.PodDisruptionBudget) bool {
		var covered corev1.PodList
		selector, err := metav1.LabelSelectorAsSelector(budget.Spec.Selector)
		if err != nil || !selector.Matches(labels.Set(pod.Labels)) || int(budget.Status.DesiredHealthy) < replicas ||
			w.cache.List(ctx, &covered, client.InNamespace(pod.Namespace), client.MatchingLabelsSelector{Selector: selector}, client.UnsafeDisableDeepCopy) != nil {
			return false
		}
		strength := 0
		for i := range covered.Items {
			if other := &covered.Items[i]; watch.Active(other) && !clusterstate.IsReleased(other) {
				strength++
			}
		}
		return int(budget.Status.DesiredHealthy) >= strength
	})
}

// markMemory is how long a replica remembers that it tried to mark a pod.
const markMemory = 10 * time.Minute

// holdMarker marks held pods in the background. A drain's burst of requests slows the API server,
// and a webhook that waited for it would time out and so let the eviction through.
type holdMarker struct {
	// mark is [migrate.Pods.MarkHeld].
	mark func(context.Context, *corev1.Pod, time.Time) error

	mutex    sync.Mutex
	attempts map[types.UID]*markAttempt
}

type markAttempt struct {
	since  time.Time
	failed atomic.Bool
}

// begin makes one attempt for each pod and drain, so that a hold is bounded even if its mark is never stored.
func (m *holdMarker) begin(ctx context.Context, pod *corev1.Pod, node *corev1.Node, now time.Time) *markAttempt {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	maps.DeleteFunc(m.attempts, func(_ types.UID, attempt *markAttempt) bool { return now.Sub(attempt.since) > markMemory })
	if known := m.attempts[pod.UID]; known != nil && !migrate.DrainedAnew(node, known.since, now) {
		return known
	}
	if m.attempts == nil {
		m.attempts = map[types.UID]*markAttempt{}
	}
	attempt := &markAttempt{since: now}
	m.attempts[pod.UID] = attempt
	go func() {
		if err := m.mark(context.WithoutCancel(ctx), pod, now); err != nil {
			log.FromContext(ctx).Error(err, "letting an eviction through")
			attempt.failed.Store(true)
		}
	}()
	return attempt
}
