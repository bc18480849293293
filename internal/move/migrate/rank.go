package migrate

import (
	"context"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/util/retry"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// Rank gives a pod a deletion cost or, with zero, takes Evenkeel's away. It reads the pod first and writes
// only if that is still current, so a cost that somebody else has set stays, however recently.
func (p Pods) Rank(ctx context.Context, cached *corev1.Pod, cost int) error {
	return retry.RetryOnConflict(retry.DefaultRetry, func() error {
		pod, err := p.live(ctx, &v1alpha1.Move{Namespace: cached.Namespace, Pod: cached.Name, UID: cached.UID})
		if pod == nil || !RankDiffers(pod, cost) {
			return err
		}
		var patch podPatch
		patch.Metadata.ResourceVersion, patch.Metadata.Annotations = pod.ResourceVersion, map[string]*string{v1alpha1.AnnotationDeletionCost: nil}
		switch _, foreign := clusterstate.OwnDeletionCost(pod); {
		case foreign:
		case cost == 0:
			patch.Metadata.Annotations[corev1.PodDeletionCost] = nil
		default:
			text := strconv.Itoa(cost)
			patch.Metadata.Annotations[corev1.PodDeletionCost], patch.Metadata.Annotations[v1alpha1.AnnotationDeletionCost] = &text, &text
		}
		return p.patch(ctx, "ranking", pod, patch)
	})
}

// RankDiffers reports whether [Pods.Rank] has anything to write.
func RankDiffers(pod *corev1.Pod, cost int) bool {
	own, foreign := clusterstate.OwnDeletionCost(pod)
	if foreign || cost == 0 {
		return clusterstate.Ranked(pod)
	}
	return own != cost
}
