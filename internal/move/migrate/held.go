package migrate

import (
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// HoldSlack allows for clocks that differ, and for a taint that follows its cordon late.
const HoldSlack = 5 * time.Second

// DrainedAnew reports whether the node's drain began after that time. Cluster Autoscaler gives up on an eviction, and tries the node again later.
func DrainedAnew(node *corev1.Node, since, now time.Time) bool {
	began := ecosystem.DrainBegan(node)
	return began.After(since.Add(HoldSlack)) && !began.After(now)
}

// HeldSince returns when an eviction of the pod was first held off in its node's present drain, if one was.
// A time that cannot be read is long ago, but counts for every drain.
func HeldSince(pod *corev1.Pod, node *corev1.Node, now time.Time) (since time.Time, held bool) {
	text, held := pod.Annotations[v1alpha1.AnnotationEvictionHeld]
	if held {
		since, _ = time.Parse(time.RFC3339, text)
	}
	return since, held && (since.IsZero() || !DrainedAnew(node, since, now))
}

// MarkHeld tells the leader, and whichever replica is asked next, that the pod's eviction is being held off.
func (p Pods) MarkHeld(ctx context.Context, pod *corev1.Pod, since time.Time) error {
	var patch podPatch
	patch.Metadata.Annotations = map[string]*string{v1alpha1.AnnotationEvictionHeld: new(since.UTC().Format(time.RFC3339))}
	return p.patch(ctx, "holding the eviction of", pod, patch)
}
