package migrate

import (
	"context"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
)

// Nominate sets the nominated node of a pod that waits for room, or clears it for "". It reports
// false if the pod has changed since it was read, as when the scheduler has just tried it, or if the write is forbidden.
func (m *Mover) Nominate(ctx context.Context, pod *corev1.Pod, node string) (done bool, err error) {
	var patch podPatch
	patch.Metadata.ResourceVersion, patch.Status.NominatedNodeName = pod.ResourceVersion, &node
	_, err = m.pods.patched(ctx, "nominating a node for", pod, patch, "status")
	if apierrors.IsConflict(err) || refused(err) {
		return false, nil
	}
	return err == nil, err
}
