package migrate

import (
	"cmp"
	"iter"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Moves yields the moves of a policy's plan, then those that it followed.
func Moves(policy *v1alpha1.RebalancePolicy) iter.Seq[*v1alpha1.Move] {
	return func(yield func(*v1alpha1.Move) bool) {
		var planned []v1alpha1.Move
		if policy.Status.Plan != nil {
			planned = policy.Status.Plan.Moves
		}
		for _, moves := range [][]v1alpha1.Move{planned, policy.Status.Followed} {
			for i := range moves {
				if !yield(&moves[i]) {
					return
				}
			}
		}
	}
}

// Original returns the move's pod from the cache, or nil once it is gone.
func Original(view *watch.View, move *v1alpha1.Move) *corev1.Pod {
	if pod := view.Pod(move.Namespace, move.Pod); pod != nil && pod.UID == move.UID {
		return pod
	}
	return nil
}

// Candidates returns the pods that could be the move's replacement and that no
// other move in the policies has taken, the likeliest first. New pods of one
// ReplicaSet are interchangeable, so any of them will do.
func Candidates(view *watch.View, move *v1alpha1.Move, policies []*v1alpha1.RebalancePolicy) []*corev1.Pod {
	owner, keepsName := view.OwnerOf(move), workload.TraitsOfMove(move).KeepsName
	pods := slices.DeleteFunc(view.PodsOf(move.Namespace, move.Owner), func(pod *corev1.Pod) bool {
		switch {
		case pod.UID == move.UID || !watch.Active(pod):
			return true
		case owner != nil && !owner.Selects(pod):
			return true
		case keepsName:
			return pod.Name != move.Pod
		case pod.Name == move.Replacement, pod.Name == move.Pod:
			return false
		}
		isNew := watch.Gated(pod) || move.NewestSibling == nil || move.NewestSibling.Before(&pod.CreationTimestamp)
		return !isNew || taken(pod, policies)
	})
	rank := func(pod *corev1.Pod) int {
		return slices.Index([]bool{
			pod.Name == move.Replacement,
			pod.Name == move.Pod,
			cmp.Or(pod.Spec.NodeName, pod.Status.NominatedNodeName) == move.To,
			watch.Gated(pod),
			true,
		}, true)
	}
	slices.SortFunc(pods, func(a, b *corev1.Pod) int {
		return cmp.Or(rank(a)-rank(b), a.CreationTimestamp.Compare(b.CreationTimestamp.Time), cmp.Compare(a.Name, b.Name))
	})
	return pods
}

func taken(pod *corev1.Pod, policies []*v1alpha1.RebalancePolicy) bool {
	for _, policy := range policies {
		for move := range Moves(policy) {
			if move.Replacement == pod.Name && move.Namespace == pod.Namespace {
				return true
			}
		}
	}
	return false
}

// newestSibling is on the API server's clock, as the replacement's creation time will be.
func newestSibling(view *watch.View, move *v1alpha1.Move) *metav1.Time {
	var newest metav1.Time
	for _, pod := range view.PodsOf(move.Namespace, move.Owner) {
		if newest.Before(&pod.CreationTimestamp) {
			newest = pod.CreationTimestamp
		}
	}
	if newest.IsZero() {
		return nil
	}
	return &newest
}
