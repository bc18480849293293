package migrate

import (
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// HeldSince returns when an eviction of the pod was first held off, if one ever was.
// A time that cannot be read is long ago.
func HeldSince(pod *corev1.Pod) (since time.Time, held bool) {
	text, held := pod.Annotations[v1alpha1.AnnotationEvictionHeld]
	if held {
		since, _ = time.Parse(time.RFC3339, text)
	}
	return since, held
}

// MarkHeld tells the leader, and whichever replica is asked next, that the pod's eviction is being held off.
func (p Pods) MarkHeld(ctx context.Context, pod *corev1.Pod, since time.Time) error {
	var patch podPatch
	patch.Metadata.Annotations = map[string]string{v1alpha1.AnnotationEvictionHeld: since.UTC().Format(time.RFC3339)}
	return p.patch(ctx, "holding the eviction of", pod, patch)
}
