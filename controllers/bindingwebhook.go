package controllers

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
)

const (
	// newPodLag is how long the cache may take to show a pod that the scheduler has seen.
	newPodLag = 200 * time.Millisecond
	// refusalLimit ends a run of refusals. A scheduler that ignores nominations would pick the same node every time.
	refusalLimit = 30 * time.Second
	// refusalMemory outlasts any scheduler's back-off.
	refusalMemory = 10 * time.Minute
)

// bindingWebhook stands in for a waiting pod's nomination in the moments after the
// scheduler has cleared it. The scheduler tries a refused pod again, and then sees the renewed one.
type bindingWebhook struct {
	view  *watch.View
	clock clock.Clock

	mutex sync.Mutex
	// refusedSince is when each pod's run of refusals by this replica began.
	refusedSince map[types.UID]time.Time
}

// Handle implements admission.Handler.
func (w *bindingWebhook) Handle(ctx context.Context, request admission.Request) admission.Response {
	if request.Resource.Resource == "resourceclaims" {
		return w.handleClaim(ctx, request)
	}
	var binding corev1.Binding
	if json.Unmarshal(request.Object.Raw, &binding) != nil {
		return admission.Allowed("")
	}
	pod, node, nominees := w.rivals(ctx, request.Namespace, request.Name, binding.Target.Name)
	if pod == nil || len(pod.Spec.ResourceClaims) > 0 || !lifecycle.TakesReservedRoom(pod, node, w.view.Pods(), nominees) || !w.mayRefuse(pod) {
		return admission.Allowed("")
	}
	return refusal(node)
}

// rivals returns a pod that is on its way to a node, with the nominees that come before it there. The pod is nil if there are none.
func (w *bindingWebhook) rivals(ctx context.Context, namespace, name, target string) (pod *corev1.Pod, node *corev1.Node, nominees []*corev1.Pod) {
	node, nominees = w.view.Node(target), lifecycle.Nominees(w.view.Policies(), target, w.view.Pod, w.clock.Now())
	if node == nil || len(nominees) == 0 {
		return nil, nil, nil
	}
	awaitCache(ctx, w.clock, w.clock.Now(), until(newPodLag, func() bool { return w.view.Pod(namespace, name) != nil }))
	if pod = w.view.Pod(namespace, name); pod == nil {
		return nil, nil, nil
	}
	if nominees = lifecycle.Preceding(pod, nominees); len(nominees) == 0 {
		return nil, nil, nil
	}
	return pod, node, nominees
}

func refusal(node *corev1.Node) admission.Response {
	return admission.Denied(fmt.Sprintf("Evenkeel is making room on %s for a pod that was waiting first", node.Name))
}

// mayRefuse begins a new run whenever the scheduler has found that the pod fits nowhere, since refusing it then costs it no other node.
func (w *bindingWebhook) mayRefuse(pod *corev1.Pod) bool {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	now := w.clock.Now()
	maps.DeleteFunc(w.refusedSince, func(_ types.UID, since time.Time) bool { return now.Sub(since) > refusalMemory })
	if _, running := w.refusedSince[pod.UID]; !running || clusterstate.Unschedulable(pod) {
		w.refusedSince[pod.UID] = now
	}
	return now.Sub(w.refusedSince[pod.UID]) < refusalLimit
}
