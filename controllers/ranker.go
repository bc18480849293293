package controllers

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"golang.org/x/time/rate"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/plan/free"
)

const (
	// ranksPerSecond bounds the pods whose deletion cost changes. Each takes a read and a write.
	ranksPerSecond = 20
	// longestRanking ends a pass, so that no write rests on an old reading of the cluster.
	longestRanking = time.Minute
	shortestRest   = time.Second
)

// podRanker keeps the pods' deletion costs as the policies want them, and removes those that none wants. It runs on the leader.
type podRanker struct {
	view  *watch.View
	state *freeState
	pods  migrate.Pods
	// ranked lists the pods that have a cost of ours.
	ranked  func() []*corev1.Pod
	changed signal
	clock   clock.Clock
}

// Start implements manager.Runnable. Between two passes it rests for spec.pace.settle.
func (r *podRanker) Start(ctx context.Context) error {
	limiter := rate.NewLimiter(ranksPerSecond, ranksPerSecond)
	r.changed.repeat(ctx, shortestRest, func(ctx context.Context) bool {
		policies, started := policiesWanting(r.view, v1alpha1.FreeScaleDown), r.clock.Now()
		costs, rest, measured := r.wanted(policies)
		rest = max(rest, r.clock.Since(started))
		err := r.write(ctx, costs, limiter)
		if err != nil && ctx.Err() == nil {
			log.FromContext(ctx).WithName("ranker").Error(err, "setting deletion costs; will retry")
		}
		r.rest(ctx, policies, rest)
		return err != nil || measured
	})
	return nil
}

// rest ends early if the policies that rank are no longer the same.
func (r *podRanker) rest(ctx context.Context, policies []*v1alpha1.RebalancePolicy, length time.Duration) {
	alike := func(a, b *v1alpha1.RebalancePolicy) bool { return a.UID == b.UID && a.Generation == b.Generation }
	for ; length > 0 && slices.EqualFunc(policies, policiesWanting(r.view, v1alpha1.FreeScaleDown), alike); length -= shortestRest {
		select {
		case <-r.clock.After(min(length, shortestRest)):
		case <-ctx.Done():
			return
		}
	}
}

// wanted returns nil while some policy has yet to get its measured use, so that the costs stay as they are.
// It also reports whether any policy measures use, which changes with no event.
func (r *podRanker) wanted(policies []*v1alpha1.RebalancePolicy) (costs map[types.UID]int, rest time.Duration, measured bool) {
	costs = map[types.UID]int{}
	if len(policies) == 0 {
		return costs, 0, false
	}
	state, lacking := r.state.copied(), false
	for _, policy := range policies {
		input := r.state.input(policy, state)
		input.History, _ = r.state.usage.history.of(input.Policy)
		lacking = lacking || lacksUse(input)
		rest, measured = max(rest, input.Policy.Spec.Pace.Settle.Duration, shortestRest), measured || input.Policy.Spec.Load.Source != v1alpha1.LoadRequests
		own, _ := free.DeletionCosts(input) // A policy that cannot plan wants none, and its status says why.
		maps.Copy(costs, own)
	}
	if lacking {
		return nil, rest, true
	}
	return costs, rest, measured
}

func (r *podRanker) write(ctx context.Context, costs map[types.UID]int, limiter *rate.Limiter) error {
	if costs == nil {
		return nil
	}
	pods := r.ranked()
	if len(costs) > 0 {
		pods = r.view.Pods()
	}
	pods = slices.DeleteFunc(pods, func(pod *corev1.Pod) bool { return !watch.Active(pod) || !migrate.RankDiffers(pod, costs[pod.UID]) })
	slices.SortFunc(pods, clusterstate.ComparePods) // A set that is half ranked is in no useful order.
	var failure error
	for ends := r.clock.Now().Add(longestRanking); len(pods) > 0; pods = pods[1:] {
		if r.clock.Now().After(ends) || limiter.Wait(ctx) != nil {
			r.changed.send()
			break
		}
		failure = cmp.Or(failure, r.pods.Rank(ctx, pods[0], costs[pods[0].UID]))
	}
	return failure
}
