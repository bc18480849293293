package controllers

import (
	"context"
	"errors"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/operator/metrics"
)

const (
	sweepInterval = time.Second
	// gateTimeout outlasts a change of leader.
	gateTimeout = 30 * time.Second
	// narrowedTimeout is the age at which a narrowed pod is withdrawn although its scheduler has said nothing.
	narrowedTimeout = 2 * gateTimeout
	// shutdownSweep is how long a stopping replica spends lifting gates.
	shutdownSweep = 5 * time.Second
)

// podCleaner runs on every replica, leader or not. It lifts gates that are overdue
// or that no move wants, restores released pods that no move holds, and withdraws
// narrowed pods that their node does not take.
type podCleaner struct {
	view      *watch.View
	evictions *migrate.EvictionLog
	pods      migrate.Pods
	policies  policyClient
	podMarked signal
	clock     clock.PassiveClock
	// narrowed lists the narrowed pods that have no node.
	narrowed func() []*corev1.Pod
	// unwanted holds the marked pods of the last sweep, and is true for those that had no move.
	unwanted map[types.UID]bool
}

// NeedLeaderElection implements manager.LeaderElectionRunnable.
func (*podCleaner) NeedLeaderElection() bool { return false }

// Start implements manager.Runnable.
func (c *podCleaner) Start(ctx context.Context) error {
	logger := log.FromContext(ctx).WithName("cleaner")
	c.podMarked.repeat(ctx, sweepInterval, func(ctx context.Context) bool {
		if err := errors.Join(c.sweep(ctx), c.withdraw(ctx, c.stuck)); err != nil && ctx.Err() == nil {
			logger.Error(err, "sweeping; will retry")
		}
		return len(c.unwanted) > 0 || len(c.narrowed()) > 0
	})

	// This may be the last replica, and a gate left behind is an outage.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownSweep)
	defer cancel()
	for _, pod := range c.view.MarkedPods() {
		if watch.Gated(pod) {
			if err := c.pods.LiftGate(ctx, pod); err != nil {
				logger.Error(err, "stopping with a gate in place")
			}
		}
	}
	if err := c.withdraw(ctx, watch.AwaitsItsNode); err != nil {
		logger.Error(err, "stopping with a narrowed pod that has no node")
	}
	return nil
}

func (c *podCleaner) withdraw(ctx context.Context, due func(*corev1.Pod) bool) error {
	var errs []error
	for _, pod := range c.narrowed() {
		if due(pod) {
			errs = append(errs, c.pods.Withdraw(ctx, pod))
		}
	}
	return errors.Join(errs...)
}

func (c *podCleaner) stuck(pod *corev1.Pod) bool {
	scheduled := clusterstate.Condition(pod, corev1.PodScheduled)
	return scheduled != nil && scheduled.Reason == corev1.PodReasonUnschedulable || c.clock.Since(pod.CreationTimestamp.Time).Abs() > narrowedTimeout
}

func (c *podCleaner) sweep(ctx context.Context) error {
	var errs []error
	var oldest time.Duration
	unwanted, policies := map[types.UID]bool{}, c.view.Policies()
	for _, pod := range c.view.MarkedPods() {
		if !watch.Active(pod) {
			continue
		}
		// Caches lag, so a pod must be unwanted at two sweeps in a row.
		unwanted[pod.UID] = !c.wanted(pod, policies)
		abandoned := unwanted[pod.UID] && c.unwanted[pod.UID]
		switch age := c.clock.Since(pod.CreationTimestamp.Time); {
		case watch.Gated(pod):
			oldest = max(oldest, age)
			if abandoned || age.Abs() > gateTimeout {
				errs = append(errs, c.pods.LiftGate(ctx, pod))
			}
		case abandoned:
			errs = append(errs, c.restore(ctx, pod))
		}
	}
	c.unwanted = unwanted
	metrics.SetOldestGate(oldest)
	return errors.Join(errs...)
}

func (c *podCleaner) wanted(pod *corev1.Pod, policies []*v1alpha1.RebalancePolicy) bool {
	if !watch.Gated(pod) {
		return slices.ContainsFunc(policies, func(policy *v1alpha1.RebalancePolicy) bool { return surging(policy, pod) })
	}
	owner := metav1.GetControllerOfNoCopy(pod)
	return owner != nil && slices.ContainsFunc(policies, func(policy *v1alpha1.RebalancePolicy) bool {
		return lifecycle.AnyMove(policy, func(move *v1alpha1.Move) bool {
			return lifecycle.InFlight(move) && move.Namespace == pod.Namespace && move.Owner == owner.UID && (move.Replacement == "" || move.Replacement == pod.Name)
		}) || slices.ContainsFunc(c.evictions.Recent(), func(eviction migrate.Eviction) bool {
			return eviction.Replacement != nil && eviction.Replacement.UID == pod.UID && follows(c.view, policy, eviction.Pod)
		})
	})
}

// restore asks the API server first, since undoing a live surge costs a pod.
func (c *podCleaner) restore(ctx context.Context, pod *corev1.Pod) error {
	policies, err := c.policies.list(ctx)
	if err != nil || slices.ContainsFunc(policies, func(policy v1alpha1.RebalancePolicy) bool { return surging(&policy, pod) }) {
		return err
	}
	return c.pods.Restore(ctx, pod)
}

func surging(policy *v1alpha1.RebalancePolicy, pod *corev1.Pod) bool {
	return policy.DeletionTimestamp == nil && lifecycle.AnyMove(policy, func(move *v1alpha1.Move) bool { return lifecycle.InFlight(move) && move.UID == pod.UID })
}
