package controllers

import (
	"cmp"
	"slices"
	"time"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	schedulingv1beta1 "k8s.io/api/scheduling/v1beta1"
	storagev1 "k8s.io/api/storage/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/operator/metrics"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

func (w *watcher) onPod(before, after *corev1.Pod) {
	w.evictions.Observe(before, after)
	pod := cmp.Or(after, before)
	if watch.Gated(pod) || clusterstate.IsReleased(pod) || watch.AwaitsItsNode(pod) {
		w.podMarked.send()
	}
	if watch.HasCustomOwner(pod) && ownerMatters(pod, w.view.Policies()) {
		w.ownersChanged.send()
	}
	event := podEvent{before: before, after: after, node: w.view.Node(pod.Spec.NodeName), at: w.clock.Now()}
	if event.node != nil {
		w.ranksChanged.send()
	}
	if pod.Spec.NodeName != "" && clusterstate.Failed(event.node) && slices.ContainsFunc(w.view.Policies(), steersAfterLoss) {
		w.evictions.ObserveLoss(before, after)
	}
	w.each(func(name string, entry *policyWatch) urgency {
		byOthers := event.justEvicted() && !lifecycle.MovedByUs(w.view.Policy(name), pod.UID)
		if entry.noteFreeMove(event, w.view); byOthers && event.node != nil && entry.inPool(event.node) {
			metrics.ObserveEvictions(name, lifecycle.Evictions{Others: 1})
		}
		return max(entry.noteWaiting(event), entry.notePod(event, byOthers))
	})
}

// podEvent has no before for a new pod, no after for a deleted one, and no node for one that is not scheduled.
type podEvent struct {
	before, after *corev1.Pod
	node          *corev1.Node
	at            time.Time
}

func (e podEvent) justEvicted() bool {
	return e.before != nil && e.before.DeletionTimestamp == nil && (e.after == nil || e.after.DeletionTimestamp != nil) && watch.Evicted(cmp.Or(e.after, e.before))
}

func (e *policyWatch) notePod(event podEvent, evictedByOthers bool) urgency {
	before, after := event.before, event.after
	pod, inPool := cmp.Or(after, before), event.node != nil && e.inPool(event.node)
	switch {
	case !inPool && !e.running && !watch.Gated(pod):
		return noReconcile
	case before != nil && after != nil && !e.dependencies.labelsDiffer(before.Labels, after.Labels) && !podChanged(before, after):
		return noReconcile
	case watch.Gated(pod), inPool && heldAnew(before, pod):
		return reconcileNow
	case !inPool:
		return reconcileSoon
	}
	soon := e.noteDrift(event.at)
	if evictedByOthers && leaving(event.node, e.spec) {
		e.holdNode(v1alpha1.HoldNodeDrainedByOthers, event.node, event.at.Add(max(e.spec.Pace.Cooldown.Duration, pace.ShortestHold)))
		return reconcileNow
	}
	return soon
}

// noteDrift needs a reconcile only for the first event of a burst, unless moves
// depend on it: that reconcile sets a timer, and later events only put the plan off.
func (e *policyWatch) noteDrift(at time.Time) urgency {
	first := e.changes.drift.first.IsZero()
	e.changes.drift.note(at)
	if first || e.running {
		return reconcileSoon
	}
	return noReconcile
}

func (w *watcher) onNode(before, after *corev1.Node) {
	if before != nil && after != nil && !objectChanged(before, after) {
		return
	}
	w.ranksChanged.send()
	node, now := cmp.Or(after, before), w.clock.Now()
	if after == nil {
		w.view.NoteDeleted(before, now)
	}
	w.each(func(_ string, entry *policyWatch) urgency {
		was, wasIn := entry.stateOf(before)
		is, isIn := entry.stateOf(after)
		switch {
		case !wasIn && !isIn:
			return noReconcile
		case is.Target && !was.Target:
			entry.changes.nodeAdded(node.Name, now)
		case was.Target && !is.Target, is.Draining && !was.Draining, !isIn:
			entry.changes.nodeRemoved(node.Name, now)
		case !wasIn && entry.changes.nodesChanged():
			// A node that has yet to become Ready belongs to the same burst.
			entry.changes.nodes.note(now)
		default:
			entry.changes.drift.note(now)
		}
		if wasIn && isIn && clusterstate.NodeReady(before) && !clusterstate.NodeReady(after) {
			entry.holdNode(v1alpha1.HoldNodeFlapping, node, now.Add(entry.spec.Pace.Cooldown.Duration))
		}
		return reconcileNow
	})
}

// onPolicy tells the other policies, whose pools may have changed.
func (w *watcher) onPolicy(before, after *v1alpha1.RebalancePolicy) {
	if before != nil && after != nil && before.Generation == after.Generation && before.UID == after.UID && pace.Paused(before) == pace.Paused(after) {
		return
	}
	w.specChanged.send()
	w.ownersChanged.send()
	w.freeMovesChanged.send()
	w.ranksChanged.send()
	changed, now := cmp.Or(after, before).Name, w.clock.Now()
	w.each(func(name string, entry *policyWatch) urgency {
		if name == changed {
			return noReconcile
		}
		entry.changes.drift.note(now)
		return reconcileNow
	})
}

func (w *watcher) onSupporting(before, after client.Object) {
	object, now := cmp.Or(after, before), w.clock.Now()
	w.each(func(_ string, entry *policyWatch) urgency {
		if !w.bearsOn(entry, object) || (before != nil && after != nil && !objectChanged(before, after)) {
			return noReconcile
		}
		return entry.noteDrift(now)
	})
}

func (w *watcher) bearsOn(entry *policyWatch, object client.Object) bool {
	switch object := object.(type) {
	case *corev1.Namespace:
		return entry.dependencies.namespaces.Has(object.Name) || entry.spec.NamespaceSelector != nil
	case *corev1.PersistentVolume:
		return object.Spec.ClaimRef == nil || entry.dependencies.namespaces.Has(object.Spec.ClaimRef.Namespace)
	case *admissionregistrationv1.MutatingWebhookConfiguration:
		return len(object.Webhooks) > 0
	case *resourcev1.DeviceClass, *resourcev1.DeviceTaintRule, *resourcev1.ResourceClaimTemplate, *schedulingv1beta1.PodGroup:
		return true
	case *resourcev1.ResourceSlice:
		_, inPool := entry.stateOf(w.view.Node(ptr.Deref(object.Spec.NodeName, "")))
		return inPool || object.Spec.NodeName == nil
	case *resourcev1.ResourceClaim:
		// A claim that is deallocated no longer says where its devices were.
		return true
	case *storagev1.CSINode:
		_, inPool := entry.stateOf(w.view.Node(object.Name))
		return inPool
	}
	return entry.dependencies.namespaces.Has(object.GetNamespace())
}

func (e *policyWatch) stateOf(node *corev1.Node) (state clusterstate.NodeStatus, inPool bool) {
	if node == nil || !e.inPool(node) {
		return clusterstate.NodeStatus{}, false
	}
	return clusterstate.ClassifyNode(node, e.spec), true
}

func (e *policyWatch) holdNode(reason v1alpha1.HoldReason, node *corev1.Node, until time.Time) {
	e.holds = slices.DeleteFunc(e.holds, func(hold v1alpha1.Hold) bool { return hold.Reason == reason && hold.Name == node.Name })
	e.holds = append(e.holds, v1alpha1.Hold{Reason: reason, Name: node.Name, Until: metav1.NewTime(until)})
}

// currentHolds forgets the holds that have ended, and returns the rest.
func (e *policyWatch) currentHolds(now time.Time) []v1alpha1.Hold {
	e.holds = slices.DeleteFunc(e.holds, func(hold v1alpha1.Hold) bool { return !hold.Until.After(now) })
	return e.holds
}

// catchUp notes what may have changed while no leader was watching.
func (e *policyWatch) catchUp(policy *v1alpha1.RebalancePolicy, nodes []*corev1.Node, now time.Time) {
	e.changes.drift.note(now)
	if policy.Status.Trigger == nil {
		return
	}
	planned := &policy.Status.Trigger.Time
	for _, node := range nodes {
		switch state, _ := e.stateOf(node); {
		case state.Target && planned.Before(&node.CreationTimestamp):
			e.changes.nodeAdded(node.Name, now)
		case state.Draining && slices.ContainsFunc(node.Spec.Taints, func(taint corev1.Taint) bool { return planned.Before(taint.TimeAdded) }):
			e.changes.nodeRemoved(node.Name, now)
		}
	}
}
