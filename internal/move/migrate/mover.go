// Package migrate carries one move through its phases.
//
// A move's whole state is its entry in the policy's status. A pod is evicted or
// released only in a phase that is already stored, and every step first looks
// at what has happened, so any step can be repeated after a crash.
package migrate

import (
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/util/flowcontrol"
	"k8s.io/utils/clock"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
)

const (
	firstRetry   = 500 * time.Millisecond
	longestRetry = 30 * time.Second
)

// Mover advances moves.
type Mover struct {
	pods    Pods
	view    *watch.View
	clock   clock.PassiveClock
	retries *flowcontrol.Backoff
}

// NewMover returns a Mover that reads view and changes pods.
func NewMover(pods Pods, view *watch.View, clock clock.PassiveClock) *Mover {
	return &Mover{pods: pods, view: view, clock: clock, retries: flowcontrol.NewBackOff(firstRetry, longestRetry)}
}

// Terms are the conditions under which a move advances.
type Terms struct {
	// Policy is defaulted and holds the move.
	Policy *v1alpha1.RebalancePolicy
	// CallOff, if set, is why a pod that is still undisturbed must stay.
	CallOff string
	// RollBack, if set, is why a released pod must be restored and not evicted.
	RollBack string
	// Early is set while the pod must not be disturbed yet. The caller advances the move again when that changes.
	Early bool
	// Protected says why a pod, just read from the API server, must stay, if it must.
	Protected func(*corev1.Pod) string
	// IsTarget reports whether a replacement may still be sent to the node.
	IsTarget func(node string) bool
	// Narrow is set where a nomination alone would not steer the replacement.
	Narrow bool
	// ConfirmPolicy is called just before each eviction or release, which its error prevents.
	ConfirmPolicy func(context.Context) error
}

// Result is what one call of Advance did.
type Result struct {
	// Wake is when to advance again if nothing else happens.
	Wake time.Time
	// Disturbed is set for a finished move that evicted or released its pod.
	Disturbed bool
	// Refused is set for a move that timed out on a disruption budget.
	Refused bool
}

// step is one move being advanced.
type step struct {
	*Mover
	Terms
	procedure procedure
	move      *v1alpha1.Move
	now       time.Time
	result    Result
}

func (m *Mover) newStep(move *v1alpha1.Move, terms Terms) *step {
	return &step{Mover: m, Terms: terms, procedure: procedureOf(move), move: move, now: m.clock.Now()}
}

// Begin puts a waiting move into its first phase, which the caller must store
// before it advances the move. It declines, and says until when, during the
// second in which a sibling was created: creation times have no finer grain,
// so the replacement could not be told from that sibling.
func (m *Mover) Begin(policy *v1alpha1.RebalancePolicy, move *v1alpha1.Move) (retryAt time.Time, begun bool) {
	s := m.newStep(move, Terms{Policy: policy})
	newest := newestSibling(m.view, move)
	if newest != nil && s.now.Sub(newest.Time).Abs() < time.Second {
		return newest.Add(time.Second), false
	}
	s.begin(newest)
	return time.Time{}, true
}

func (s *step) begin(newestSibling *metav1.Time) {
	s.move.StartedAt, s.move.NewestSibling = new(metav1.NewTime(s.now)), newestSibling
	s.enter(s.procedure.firstPhase())
}

// Advance takes a move in flight as far as it can go now. After an error the
// move is still valid, and should be stored and advanced again.
func (m *Mover) Advance(ctx context.Context, move *v1alpha1.Move, terms Terms) (Result, error) {
	s := m.newStep(move, terms)
	for {
		before := move.Phase
		err := s.act(ctx)
		if move.Phase.Finished() {
			m.retries.DeleteEntry(string(move.UID))
			return s.result, err
		}
		if err != nil || move.Phase == before || Disturbs(move) {
			if move.Deadline != nil {
				s.wakeAt(move.Deadline.Time)
			}
			return s.result, err
		}
	}
}

// Disturbs reports whether the move's phase is one that evicts or releases its pod.
func Disturbs(move *v1alpha1.Move) bool {
	return move.Phase == v1alpha1.MoveEvicting || move.Phase == v1alpha1.MoveReleasing
}

// Untouched reports whether a move in flight has yet to evict or release its pod.
func Untouched(move *v1alpha1.Move) bool {
	return Disturbs(move) && move.Phase == procedureOf(move).firstPhase()
}

func (s *step) act(ctx context.Context) error {
	switch s.move.Phase {
	case v1alpha1.MoveReleasing, v1alpha1.MoveEvicting:
		if s.attemptDue() {
			return s.procedure.disturb(ctx, s)
		}
	case v1alpha1.MoveReplacing, v1alpha1.MoveStarting:
		return s.awaitReplacement(ctx)
	case v1alpha1.MoveTerminating:
		s.awaitTermination()
	default:
	}
	return nil
}

func (s *step) enter(phase v1alpha1.MovePhase) {
	s.move.Phase, s.move.Message, s.move.LastAttempt = phase, "", ""
	s.move.Deadline = nil
	s.allowFrom(s.now)
	s.retries.DeleteEntry(string(s.move.UID))
}

// allowFrom gives the phase at least its timeout from start.
func (s *step) allowFrom(start time.Time) {
	deadline := start.Add(s.Policy.Spec.Pace.PhaseTimeout.Duration).Truncate(time.Second).Add(time.Second)
	if s.move.Deadline == nil || deadline.After(s.move.Deadline.Time) {
		s.move.Deadline = new(metav1.NewTime(deadline))
	}
}

func (s *step) finish(phase v1alpha1.MovePhase, message string, disturbed bool) {
	s.move.Phase, s.move.Message, s.move.LastAttempt = phase, message, ""
	s.move.Deadline, s.move.NewestSibling = nil, nil
	s.result.Disturbed = disturbed && method.Of(s.move.Method).Ours
}

func (s *step) overdue() bool {
	return s.move.Deadline == nil || !s.now.Before(s.move.Deadline.Time)
}

func (s *step) wakeAt(at time.Time) {
	if s.result.Wake.IsZero() || at.Before(s.result.Wake) {
		s.result.Wake = at
	}
}
