package controllers

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"gomodules.xyz/jsonpatch/v2"
	admissionv1 "k8s.io/api/admission/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/clock"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/operator/metrics"
	"github.com/evenkeel-io/evenkeel/internal/plan/free"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

const (
	webhookPath = "/steer"
	// A workload's controller may hear of an eviction before our cache does.
	// These are how long to wait for the cache when we are about to evict one of
	// the workload's pods, and when another tool merely might.
	ownEvictionLag   = time.Second
	otherEvictionLag = 200 * time.Millisecond
	// reservationTTL covers the time until a gated pod shows in the cache. After it,
	// a creation that failed later in admission can be gated again.
	reservationTTL = 2 * time.Second
)

// steeringWebhook gates the replacement of a pod that is being moved, and may tell any other new pod
// which nodes to prefer. It decides on a gate from the policies' status and the pod's owner, never from the pod's
// labels or annotations, and it never refuses a pod.
type steeringWebhook struct {
	view      *watch.View
	evictions *migrate.EvictionLog
	// choose is for a new pod that is no replacement.
	choose func(*corev1.Pod) free.Preference
	clock  clock.Clock

	mutex sync.Mutex
	// reserved holds the evicted pods for which this replica has just gated a replacement.
	reserved map[types.UID]time.Time
}

// Handle implements admission.Handler.
func (w *steeringWebhook) Handle(ctx context.Context, request admission.Request) admission.Response {
	started := w.clock.Now()
	defer func() { metrics.ObserveWebhook(w.clock.Since(started)) }()
	pod := w.steerable(request)
	if pod == nil {
		return admission.Allowed("")
	}
	reserved := false
	awaitCache(ctx, w.clock, started, func() (lag time.Duration) {
		reserved, lag = w.reserve(pod)
		return lag
	})
	if reserved {
		return gate(pod)
	}
	if chosen := w.choose(pod); chosen.Node != "" {
		return prefer(pod, chosen)
	}
	return admission.Allowed("")
}

// steerable returns the pod being created if it could be a replacement at all.
func (w *steeringWebhook) steerable(request admission.Request) *corev1.Pod {
	pod := &corev1.Pod{}
	if request.Operation != admissionv1.Create || request.SubResource != "" || ptr.Deref(request.DryRun, false) ||
		json.Unmarshal(request.Object.Raw, pod) != nil {
		return nil
	}
	pod.Namespace = request.Namespace
	owner := metav1.GetControllerOfNoCopy(pod)
	if owner == nil || pod.Spec.NodeName != "" || watch.Gated(pod) || workload.TraitsOf(pod).Daemon || forged(owner, request.UserInfo.Username) {
		return nil
	}
	return pod
}

// forged reports whether a pod claims a built-in owner but does not come from the controller manager.
func forged(owner *metav1.OwnerReference, creator string) bool {
	return workload.KindOf(owner).BuiltIn() && creator != "system:kube-controller-manager" && !strings.HasPrefix(creator, "system:serviceaccount:kube-system:")
}

// reserve pairs the pod with one of its owner's that awaits a replacement. Failing that, it says how long
// one might still take to appear.
func (w *steeringWebhook) reserve(pod *corev1.Pod) (reserved bool, lag time.Duration) {
	owner, policies := metav1.GetControllerOfNoCopy(pod).UID, w.view.Policies()
	own, ownLag := w.evictedByUs(pod, owner, policies)
	others, othersLag := w.evictedByOthers(pod, owner, policies)

	w.mutex.Lock()
	defer w.mutex.Unlock()
	now := w.clock.Now()
	maps.DeleteFunc(w.reserved, func(_ types.UID, at time.Time) bool { return now.Sub(at) > reservationTTL })
	for _, evicted := range slices.Concat(own, others) {
		if _, taken := w.reserved[evicted]; !taken {
			if w.reserved == nil {
				w.reserved = map[types.UID]time.Time{}
			}
			w.reserved[evicted] = now
			return true, 0
		}
	}
	if len(own)+len(others) > 0 {
		// Either the gated pod shows in a moment, or it was refused and this is the retry.
		return false, reservationTTL + shortestCachePoll
	}
	return false, max(ownLag, othersLag)
}

// evictedByUs returns the pods that our moves took from the owner and that have no replacement yet.
func (w *steeringWebhook) evictedByUs(pod *corev1.Pod, owner types.UID, policies []*v1alpha1.RebalancePolicy) (unreplaced []types.UID, lag time.Duration) {
	filled := map[types.UID]bool{}
	for _, policy := range policies {
		for move := range migrate.Moves(policy) {
			if move.Owner != owner || move.Namespace != pod.Namespace || !awaitsReplacement(move) || (workload.TraitsOfMove(move).KeepsName && pod.Name != move.Pod) {
				continue
			}
			if original := migrate.Original(w.view, move); original != nil && watch.Active(original) && !clusterstate.IsReleased(original) {
				lag = ownEvictionLag
				continue
			}
			candidates := slices.DeleteFunc(migrate.Candidates(w.view, move, policies), func(candidate *corev1.Pod) bool {
				return filled[candidate.UID] || mayPredate(candidate, move)
			})
			if len(candidates) > 0 {
				filled[candidates[0].UID] = true
			} else {
				unreplaced = append(unreplaced, move.UID)
			}
		}
	}
	return unreplaced, lag
}

// mayPredate reports whether a pod may come from a scale-up between the move's start and its eviction or release.
// Until that step is stored, the move's newestSibling is too old to rule such a pod out.
func mayPredate(pod *corev1.Pod, move *v1alpha1.Move) bool {
	unstored := move.Phase == v1alpha1.MoveEvicting || move.Phase == v1alpha1.MoveReleasing
	return unstored && !watch.Gated(pod) && pod.Status.NominatedNodeName != move.To
}

func awaitsReplacement(move *v1alpha1.Move) bool {
	return lifecycle.OursInFlight(move) && move.Replacement == "" && move.Phase != v1alpha1.MoveTerminating
}

// evictedByOthers does the same for pods that another tool evicted from a leaving node.
func (w *steeringWebhook) evictedByOthers(pod *corev1.Pod, owner types.UID, policies []*v1alpha1.RebalancePolicy) (unreplaced []types.UID, lag time.Duration) {
	followed := func(evicted *corev1.Pod) bool {
		return slices.ContainsFunc(policies, func(policy *v1alpha1.RebalancePolicy) bool { return follows(w.view, policy, evicted) })
	}
	// Siblings come first, so that one evicted meanwhile shows in the evictions.
	if slices.ContainsFunc(w.view.PodsOf(pod.Namespace, owner), func(sibling *corev1.Pod) bool {
		return followed(sibling) && !w.evictions.Has(sibling.UID)
	}) {
		lag = otherEvictionLag
	}
	for _, eviction := range w.evictions.Recent() {
		if eviction.Awaits(pod) && followed(eviction.Pod) {
			unreplaced = append(unreplaced, eviction.Pod.UID)
		}
	}
	return unreplaced, lag
}

func gate(pod *corev1.Pod) admission.Response {
	pod.Spec.SchedulingGates = append(pod.Spec.SchedulingGates, corev1.PodSchedulingGate{Name: v1alpha1.SteeringGate})
	return admission.Patched("", jsonpatch.NewOperation("add", "/spec/schedulingGates", pod.Spec.SchedulingGates))
}

// prefer adds only a wish, so the pod needs nothing more from Evenkeel to start. It rewrites no part that exists, which might have fields unknown here.
func prefer(pod *corev1.Pod, chosen free.Preference) admission.Response {
	metav1.SetMetaDataAnnotation(&pod.ObjectMeta, v1alpha1.AnnotationPreferredNode, chosen.Node)
	patches := []jsonpatch.Operation{jsonpatch.NewOperation("add", "/metadata/annotations", pod.Annotations)}
	if pod.Spec.Affinity == nil {
		patches = append(patches, jsonpatch.NewOperation("add", "/spec/affinity", corev1.Affinity{}))
	}
	if pod.Spec.Affinity == nil || pod.Spec.Affinity.NodeAffinity == nil {
		patches = append(patches, jsonpatch.NewOperation("add", "/spec/affinity/nodeAffinity", corev1.NodeAffinity{}))
	}
	const path = "/spec/affinity/nodeAffinity/preferredDuringSchedulingIgnoredDuringExecution"
	return admission.Patched("", append(patches, jsonpatch.NewOperation("add", path, chosen.Terms))...)
}
