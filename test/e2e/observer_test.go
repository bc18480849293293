//go:build e2e

package e2e

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/apimachinery/pkg/types"
	toolscache "k8s.io/client-go/tools/cache"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

// observer sees every version of every pod while the API server is up, so it misses no dip, however short.
type observer struct {
	mutex   sync.Mutex
	records map[string]*record
}

// record is one namespace's history since it was last reset. Workloads are named by their app label.
type record struct {
	pods map[types.UID]*corev1.Pod
	// created and gated name the pods that came into being, and those of them that had our gate.
	created, gated []string
	fewestReady    map[string]int
	// nodeOf is where each pod was scheduled, by name.
	nodeOf map[string]string
	// mostDisturbed is the most pods at once that were terminating or released.
	mostDisturbed int
}

func startObserver(ctx context.Context, box *sandbox.Sandbox) (*observer, error) {
	o := &observer{records: map[string]*record{}}
	pods := toolscache.NewListWatchFromClient(box.Clientset.CoreV1().RESTClient(), "pods", metav1.NamespaceAll, fields.Everything())
	reflector := toolscache.NewReflector(pods, &corev1.Pod{}, o, 0)
	go reflector.RunWithContext(ctx)
	if !toolscache.WaitForCacheSync(ctx.Done(), func() bool { return reflector.LastSyncResourceVersion() != "" }) {
		return nil, errors.New("the observer did not start")
	}
	return o, nil
}

// Add, Update, Delete, Replace and Resync implement [toolscache.ReflectorStore].
func (o *observer) Add(item any) error    { return o.see(item.(*corev1.Pod), true) }
func (o *observer) Update(item any) error { return o.see(item.(*corev1.Pod), true) }
func (o *observer) Delete(item any) error { return o.see(item.(*corev1.Pod), false) }
func (o *observer) Resync() error         { return nil }

// Replace takes the list that follows a lost watch as one state. An informer would hand over its deletions
// first, and so show a dip that never was.
func (o *observer) Replace(items []any, _ string) error {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	gone := map[types.UID]*corev1.Pod{}
	for _, r := range o.records {
		maps.Copy(gone, r.pods)
	}
	for _, item := range items {
		pod := item.(*corev1.Pod)
		o.recordOf(pod.Namespace).add(pod)
		delete(gone, pod.UID)
	}
	for uid, pod := range gone {
		delete(o.records[pod.Namespace].pods, uid)
	}
	for _, r := range o.records {
		r.noteExtremes()
	}
	return nil
}

func (o *observer) see(pod *corev1.Pod, exists bool) error {
	o.with(pod.Namespace, func(r *record) {
		r.add(pod)
		if !exists {
			delete(r.pods, pod.UID)
		}
		r.noteExtremes()
	})
	return nil
}

func (r *record) add(pod *corev1.Pod) {
	if _, known := r.pods[pod.UID]; !known {
		r.created = append(r.created, pod.Name)
		if hasGate(pod) {
			r.gated = append(r.gated, pod.Name)
		}
	}
	r.pods[pod.UID], r.nodeOf[pod.Name] = pod, pod.Spec.NodeName
}

func (r *record) noteExtremes() {
	ready, disturbed := r.count()
	for app, fewest := range r.fewestReady {
		r.fewestReady[app] = min(fewest, ready[app])
	}
	r.mostDisturbed = max(r.mostDisturbed, disturbed)
}

func (r *record) count() (ready map[string]int, disturbed int) {
	ready = map[string]int{}
	for _, pod := range r.pods {
		if isServing(pod) {
			ready[pod.Labels["app"]]++
		}
		if pod.DeletionTimestamp != nil || isReleased(pod) {
			disturbed++
		}
	}
	return ready, disturbed
}

func (o *observer) with(namespace string, use func(*record)) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	use(o.recordOf(namespace))
}

func (o *observer) recordOf(namespace string) *record {
	if o.records[namespace] == nil {
		o.records[namespace] = &record{pods: map[types.UID]*corev1.Pod{}, nodeOf: map[string]string{}}
	}
	return o.records[namespace]
}

// resetHistory starts the record afresh, once the observer has caught up with the API.
func (p *pool) resetHistory() {
	p.t.Helper()
	p.await(func() error {
		current := p.pods()
		var err error
		p.observer.with(p.name, func(r *record) {
			if slices.ContainsFunc(current, func(pod corev1.Pod) bool {
				return r.pods[pod.UID] == nil || r.pods[pod.UID].ResourceVersion != pod.ResourceVersion
			}) {
				err = errors.New("the observer is behind")
			}
			*r = record{pods: r.pods, nodeOf: r.nodeOf}
			r.fewestReady, _ = r.count()
		})
		return err
	})
}

func (p *pool) history() (copied record) {
	p.observer.with(p.name, func(r *record) {
		copied = record{
			created: slices.Clone(r.created), gated: slices.Clone(r.gated), nodeOf: maps.Clone(r.nodeOf),
			fewestReady: maps.Clone(r.fewestReady), mostDisturbed: r.mostDisturbed,
		}
	})
	return copied
}

func hasGate(pod *corev1.Pod) bool {
	return slices.Contains(pod.Spec.SchedulingGates, corev1.PodSchedulingGate{Name: v1alpha1.SteeringGate})
}

func isReleased(pod *corev1.Pod) bool { return pod.Labels[v1alpha1.LabelReleased] != "" }

func isServing(pod *corev1.Pod) bool {
	return pod.DeletionTimestamp == nil && slices.ContainsFunc(pod.Status.Conditions, func(condition corev1.PodCondition) bool {
		return condition.Type == corev1.PodReady && condition.Status == corev1.ConditionTrue
	})
}
