package migrate

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
)

const (
	restoredMessage = "the pod was returned to its ReplicaSet"
	// lingerAfter is Kubernetes' default grace period.
	lingerAfter = corev1.DefaultTerminationGracePeriodSeconds * time.Second
)

// awaitReplacement steers the replacement and follows it until it is Ready.
func (s *step) awaitReplacement(ctx context.Context) error {
	if s.surges() {
		if ended, err := s.endUndoneSurge(ctx); ended || err != nil {
			return err
		}
	}
	replacement := s.replacement()
	if replacement == nil {
		return s.awaitCreation(ctx)
	}
	if replacement.Name != s.move.Replacement {
		s.move.Replacement, s.move.Steered, s.move.Narrowed = replacement.Name, false, false
	}
	// A crash may have kept the narrowing from being stored, and a withdrawn pod's successor may have its name.
	if narrowed := clusterstate.IsNarrowed(replacement); narrowed != s.move.Narrowed && !watch.Gated(replacement) {
		s.move.Steered, s.move.Narrowed = narrowed, narrowed
	}
	s.move.LandedOn = replacement.Spec.NodeName
	switch {
	case watch.Gated(replacement) && !s.move.Steered:
		return s.steer(ctx, replacement)
	case s.move.Phase == v1alpha1.MoveReplacing && s.move.LandedOn != "":
		s.enter(v1alpha1.MoveStarting)
	case s.available(replacement) && s.surges():
		s.enter(v1alpha1.MoveEvicting)
	// The replacement of a pod that was crashing is likely to crash too, through no fault of the move.
	case s.available(replacement), s.move.Unready && s.move.LandedOn != "":
		s.enter(v1alpha1.MoveTerminating)
	case s.overdue() && s.move.LandedOn == "":
		return s.abandon(ctx, v1alpha1.MoveFailed, fmt.Sprintf("the replacement %s was not scheduled in time", replacement.Name))
	case s.overdue():
		return s.abandon(ctx, v1alpha1.MoveFailed, fmt.Sprintf("the replacement %s did not become Ready in time", replacement.Name))
	}
	return nil
}

// endUndoneSurge ends a surge that must be rolled back, or that someone else undid.
func (s *step) endUndoneSurge(ctx context.Context) (ended bool, err error) {
	cached := Original(s.view, s.move)
	if cached == nil || !watch.Active(cached) || (clusterstate.IsReleased(cached) && s.RollBack == "") {
		return false, nil
	}
	// The cache may not show the release yet.
	pod, err := s.pods.live(ctx, s.move)
	switch {
	case err != nil || pod == nil:
		return false, err
	case !clusterstate.IsReleased(pod):
		s.finish(v1alpha1.MoveSkipped, restoredMessage, true)
		return true, nil
	case s.RollBack != "":
		return true, s.stop(ctx, pod, v1alpha1.MoveSkipped, s.RollBack)
	}
	return false, nil
}

// awaitCreation waits for a replacement unless the owner has no use for one.
func (s *step) awaitCreation(ctx context.Context) error {
	if original := Original(s.view, s.move); original != nil && original.DeletionTimestamp != nil {
		s.awaitGracePeriod(original)
	}
	switch {
	case s.ownerGone() && s.surges():
		// No ReplicaSet is left to take the pod back.
		s.enter(v1alpha1.MoveEvicting)
	case s.ownerGone() || s.ownerComplete():
		return s.abandon(ctx, v1alpha1.MoveSkipped, "the workload no longer needs a replacement")
	case s.overdue():
		return s.abandon(ctx, v1alpha1.MoveFailed, "no replacement was created in time")
	}
	return nil
}

// abandon ends a move whose pod is already evicted or released.
func (s *step) abandon(ctx context.Context, phase v1alpha1.MovePhase, message string) error {
	if s.surges() {
		pod, err := s.pods.live(ctx, s.move)
		if err != nil {
			return err
		}
		if pod != nil && clusterstate.IsReleased(pod) {
			return s.stop(ctx, pod, phase, message)
		}
	}
	s.finish(phase, message, true)
	return nil
}

func (s *step) awaitTermination() {
	original := Original(s.view, s.move)
	if original == nil {
		s.finish(v1alpha1.MoveSucceeded, "", true)
		return
	}
	if original.DeletionTimestamp != nil {
		s.awaitGracePeriod(original)
	}
	if s.overdue() {
		s.finish(v1alpha1.MoveSucceeded, "the original is stuck terminating", true)
	}
}

// awaitGracePeriod gives a terminating original its time. If it takes long, the move gives up its slot, but not its room.
func (s *step) awaitGracePeriod(original *corev1.Pod) {
	s.allowFrom(original.DeletionTimestamp.Time)
	grace := time.Duration(ptr.Deref(original.DeletionGracePeriodSeconds, 0)) * time.Second
	if at := original.DeletionTimestamp.Add(lingerAfter - grace); s.now.Before(at) {
		s.wakeAt(at)
	} else {
		s.move.Lingering = true
	}
}

func (s *step) replacement() *corev1.Pod {
	// The policy being advanced is ahead of its cached copy.
	policies := append(slices.DeleteFunc(s.view.Policies(), func(other *v1alpha1.RebalancePolicy) bool {
		return other.Name == s.Policy.Name
	}), s.Policy)
	if candidates := Candidates(s.view, s.move, policies); len(candidates) > 0 {
		return candidates[0]
	}
	return nil
}

// available reports whether the pod has been Ready for its owner's
// minReadySeconds, on a node that still exists.
func (s *step) available(pod *corev1.Pod) bool {
	since, ready := watch.ReadySince(pod)
	if !ready || s.view.Node(pod.Spec.NodeName) == nil {
		return false
	}
	if owner := s.view.OwnerOf(s.move); owner != nil && owner.MinReady > 0 && s.now.Before(since.Add(owner.MinReady)) {
		s.wakeAt(since.Add(owner.MinReady))
		return false
	}
	return true
}

// safeToEvict reports whether a released pod can go without leaving a gap.
func (s *step) safeToEvict() bool {
	replacement := s.replacement()
	if replacement == nil {
		return s.ownerGone() || s.ownerComplete()
	}
	s.move.Replacement, s.move.LandedOn = replacement.Name, replacement.Spec.NodeName
	return s.available(replacement)
}

// ownerGone can only tell for the kinds that are cached.
func (s *step) ownerGone() bool {
	kind, _, _ := strings.Cut(s.move.Workload, "/")
	return slices.Contains([]string{"Deployment", "ReplicaSet", "StatefulSet"}, kind) && s.view.OwnerOf(s.move) == nil
}

// ownerComplete reports whether the owner has all the Ready pods that it wants
// without the original, as it does when it was scaled down meanwhile.
func (s *step) ownerComplete() bool {
	owner := s.view.OwnerOf(s.move)
	if owner == nil {
		return false
	}
	ready := 0
	for _, pod := range s.view.PodsOf(s.move.Namespace, s.move.Owner) {
		if _, ok := watch.ReadySince(pod); ok && pod.UID != s.move.UID && !clusterstate.IsReleased(pod) && owner.Selects(pod) {
			ready++
		}
	}
	return ready >= owner.Replicas
}
