package lifecycle

import (
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

// staleGrace lets the caches of different kinds agree before a plan is dropped.
const staleGrace = 3 * time.Second

// spareCandidates are reviewed besides the moves that have a slot, in case some of those must wait.
const spareCandidates = 2

// StartInput is what [StartMoves] needs to know of the cluster.
type StartInput struct {
	Review Review
	// Begin is [migrate.Mover.Begin].
	Begin func(*v1alpha1.RebalancePolicy, *v1alpha1.Move) (retryAt time.Time, begun bool)
	// StaleSince is what the last call for this plan returned.
	StaleSince time.Time
	// Revised is set if the plan has been revised since it was last found fit, and lost no move by that.
	Revised bool
}

// StartResult is what [StartMoves] decided.
type StartResult struct {
	Effects
	// WaitingFor is what the next move waits for, if the review named something.
	WaitingFor string
	// NeedsProof is set if an optional move waits for a probe of the webhook.
	NeedsProof bool
	// StaleSince is when the plan was first found stale, or zero.
	StaleSince time.Time
}

// StartMoves begins the waiting moves that the cluster, the pace and the budget allow.
func StartMoves(policy *v1alpha1.RebalancePolicy, facts Facts, input StartInput) (StartResult, error) {
	result := StartResult{StaleSince: input.StaleSince}
	next := FindMove(policy, oursWaiting)
	if next == nil {
		return result, nil
	}
	deadline := next.Deadline
	next.Deadline = nil
	if Blocker(policy, facts) != (State{}) {
		if facts.WindowOpens.After(facts.Now) {
			result.wakeAt(facts.WindowOpens)
		}
		return result, nil
	}
	optional, forced := waitingKinds(policy, plannedMoves(policy))
	if optional && SteeringBlocker(policy, facts) != (State{}) {
		if forced {
			// They may rely on the room that the optional moves make.
			skipWaiting(policy, "replacements cannot be sent to their planned nodes, so only drains go on")
			result.replanAt(facts.Now)
		}
		return result, nil
	}
	result.wakeAt(facts.Now.Add(pollInterval))
	reach := horizon(policy)
	if reach == 0 {
		return result, nil
	}
	if optional && facts.Steering && facts.Webhook != Proven {
		next.Deadline, result.NeedsProof = deadline, true
		return result, nil
	}
	verdicts, err := input.Review(reach)
	if err == nil && reach != preflight.WholePlan && !AnyMove(policy, TakesSlot) && !clearsAny(policy, verdicts) {
		// Nothing else would wake the plan, so look for a later move that can go first.
		verdicts, err = input.Review(preflight.WholePlan)
	}
	if err != nil {
		return result, err
	}
	if verdicts.Stale != "" {
		result.StaleSince = Earliest(input.StaleSince, facts.Now)
		result.Add(dropStalePlan(policy, verdicts.Stale, result.StaleSince, input.Revised, facts.Now))
		return result, nil
	}
	cleared := startCleared(policy, verdicts, input, facts.Now)
	cleared.Add(result.Effects)
	if oursWaiting(next) && !AnyMove(policy, TakesSlot) && cleared.WaitingFor != "" {
		cleared.wakeAt(limitWait(policy, deadline, cleared.WaitingFor, facts.Now))
	}
	return cleared, nil
}

// horizon is how much of the plan to review: all before its first move starts,
// and then as far as the moves that would fill the free slots. It is 0 if there are none.
func horizon(policy *v1alpha1.RebalancePolicy) (reach int) {
	if !AnyMove(policy, oursStarted) {
		return preflight.WholePlan
	}
	limits, moves := newSlots(policy), plannedMoves(policy)
	busy := map[[3]string]int32{}
	workloadOf := func(move *v1alpha1.Move) [3]string { return [3]string{move.Namespace, move.OwnerGroup, move.Workload} }
	for i := range moves {
		if TakesSlot(&moves[i]) {
			busy[workloadOf(&moves[i])]++
		}
	}
	if limits.free > 0 {
		limits.free += spareCandidates
	}
	for i := range moves {
		if workload := workloadOf(&moves[i]); limits.admit(&moves[i]) && busy[workload] < *policy.Spec.Pace.MaxPerWorkload {
			limits.take(&moves[i])
			busy[workload]++
			reach = i + 1
		}
	}
	return reach
}

func clearsAny(policy *v1alpha1.RebalancePolicy, verdicts *preflight.Verdicts) bool {
	moves := plannedMoves(policy)
	for i := range moves {
		if oursWaiting(&moves[i]) && verdicts.Wait[i] == "" {
			return true
		}
	}
	return false
}

func startCleared(policy *v1alpha1.RebalancePolicy, verdicts *preflight.Verdicts, input StartInput, now time.Time) (result StartResult) {
	limits, moves := newSlots(policy), plannedMoves(policy)
	for i := range moves {
		move := &moves[i]
		if !limits.admit(move) {
			continue
		}
		left := budget.Left(policy, verdicts.MaxMoves, now)
		if policy.Spec.Budget.ReservedForDrains != nil && !slices.ContainsFunc(moves[i:], func(later v1alpha1.Move) bool { return !Optional(policy, &later) }) {
			left = budget.LeftForOptional(policy, verdicts.MaxMoves, now) // No drain needs this move.
		}
		if left.Moves < 1 || left.Cost < move.Cost {
			skipWaiting(policy, "the budget no longer covers the plan")
			break
		}
		if wait := verdicts.Wait[i]; wait != "" {
			if result.WaitingFor == "" {
				result.WaitingFor = fmt.Sprintf("%s/%s waits: %s", move.Namespace, move.Pod, wait)
			}
			continue
		}
		if retryAt, begun := input.Begin(policy, move); !begun {
			result.wakeAt(retryAt)
			continue
		}
		limits.take(move)
		recordStart(policy, move, now)
		result.Started = append(result.Started, *move)
		result.podEvent(move.Namespace, move.Pod, corev1.EventTypeNormal, "Moving", announcement(policy, move))
	}
	return result
}

// limitWait times out a plan in which nothing is in flight and nothing can
// start. The deadline is kept on the next move.
func limitWait(policy *v1alpha1.RebalancePolicy, deadline *metav1.Time, waitingFor string, now time.Time) (wake time.Time) {
	next := FindMove(policy, oursWaiting)
	if deadline == nil {
		deadline = new(metav1.NewTime(now.Add(policy.Spec.Pace.PhaseTimeout.Duration).Truncate(time.Second)))
	}
	if deadline.After(now) {
		next.Deadline = deadline
		return deadline.Time
	}
	pace.BackOff(&policy.Status, v1alpha1.HoldWorkloadBackOff, next, policy.Spec.Pace.Cooldown.Duration, now)
	skipWaiting(policy, "timed out; "+waitingFor)
	return time.Time{}
}

// dropStalePlan first has an approved plan revised, since a new one would need a new approval.
func dropStalePlan(policy *v1alpha1.RebalancePolicy, why string, since time.Time, revised bool, now time.Time) (effects Effects) {
	if limit := since.Add(staleGrace); now.Before(limit) {
		return Effects{Wake: limit}
	}
	if OnOffer(policy) && !revised {
		return Effects{Replan: now, Wake: now.Add(time.Second)}
	}
	effects.policyEvent(corev1.EventTypeNormal, "PlanStale", fmt.Sprintf("Plan %s is dropped: %s", policy.Status.Plan.ID, why))
	skipWaiting(policy, "the cluster changed: "+why)
	return effects
}

// slots counts our moves in flight against the policy's limits.
type slots struct {
	free, perNode int32
	from, to      map[string]int32
}

func newSlots(policy *v1alpha1.RebalancePolicy) *slots {
	s := &slots{free: *policy.Spec.Budget.MaxConcurrent, perNode: *policy.Spec.Pace.MaxPerNode, from: map[string]int32{}, to: map[string]int32{}}
	for move := range migrate.Moves(policy) {
		if TakesSlot(move) {
			s.take(move)
		}
	}
	return s
}

// admit reports whether the move waits and is within the limits.
func (s *slots) admit(move *v1alpha1.Move) bool {
	return s.free > 0 && oursWaiting(move) && s.from[move.From] < s.perNode && s.to[move.To] < s.perNode
}

func (s *slots) take(move *v1alpha1.Move) {
	s.free--
	s.from[move.From]++
	s.to[move.To]++
}

// announcement tells a pod's owner what is about to happen to it.
func announcement(policy *v1alpha1.RebalancePolicy, move *v1alpha1.Move) string {
	how := "It is evicted, and then replaced"
	if move.Method == v1alpha1.MethodSurge {
		how = "It keeps running until its replacement is Ready"
	}
	return fmt.Sprintf("Policy %s moves this pod from %s to %s, for the reason %s. %s%s", policy.Name, move.From, move.To, move.Reason, how, inPlan(move))
}
