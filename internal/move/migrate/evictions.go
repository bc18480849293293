package migrate

import (
	"slices"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/clock"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// replacementWait is how long after a pod is gone its replacement is still expected.
const replacementWait = 30 * time.Second

// mostLosses keeps the record short when a large zone fails.
const mostLosses = 1000

// Eviction is a pod that was evicted, by anyone, or was lost with its node.
type Eviction struct {
	Pod   *corev1.Pod
	Owner metav1.OwnerReference
	// Replacement is the next pod that the owner created, or nil.
	Replacement *corev1.Pod
	expires     time.Time
}

// EvictionLog pairs evicted pods with their replacements. It must see pod
// events in watch order, in which an eviction comes before what it causes.
type EvictionLog struct {
	clock clock.PassiveClock
	mutex sync.Mutex
	list  []*Eviction
}

// NewEvictionLog returns an empty record.
func NewEvictionLog(clock clock.PassiveClock) *EvictionLog {
	return &EvictionLog{clock: clock}
}

// Observe takes a pod event: before is nil for a new pod, after for a deleted one.
func (e *EvictionLog) Observe(before, after *corev1.Pod) {
	switch {
	case before == nil:
		e.recordCreation(after)
	case after == nil && watch.Evicted(before):
		e.recordEviction(before, e.clock.Now())
	case after != nil && before.DeletionTimestamp == nil && after.DeletionTimestamp != nil && watch.Evicted(after):
		e.recordEviction(after, after.DeletionTimestamp.Time)
	}
}

// ObserveLoss takes an event of a pod whose node has failed, and records it once its owner would replace it.
func (e *EvictionLog) ObserveLoss(before, after *corev1.Pod) {
	if before == nil || after != nil && watch.Active(after) || e.size() >= mostLosses {
		return
	}
	if watch.Active(before) || after == nil && workload.TraitsOf(before).KeepsName {
		e.recordEviction(before, e.clock.Now())
	}
}

func (e *EvictionLog) size() int {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.prune()
	return len(e.list)
}

func (e *EvictionLog) recordEviction(pod *corev1.Pod, goneBy time.Time) {
	owner := metav1.GetControllerOf(pod)
	if owner == nil || workload.TraitsOf(pod).Daemon || clusterstate.IsReleased(pod) {
		return
	}
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.prune()
	for _, known := range e.list {
		if known.Pod.UID == pod.UID {
			known.expires = goneBy.Add(replacementWait)
			return
		}
	}
	e.list = append(e.list, &Eviction{Pod: pod, Owner: *owner, expires: goneBy.Add(replacementWait)})
}

func (e *EvictionLog) recordCreation(pod *corev1.Pod) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.prune()
	for _, eviction := range e.list {
		if eviction.Awaits(pod) {
			eviction.Replacement = pod
			return
		}
	}
}

// Awaits reports whether a new pod would be the eviction's replacement.
func (e *Eviction) Awaits(pod *corev1.Pod) bool {
	owner := metav1.GetControllerOfNoCopy(pod)
	return e.Replacement == nil && owner != nil && owner.UID == e.Owner.UID && pod.Namespace == e.Pod.Namespace &&
		(!workload.KindOf(&e.Owner).KeepsName || pod.Name == e.Pod.Name)
}

// Recent returns the evictions that have not expired, oldest first.
func (e *EvictionLog) Recent() []Eviction {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.prune()
	recent := make([]Eviction, len(e.list))
	for i, eviction := range e.list {
		recent[i] = *eviction
	}
	return recent
}

// Has reports whether the pod's eviction has been seen.
func (e *EvictionLog) Has(uid types.UID) bool {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	return slices.ContainsFunc(e.list, func(eviction *Eviction) bool { return eviction.Pod.UID == uid })
}

func (e *EvictionLog) prune() {
	now := e.clock.Now()
	e.list = slices.DeleteFunc(e.list, func(eviction *Eviction) bool { return now.After(eviction.expires) })
}
