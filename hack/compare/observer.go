package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// schedulerBackOff is a little over the longest that the scheduler waits to try a pod again.
const schedulerBackOff = 12 * time.Second

// strength follows one workload's ready pods.
type strength struct {
	wanted, ready int
	since         time.Time
}

// place is a workload on a node.
type place struct {
	workload client.ObjectKey
	node     string
}

// A surged pod keeps its app label, and goes on serving.
func placeOf(pod *corev1.Pod) place {
	return place{client.ObjectKey{Namespace: pod.Namespace, Name: pod.Labels["app"]}, pod.Spec.NodeName}
}

// observer follows all pods through a watch.
type observer struct {
	mutex     sync.Mutex
	pods      map[client.ObjectKey]*corev1.Pod
	workloads map[client.ObjectKey]*strength
	changed   time.Time
	// departed has the last place of each deleted pod, and arrivals the place of each new one.
	departed map[client.ObjectKey]place
	arrivals []place
	// short and down are summed over workloads: the time with too few ready pods, and with none.
	short, down time.Duration
}

func newObserver(start *snapshot.Snapshot) *observer {
	o := &observer{pods: map[client.ObjectKey]*corev1.Pod{}, workloads: map[client.ObjectKey]*strength{}, departed: map[client.ObjectKey]place{}}
	for _, deployment := range start.Deployments {
		o.workloads[client.ObjectKeyFromObject(deployment)] = &strength{wanted: int(*deployment.Spec.Replicas), since: time.Now()}
	}
	return o
}

// watch feeds the observer until ctx ends.
func (o *observer) watch(ctx context.Context, cluster *sandbox.Sandbox) error {
	handle := func(item any, deleted bool) {
		if tombstone, ok := item.(cache.DeletedFinalStateUnknown); ok {
			item = tombstone.Obj
		}
		if pod, ok := item.(*corev1.Pod); ok {
			o.observe(pod, deleted, time.Now())
		}
	}
	_, informer := cache.NewInformerWithOptions(cache.InformerOptions{
		ListerWatcher: cache.NewListWatchFromClient(cluster.Clientset.CoreV1().RESTClient(), "pods", "", fields.Everything()),
		ObjectType:    &corev1.Pod{},
		Handler: cache.ResourceEventHandlerFuncs{
			AddFunc:    func(item any) { handle(item, false) },
			UpdateFunc: func(_, item any) { handle(item, false) },
			DeleteFunc: func(item any) { handle(item, true) },
		},
	})
	go informer.RunWithContext(ctx)
	cache.WaitForCacheSync(ctx.Done(), informer.HasSynced)
	return ctx.Err()
}

func (o *observer) observe(pod *corev1.Pod, deleted bool, now time.Time) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	key, where := client.ObjectKeyFromObject(pod), placeOf(pod)
	before := o.pods[key]
	o.pods[key], o.changed = pod, now
	if deleted {
		delete(o.pods, key)
		o.departed[key] = where
	}
	if where.node != "" && (before == nil || before.Spec.NodeName == "") {
		o.arrivals = append(o.arrivals, where)
	}
	if before != nil {
		o.count(before, -1, now)
	}
	if !deleted {
		o.count(pod, 1, now)
	}
}

// count goes by each version's own labels, since a restored pod gets them late.
func (o *observer) count(pod *corev1.Pod, change int, now time.Time) {
	if workload := o.workloads[placeOf(pod).workload]; workload != nil && rig.Ready(pod) {
		o.accrue(workload, now)
		workload.ready += change
	}
}

func (o *observer) accrue(workload *strength, now time.Time) {
	if workload.ready < workload.wanted {
		o.short += now.Sub(workload.since)
	}
	if workload.ready == 0 {
		o.down += now.Sub(workload.since)
	}
	workload.since = now
}

// disruption is what a round of evictions did to the workloads.
type disruption struct {
	Evictions int
	// Returned counts new pods on a node from which a pod of their workload was evicted in the same round.
	Returned int
	// ShortSeconds and DownSeconds are summed over workloads: the time with too few ready pods, and with none.
	ShortSeconds, DownSeconds float64
}

func (d disruption) plus(e disruption) disruption {
	return disruption{d.Evictions + e.Evictions, d.Returned + e.Returned, d.ShortSeconds + e.ShortSeconds, d.DownSeconds + e.DownSeconds}
}

// endRound sums up what has happened since it was last called.
func (o *observer) endRound(evicted []client.ObjectKey, now time.Time) disruption {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	for _, workload := range o.workloads {
		o.accrue(workload, now)
	}
	result := disruption{Evictions: len(evicted), ShortSeconds: o.short.Seconds(), DownSeconds: o.down.Seconds()}
	vacated := map[place]int{}
	for _, key := range evicted {
		vacated[o.departed[key]]++
	}
	for _, where := range o.arrivals {
		if vacated[where] > 0 {
			vacated[where]--
			result.Returned++
		}
	}
	clear(o.departed)
	o.arrivals, o.short, o.down = nil, 0, 0
	return result
}

func (o *observer) current() map[client.ObjectKey]*corev1.Pod {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	return maps.Clone(o.pods)
}

// settled fails until the given pods are gone, and every replica is ready or has long been unschedulable.
func (o *observer) settled(gone []client.ObjectKey) error {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	present := map[client.ObjectKey]int{}
	for key, pod := range o.pods {
		stuck := pod.Spec.NodeName == "" && time.Since(o.changed) > schedulerBackOff
		if slices.Contains(gone, key) || (!rig.Ready(pod) && !stuck) {
			return fmt.Errorf("pod %s is still starting or stopping", key)
		}
		present[placeOf(pod).workload]++
	}
	for key, workload := range o.workloads {
		if present[key] != workload.wanted {
			return fmt.Errorf("workload %s has %d of %d pods", key, present[key], workload.wanted)
		}
	}
	return nil
}
