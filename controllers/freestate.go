package controllers

import (
	"context"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/clock"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/plan/free"
)

const (
	// placerLife is how long new pods are placed on one reading of the cluster, and on the bookings made since.
	placerLife = 200 * time.Millisecond
	// placerPatience is the longest that a new pod waits for its turn. It is then left to the scheduler.
	placerPatience = 30 * time.Millisecond
	// stateRefresh keeps few changes pending, so that no new pod has many to apply.
	stateRefresh = time.Second
)

// freeState is a second state of the cluster, for free moves. The reconciler's would not do, since every replica
// answers the webhook. It exists only while a policy asks for free moves.
type freeState struct {
	view      *watch.View
	tracker   *watch.Tracker
	usage     *usageFeed
	namespace string
	changed   signal
	clock     clock.Clock

	// turn guards the rest. It is a channel, so that a new pod can give up waiting.
	turn    chan struct{}
	state   *clusterstate.State
	expires time.Time
	placers map[types.UID]*free.Placer
}

// NeedLeaderElection implements manager.LeaderElectionRunnable.
func (*freeState) NeedLeaderElection() bool { return false }

// Start implements manager.Runnable.
func (s *freeState) Start(ctx context.Context) error {
	s.changed.repeat(ctx, stateRefresh, func(context.Context) bool {
		wanted := len(policiesWanting(s.view, v1alpha1.FreeNewPods))+len(policiesWanting(s.view, v1alpha1.FreeScaleDown)) > 0
		s.turn <- struct{}{}
		defer func() { <-s.turn }()
		if wanted {
			s.refresh()
		} else {
			s.tracker.Drop()
			s.state, s.placers, s.expires = nil, nil, time.Time{}
		}
		return wanted
	})
	return nil
}

// policiesWanting returns them from the oldest on.
func policiesWanting(view *watch.View, kind v1alpha1.FreeMove) []*v1alpha1.RebalancePolicy {
	policies := slices.DeleteFunc(view.Policies(), func(policy *v1alpha1.RebalancePolicy) bool { return !free.Wants(policy, kind) })
	slices.SortFunc(policies, clusterstate.CompareAge)
	return policies
}

// refresh needs the turn.
func (s *freeState) refresh() {
	if now := s.clock.Now(); !now.Before(s.expires) {
		s.state, s.placers, s.expires = s.tracker.State(), map[types.UID]*free.Placer{}, now.Add(placerLife)
	}
}

// copied returns the state of now, for a long reading.
func (s *freeState) copied() *clusterstate.State {
	s.turn <- struct{}{}
	defer func() { <-s.turn }()
	s.expires = time.Time{}
	s.refresh()
	return s.state.Clone()
}

// choose returns the preference of the oldest policy that has one for a new pod.
func (s *freeState) choose(created *corev1.Pod) (none free.Preference) {
	policies := policiesWanting(s.view, v1alpha1.FreeNewPods)
	if len(policies) == 0 {
		return none
	}
	pod := created.DeepCopy()
	snapshot.StripObject(pod)
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-s.clock.After(placerPatience):
		return none
	}
	if s.state == nil {
		return none // Building it takes too long.
	}
	s.refresh()
	for _, policy := range policies {
		if placer := s.placerFor(policy); placer != nil {
			if chosen := placer.Choose(pod); chosen.Node != "" {
				return chosen
			}
		}
	}
	return none
}

// placerFor returns nil for a policy that cannot plan, whose status says why, or that lacks its measured use.
func (s *freeState) placerFor(policy *v1alpha1.RebalancePolicy) *free.Placer {
	placer, made := s.placers[policy.UID]
	if !made {
		started, input := s.clock.Now(), s.input(policy, s.state)
		if !lacksUse(input) {
			placer, _ = free.NewPlacer(input)
		}
		// On a large cluster, reading it must not take most of the time.
		const share = 10
		s.placers[policy.UID], s.expires = placer, s.expires.Add(share*s.clock.Since(started))
	}
	return placer
}

// input has no history, which would take a new pod too long to read.
func (s *freeState) input(stored *v1alpha1.RebalancePolicy, state *clusterstate.State) clusterstate.Input {
	policy := *stored
	policy.Spec = *stored.Spec.DeepCopy()
	policy.Spec.Default()
	use, _ := s.usage.latest(&policy)
	return clusterstate.Input{State: state, Policy: &policy, Now: s.clock.Now(), Usage: use, OwnNamespace: s.namespace}
}

func lacksUse(input clusterstate.Input) bool {
	return input.Policy.Spec.Load.Source != v1alpha1.LoadRequests && len(input.Usage) == 0
}
