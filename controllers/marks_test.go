package controllers

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

func TestSlowMarkOutlivesItsRequestAndIsTriedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		marker := &holdMarker{mark: func(ctx context.Context, _ *corev1.Pod, _ time.Time) error {
			time.Sleep(5 * time.Second)
			if ctx.Err() != nil {
				t.Error("the mark ended with its request")
			}
			return errors.New("refused")
		}}
		request, end := context.WithCancel(t.Context())
		first := marker.begin(request, testPod("web"), testNode("a"), time.Now())
		end()
		if first.failed.Load() {
			t.Error("begin waited for the API server")
		}
		time.Sleep(6 * time.Second)
		if again := marker.begin(t.Context(), testPod("web"), testNode("a"), time.Now()); again != first || !again.failed.Load() {
			t.Error("the second request does not learn of the first's failure")
		}
		retried := testNode("a")
		retried.Spec.Taints = []corev1.Taint{{Key: corev1.TaintNodeUnschedulable, TimeAdded: new(metav1.Now())}}
		if marker.begin(t.Context(), testPod("web"), retried, time.Now()) == first {
			t.Error("a new drain gets no mark of its own")
		}
		time.Sleep(6 * time.Second)
	})
}
