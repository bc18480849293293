package controllers

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// ownedPod is the one Ready pod of a custom owner of that name.
func ownedPod(name, apiVersion, kind string) *corev1.Pod {
	pod := testPod(name)
	pod.Spec.NodeName, pod.OwnerReferences = "a", synth.OwnedBy(apiVersion, kind, name, types.UID(name))
	return pod
}

func TestAnOwnerVouchesForNoPodUntilItIsRead(t *testing.T) {
	w, feeds := startWatcher(t)
	pods := []*corev1.Pod{
		ownedPod("known", "core.strimzi.io/v1", "StrimziPodSet"), ownedPod("forbidden", "postgresql.cnpg.io/v1", "Cluster"),
		ownedPod("allowed", "example.com/v1", "Worker"), ownedPod("unmovable", "example.com/v1", "Other"),
	}
	policy := testPolicy()
	policy.Spec.Allow.Controllers = &[]string{"example.com/Worker"}
	feeds.add(policy)
	for _, pod := range pods {
		feeds.add(pod)
	}
	await(t, "all is cached", func() bool { return len(w.view.Pods()) == len(pods) && len(w.view.Policies()) == 1 })

	answer := unreadOwner(pods[0])
	answer.Status.ReadyReplicas = new(int32(1))
	failed := map[schema.GroupKind]error{{Group: "example.com", Kind: "Worker"}: errors.New("no answer")}
	feed := &ownerFeed{watcher: w, pods: w.view.Pods, read: func(_ context.Context, asked []*corev1.Pod) ([]*workload.Custom, map[schema.GroupKind]error) {
		if len(asked) != 3 {
			t.Errorf("%d owners are asked for, want those that matter", len(asked))
		}
		return []*workload.Custom{answer}, failed
	}}
	expectStrengths := func(when, want string) {
		t.Helper()
		view, err := clusterstate.NewView(clusterstate.Input{State: feed.state(), Policy: policy})
		must(t, err)
		var got string
		for _, pod := range pods {
			got += strconv.Itoa(view.WorkloadOf(pod).Strength())
		}
		if got != want {
			t.Errorf("%s the strengths are %s, want %s", when, got, want)
		}
	}
	expectStrengths("at first", "0001")
	var reading sync.WaitGroup
	reading.Go(func() { feed.refresh(t.Context()) })
	feed.state()
	reading.Wait()
	expectStrengths("while one kind fails", "1101")

	w.update(policy.Name, func(entry *policyWatch) { entry.changes = changes{} })
	clear(failed)
	feed.refresh(t.Context())
	expectStrengths("in the end", "1111")
	if due, _ := w.takeDue(policy, time.Now().Add(time.Hour)); due == nil {
		t.Error("the reading calls for no plan")
	}
}

func TestOwnersArePolledOnlyWhileTheyHavePods(t *testing.T) {
	w, _ := startWatcher(t)
	synctest.Test(t, func(t *testing.T) {
		w.ownersChanged = newSignal()
		var gone atomic.Bool
		var seconds []int
		start := time.Now()
		feed := &ownerFeed{
			watcher: w,
			pods: func() []*corev1.Pod {
				if gone.Load() {
					return nil
				}
				return []*corev1.Pod{ownedPod("kafka", "core.strimzi.io/v1", "StrimziPodSet")}
			},
			read: func(context.Context, []*corev1.Pod) ([]*workload.Custom, map[schema.GroupKind]error) {
				seconds = append(seconds, int(time.Since(start).Seconds()))
				return nil, nil
			},
		}
		ctx, stop := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { _ = feed.Start(ctx) })
		time.Sleep(100 * time.Second)
		for range 5 {
			w.ownersChanged.send()
			time.Sleep(100 * time.Millisecond)
		}
		time.Sleep(2 * time.Second)
		gone.Store(true)
		time.Sleep(time.Hour)
		stop()
		running.Wait()
		if want := []int{0, 1, 3, 7, 15, 31, 61, 91, 100, 101, 102, 103}; !slices.Equal(seconds, want) {
			t.Errorf("read after %v seconds, want %v", seconds, want)
		}
	})
}
