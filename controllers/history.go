package controllers

import (
	"context"
	"time"

	"k8s.io/utils/clock"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
)

// historyFeed keeps the policies' histories on the leader. It runs apart from reconciles and from
// the [usageFeed], so that a week's worth of queries delays neither a drain nor a reading.
type historyFeed struct {
	view      *watch.View
	historian *usage.Historian
	clock     clock.PassiveClock
	// wanted is sent while a policy has a history.
	wanted signal
}

// Start implements manager.Runnable.
func (f *historyFeed) Start(ctx context.Context) error {
	f.wanted.repeat(ctx, time.Second, func(ctx context.Context) bool {
		var loads []v1alpha1.Load
		for _, policy := range f.view.Policies() {
			loads = append(loads, policy.Spec.Load)
		}
		return f.historian.Update(ctx, loads, f.clock.Now())
	})
	return nil
}

// of returns what is known for a policy, and why that is less than it should be.
func (f *historyFeed) of(policy *v1alpha1.RebalancePolicy) (*history.History, error) {
	if policy.Spec.Load.History == nil {
		return nil, nil
	}
	past, problem := f.historian.History(policy.Spec.Load)
	if past != nil {
		// While a source is down its history must run out, and not stand for ever. A sound one ends up to two slots ago.
		past = past.Cut(f.clock.Now().Add(-policy.Spec.Load.History.Duration-3*past.Step), past.End())
	}
	return past, problem
}
