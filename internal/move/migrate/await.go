package migrate

import (
	"context"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

const (
	unneededMessage = "the workload no longer needs a replacement"
	// lingerAfter is Kubernetes' default grace period.
	lingerAfter = corev1.DefaultTerminationGracePeriodSeconds * time.Second
)

// awaitReplacement steers the replacement and follows it until it is Ready.
func (s *step) awaitReplacement(ctx context.Context) error {
	if ended, err := s.procedure.endIfUndone(ctx, s); ended || err != nil {
		return err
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
	case s.available(replacement):
		s.enter(s.procedure.phaseOnceReplaced())
	// The replacement of a pod that was crashing is likely to crash too, through no fault of the move.
	case s.move.Unready && s.move.LandedOn != "":
		s.enter(v1alpha1.MoveTerminating)
	// The scheduler never clears the nomination of a pod that may not preempt, and an autoscaler adds no node for one that has it.
	case clusterstate.Unschedulable(replacement) && replacement.Status.NominatedNodeName != "" && !s.overdue() &&
		ptr.Deref(replacement.Spec.PreemptionPolicy, "") == corev1.PreemptNever:
		_, err := s.Nominate(ctx, replacement, "")
		return err
	case s.overdue() && s.move.LandedOn == "":
		return s.procedure.abandon(ctx, s, v1alpha1.MoveFailed, fmt.Sprintf("the replacement %s was not scheduled in time", replacement.Name))
	case s.overdue():
		return s.procedure.abandon(ctx, s, v1alpha1.MoveFailed, fmt.Sprintf("the replacement %s did not become Ready in time", replacement.Name))
	}
	return nil
}

// awaitCreation waits for a replacement unless the owner has no use for one.
func (s *step) awaitCreation(ctx context.Context) error {
	if original := Original(s.view, s.move); original != nil && original.DeletionTimestamp != nil {
		s.awaitGracePeriod(original)
	}
	switch {
	case s.ownerGone():
		s.procedure.loseOwner(s)
	case s.ownerComplete():
		return s.procedure.abandon(ctx, s, v1alpha1.MoveSkipped, unneededMessage)
	case s.overdue():
		return s.procedure.abandon(ctx, s, v1alpha1.MoveFailed, "no replacement was created in time")
	}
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
		s.finish(v1alpha1.MoveSucceeded, "the original pod is stuck terminating", true)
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
	if wait := s.minReady(); wait > 0 && s.now.Before(since.Add(wait)) {
		s.wakeAt(since.Add(wait))
		return false
	}
	return true
}

func (s *step) minReady() time.Duration {
	if owner := s.view.OwnerOf(s.move); owner != nil {
		return owner.MinReady
	}
	if custom := s.view.CustomOwnerOf(s.move); custom != nil {
		return time.Duration(custom.Spec.MinReadySeconds) * time.Second
	}
	return 0
}

// ownerGone can only tell for the kinds that are watched. A custom owner may just be unreadable.
func (s *step) ownerGone() bool {
	return workload.TraitsOfMove(s.move).Watched && s.view.OwnerOf(s.move) == nil
}

// ownerComplete reports whether the owner has all the Ready pods that it wants
// without the original, as it does when it was scaled down meanwhile.
func (s *step) ownerComplete() bool {
	owner, ready := s.view.OwnerOf(s.move), 0
	for _, pod := range s.view.PodsOf(s.move.Namespace, s.move.Owner) {
		if _, ok := watch.ReadySince(pod); ok && pod.UID != s.move.UID && !clusterstate.IsReleased(pod) && (owner == nil || owner.Selects(pod)) {
			ready++
		}
	}
	if custom := s.view.CustomOwnerOf(s.move); custom != nil && custom.Spec.Replicas != nil {
		return ready >= int(*custom.Spec.Replicas)
	}
	return owner != nil && ready >= owner.Replicas
}
