// Package echo is the exchange by which a client sees that the API server reaches
// the webhook: it creates a certain pod in a dry run, and gets a warning back.
package echo

import (
	"context"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"
)

const (
	podName = "evenkeel-doctor"
	// Answer is the warning.
	Answer = "evenkeel.dev/doctor: arrived"
)

// Pod meets the webhook's match conditions.
func Pod(namespace string) *corev1.Pod {
	return &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: podName, OwnerReferences: []metav1.OwnerReference{
			{APIVersion: "apps/v1", Kind: "ReplicaSet", Name: podName, UID: podName, Controller: new(true)},
		}},
		Spec: corev1.PodSpec{Containers: []corev1.Container{{Name: "none", Image: "none.invalid/none"}}},
	}
}

// Before answers the dry run of [Pod], and leaves every other request to next.
func Before(next admission.Handler) admission.Handler {
	return admission.HandlerFunc(func(ctx context.Context, request admission.Request) admission.Response {
		if request.Kind.Kind == "Pod" && request.Name == podName && ptr.Deref(request.DryRun, false) {
			return admission.Allowed("").WithWarnings(Answer)
		}
		return next.Handle(ctx, request)
	})
}
