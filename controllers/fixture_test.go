package controllers

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/wait"
	toolscache "k8s.io/client-go/tools/cache"
	cachetesting "k8s.io/client-go/tools/cache/testing"
	"k8s.io/client-go/util/workqueue"
	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
)

// informers are real ones, each with its goroutines, that a test feeds from memory.
type informers struct {
	byKind  map[string]toolscache.SharedIndexInformer
	sources map[string]*cachetesting.FakeControllerSource
}

func kindOf(object client.Object) string { return fmt.Sprintf("%T", object) }

func (i *informers) GetInformer(_ context.Context, object client.Object, _ ...cache.InformerGetOption) (cache.Informer, error) {
	kind := kindOf(object)
	if i.byKind[kind] == nil {
		i.sources[kind] = cachetesting.NewFakeControllerSource()
		i.byKind[kind] = toolscache.NewSharedIndexInformer(i.sources[kind], object, 0, toolscache.Indexers{toolscache.NamespaceIndex: toolscache.MetaNamespaceIndexFunc})
	}
	return i.byKind[kind], nil
}

func (i *informers) add(object client.Object) { i.sources[kindOf(object)].Add(object) }

// startWatcher returns a leader's watcher, with the policy "workers" over every node.
func startWatcher(t *testing.T) (*watcher, *informers) {
	t.Helper()
	feeds := &informers{byKind: map[string]toolscache.SharedIndexInformer{}, sources: map[string]*cachetesting.FakeControllerSource{}}
	view, err := watch.NewView(t.Context(), feeds)
	must(t, err)
	w := newWatcher(view, clock.RealClock{})
	must(t, w.listen(t.Context(), feeds))
	queue := workqueue.NewTypedRateLimitingQueue(workqueue.DefaultTypedControllerRateLimiter[reconcile.Request]())
	t.Cleanup(queue.ShutDown)
	must(t, w.attach(t.Context(), queue))
	w.update("workers", func(entry *policyWatch) { *entry = *testWatch() })
	for _, informer := range feeds.byKind {
		background(t, func(ctx context.Context) error { informer.RunWithContext(ctx); return nil })
	}
	await(t, "the informers have synced", w.synced)
	return w, feeds
}

// background runs until the test ends.
func background(t *testing.T, run func(context.Context) error) {
	t.Helper()
	var running sync.WaitGroup
	running.Go(func() {
		if err := run(t.Context()); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(running.Wait)
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	if wait.PollUntilContextTimeout(t.Context(), time.Millisecond, time.Minute, true, func(context.Context) (bool, error) { return holds(), nil }) != nil {
		t.Fatalf("still waiting until %s", what)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testPolicy() *v1alpha1.RebalancePolicy {
	policy := &v1alpha1.RebalancePolicy{ObjectMeta: metav1.ObjectMeta{Name: "workers", UID: "workers"}}
	policy.Spec.Default()
	return policy
}

func testWatch() *policyWatch {
	return &policyWatch{spec: &testPolicy().Spec, inPool: func(*corev1.Node) bool { return true }}
}

func testNode(name string) *corev1.Node {
	room := corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("8"), corev1.ResourceMemory: resource.MustParse("32Gi"), corev1.ResourcePods: resource.MustParse("110")}
	return &corev1.Node{
		ObjectMeta: metav1.ObjectMeta{Name: name},
		Status:     corev1.NodeStatus{Capacity: room, Allocatable: room, Conditions: []corev1.NodeCondition{{Type: corev1.NodeReady, Status: corev1.ConditionTrue}}},
	}
}

func testPod(name string) *corev1.Pod {
	requests := corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("1"), corev1.ResourceMemory: resource.MustParse("1Gi")}
	return &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{
			Namespace: "shop", Name: name, UID: types.UID(name), CreationTimestamp: metav1.Now(), Labels: map[string]string{"app": "web", "team": "shop"},
			OwnerReferences: []metav1.OwnerReference{{APIVersion: "apps/v1", Kind: "ReplicaSet", Name: "web", UID: "web", Controller: new(true)}},
		},
		Spec:   corev1.PodSpec{Containers: []corev1.Container{{Name: "app", Resources: corev1.ResourceRequirements{Requests: requests}}}},
		Status: corev1.PodStatus{Phase: corev1.PodRunning, Conditions: []corev1.PodCondition{{Type: corev1.PodReady, Status: corev1.ConditionTrue}}},
	}
}

func gated(pod *corev1.Pod) *corev1.Pod {
	pod.Spec.SchedulingGates = []corev1.PodSchedulingGate{{Name: v1alpha1.SteeringGate}}
	return pod
}
