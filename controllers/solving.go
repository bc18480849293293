package controllers

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

const (
	// solveTimeout is a safety net. A search that reaches it gives its best plan so far.
	solveTimeout = 20 * time.Second
	// maxSolves at once keep one long search from delaying every other plan. More would take
	// memory, and share the CPU until searches that are quick alone ran out of time.
	maxSolves = 2
)

// backgroundSolver makes plans beside the reconciler, which goes on steering meanwhile.
type backgroundSolver struct {
	// plan is [explain.Plan].
	plan func(context.Context, clusterstate.Input) (*explain.Report, error)
	// wake reconciles a policy.
	wake  func(policy string)
	clock clock.PassiveClock

	mutex   sync.Mutex
	running int
	// turnedAway are the policies that found no room, in that order.
	turnedAway []string
}

// solve is one search for a plan.
type solve struct {
	// input shares nothing that changes with the reconciler.
	input clusterstate.Input
	// blind is set if optional moves cannot be steered, so that drains must not rely on them.
	blind  bool
	cancel context.CancelFunc

	// done is closed once the rest is set.
	done   chan struct{}
	report *explain.Report
	err    error
	took   time.Duration
}

func (s *solve) finished() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

// start returns nil if there is no room for another solve. Either way it wakes the policy when there is more to do.
// The solve ends with ctx.
func (b *backgroundSolver) start(ctx context.Context, input clusterstate.Input, blind bool) *solve {
	name := input.Policy.Name
	if !b.enter(name) {
		return nil
	}
	input.State, input.Policy = input.State.Clone(), input.Policy.DeepCopy()
	s := &solve{input: input, blind: blind, done: make(chan struct{})}
	ctx, s.cancel = context.WithCancel(ctx)
	go func() {
		defer s.cancel()
		started := b.clock.Now()
		s.report, s.err = b.search(ctx, s)
		s.took = b.clock.Since(started)
		close(s.done)
		// Those that waited come first, so that a policy which always needs a plan cannot keep the room.
		for _, policy := range append(b.leave(), name) {
			b.wake(policy)
		}
	}()
	return s
}

func (b *backgroundSolver) enter(policy string) bool {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if b.running < maxSolves {
		b.running++
		return true
	}
	if !slices.Contains(b.turnedAway, policy) {
		b.turnedAway = append(b.turnedAway, policy)
	}
	return false
}

func (b *backgroundSolver) leave() (turnedAway []string) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.running--
	turnedAway, b.turnedAway = b.turnedAway, nil
	return turnedAway
}

// search turns a panic into an error, as controller-runtime does for a reconcile: it must not take the webhook down.
func (b *backgroundSolver) search(ctx context.Context, s *solve) (report *explain.Report, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			report, err = nil, fmt.Errorf("the planner crashed: %v", cause)
			log.FromContext(ctx).Error(err, "please report this", "stack", string(debug.Stack()))
		}
	}()
	input := s.input
	if input.MaxPlanMoves = lifecycle.MaxNewMoves(input.Policy); input.MaxPlanMoves == 0 {
		return nil, errors.New("the plan is full of moves in flight")
	}
	report, err = b.planInTime(ctx, input)
	if err == nil && s.blind && lifecycle.Mixed(input.Policy, report.Plan.Moves) {
		input.ForcedOnly = true
		return b.planInTime(ctx, input)
	}
	return report, err
}

func (b *backgroundSolver) planInTime(ctx context.Context, input clusterstate.Input) (*explain.Report, error) {
	ctx, cancel := context.WithTimeout(ctx, solveTimeout)
	defer cancel()
	return b.plan(ctx, input)
}
