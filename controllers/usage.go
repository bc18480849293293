package controllers

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/clock"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
)

// staleReadings is how many intervals a reading is trusted for.
const staleReadings = 3

// usageFeed samples measured use on the leader, apart from reconciles, so that
// a slow metrics server never delays a move.
type usageFeed struct {
	view    *watch.View
	watcher *watcher
	sampler *usage.Sampler
	history *historyFeed
	clock   clock.PassiveClock

	mutex    sync.Mutex
	readings map[types.UID]reading
}

// reading is one answer for one generation of a policy.
type reading struct {
	generation int64
	at         time.Time
	pods       map[types.NamespacedName]snapshot.Usage
	err        error
	// warning is what the source said of pods.
	warning error
}

// Start implements manager.Runnable.
func (f *usageFeed) Start(ctx context.Context) error {
	f.watcher.specChanged.repeat(ctx, time.Second, f.sampleDue)
	return nil
}

// sampleDue reports whether any policy uses measurements.
func (f *usageFeed) sampleDue(ctx context.Context) bool {
	measured := map[types.UID]bool{}
	for _, policy := range f.view.Policies() {
		spec := policy.Spec.DeepCopy()
		spec.Default()
		if spec.Load.Source == v1alpha1.LoadRequests {
			continue
		}
		measured[policy.UID] = true
		if spec.Load.History != nil {
			f.history.wanted.send()
		}
		if last, ok := f.read(policy); ok && f.clock.Since(last.at) < usage.Interval(spec.Load) {
			continue
		}
		next := reading{generation: policy.Generation, at: f.clock.Now()}
		next.pods, next.err = f.sampler.Usage(ctx, spec.Load, f.view.Pods(), next.at)
		if _, partial := errors.AsType[*usage.PartialDataError](next.err); partial {
			next.warning, next.err = next.err, nil
		}
		f.record(policy, next)
	}
	f.mutex.Lock()
	defer f.mutex.Unlock()
	maps.DeleteFunc(f.readings, func(uid types.UID, _ reading) bool { return !measured[uid] })
	return len(measured) > 0
}

func (f *usageFeed) record(policy *v1alpha1.RebalancePolicy, next reading) {
	f.mutex.Lock()
	if f.readings == nil {
		f.readings = map[types.UID]reading{}
	}
	f.readings[policy.UID] = next
	f.mutex.Unlock()
	f.watcher.each(func(name string, entry *policyWatch) urgency {
		if name != policy.Name {
			return noReconcile
		}
		entry.changes.recheck = lifecycle.Earliest(entry.changes.recheck, next.at)
		return reconcileNow
	})
}

func (f *usageFeed) read(policy *v1alpha1.RebalancePolicy) (reading, bool) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	last, ok := f.readings[policy.UID]
	return last, ok && last.generation == policy.Generation
}

func (f *usageFeed) outcome(policy *v1alpha1.RebalancePolicy) lifecycle.Reading {
	last, ok := f.read(policy)
	_, incomplete := f.history.of(policy)
	return lifecycle.Reading{Taken: ok, Failure: last.err, Warning: last.warning, History: incomplete}
}

// latest returns a defaulted policy's current reading, which is empty if there is none.
func (f *usageFeed) latest(policy *v1alpha1.RebalancePolicy) (map[types.NamespacedName]snapshot.Usage, error) {
	last, ok := f.read(policy)
	if !ok || f.clock.Since(last.at) > staleReadings*max(usage.Interval(policy.Spec.Load), time.Second) {
		return nil, last.err
	}
	return last.pods, last.err
}
