package controllers

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	admissionv1 "k8s.io/api/admission/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/sets"
	corev1client "k8s.io/client-go/kubernetes/typed/core/v1"
	"k8s.io/client-go/rest"
	clocktesting "k8s.io/utils/clock/testing"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
)

func TestEachNodeChangeIsTakenOnceWhileEventsArrive(t *testing.T) {
	const nodes = 50
	w, feeds := startWatcher(t)
	background(t, func(context.Context) error {
		for i := range nodes {
			node, pod := testNode(fmt.Sprint("n", i)), testPod(fmt.Sprint("web-", i))
			pod.Spec.NodeName = node.Name
			feeds.add(node)
			feeds.add(pod)
			time.Sleep(time.Millisecond)
		}
		return nil
	})
	taken, count, storeFails := sets.New[string](), 0, false
	await(t, "every node is taken", func() bool {
		due, _ := w.takeDue(testPolicy(), time.Now().Add(time.Hour))
		if storeFails = !storeFails; storeFails {
			w.putBack("workers", due)
		} else if due != nil {
			taken, count = taken.Union(due.added), count+len(due.added)
		}
		return len(taken) == nodes
	})
	if count != nodes {
		t.Errorf("%d nodes were taken %d times", nodes, count)
	}
}

func TestConcurrentCreationsGetOneGateForEachEviction(t *testing.T) {
	const evicted, created = 3, 40
	w, feeds := startWatcher(t)
	policy := testPolicy()
	policy.Status.Plan = &v1alpha1.Plan{}
	for i := range evicted {
		policy.Status.Plan.Moves = append(policy.Status.Plan.Moves,
			v1alpha1.Move{Namespace: "shop", Pod: fmt.Sprint("web-", i), UID: types.UID(fmt.Sprint(i)), Owner: "web", Phase: v1alpha1.MoveReplacing})
	}
	feeds.add(policy)
	await(t, "the policy is cached", func() bool { return w.view.Policy(policy.Name) != nil })

	request := admission.Request{AdmissionRequest: admissionv1.AdmissionRequest{Operation: admissionv1.Create, Namespace: "shop"}}
	request.UserInfo.Username = "system:kube-controller-manager"
	var err error
	request.Object.Raw, err = json.Marshal(testPod(""))
	must(t, err)
	handler := &steeringWebhook{view: w.view, evictions: w.evictions, choose: (&freeState{view: w.view}).choose, clock: clocktesting.NewFakeClock(time.Now())}
	// A request that has ended gets one try, and so does not wait for a reservation to expire.
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	var gates atomic.Int64
	var requests sync.WaitGroup
	for range created {
		requests.Go(func() { gates.Add(int64(len(handler.Handle(ended, request).Patches))) })
	}
	requests.Wait()
	if gates.Load() != evicted {
		t.Errorf("%d gates for %d evictions", gates.Load(), evicted)
	}
}

func TestIdleCleanerWakesForAnUnwantedGate(t *testing.T) {
	var patched atomic.Value
	server := httptest.NewServer(http.HandlerFunc(func(writer http.ResponseWriter, request *http.Request) {
		patched.Store(request.Method + " " + request.URL.Path)
		http.NotFound(writer, request)
	}))
	t.Cleanup(server.Close)
	core, err := corev1client.NewForConfig(&rest.Config{Host: server.URL})
	must(t, err)
	w, feeds := startWatcher(t)
	none := func() []*corev1.Pod { return nil }
	background(t, (&podCleaner{view: w.view, evictions: w.evictions, narrowed: none, pods: migrate.Pods{API: core}, podMarked: w.podMarked, clock: w.clock}).Start)
	awaitIdle(t, w.podMarked)
	feeds.add(gated(testPod("stray")))
	await(t, "the gate is lifted", func() bool { return patched.Load() == "PATCH /api/v1/namespaces/shop/pods/stray" })
}

func TestIdleUsageFeedWakesForAMeasuredPolicy(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(writer http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(writer, `{"kind": "PodMetricsList"}`)
	}))
	t.Cleanup(server.Close)
	w, feeds := startWatcher(t)
	feed := &usageFeed{view: w.view, watcher: w, sampler: usage.NewSampler(&rest.Config{Host: server.URL}), clock: w.clock}
	background(t, feed.Start)
	awaitIdle(t, w.specChanged)
	policy := testPolicy()
	policy.Spec.Load.Source = v1alpha1.LoadMetricsAPI
	feeds.add(policy.DeepCopy())
	await(t, "there is a reading", func() bool {
		used, err := feed.latest(policy)
		must(t, err)
		return used != nil
	})
	await(t, "the reading calls for a plan", func() bool {
		due, _ := w.takeDue(policy, time.Now())
		return due != nil
	})
}

// awaitIdle returns once a goroutine has been seen to wait for the signal.
func awaitIdle(t *testing.T, s signal) {
	t.Helper()
	s.send()
	await(t, "the signal is taken", func() bool { return len(s) == 0 })
}
