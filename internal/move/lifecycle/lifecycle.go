// Package lifecycle decides what happens to a policy next: whether a plan is
// adopted, which moves start, what a finished move costs, and the phase and
// conditions that follow.
//
// Its functions take a defaulted copy of a policy and edit its status. They
// read no cache or clock and send no request: what else must happen is
// returned as [Effects].
package lifecycle

import (
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

const (
	maxMoveMessage = 256
	maxNote        = 1000
	// pollInterval bounds the wait of a running plan for causes that raise no event.
	pollInterval = 5 * time.Second
)

// Facts are what one reconcile knows besides the policy itself.
type Facts struct {
	Now time.Time
	// PlanOnly and Steering are how the controller was started.
	PlanOnly, Steering bool
	// Webhook is what probes have shown, and ProbeError the API server's answer to the last, if that was an error.
	Webhook    Proof
	ProbeError string
	// Invalid is what is wrong with the spec, if anything.
	Invalid error
	// WindowOpens is when moves may next start, by the maintenance windows.
	WindowOpens time.Time
}

// Review judges the policy's plan against the cluster. Its cost grows with
// the horizon, which is that of [preflight.Review].
type Review func(horizon int) (*preflight.Verdicts, error)

// Effects are what a decision asks for besides its edits to the status.
type Effects struct {
	// Events, Started and Ended are to be published once the status is stored.
	Events         []Event
	Started, Ended []v1alpha1.Move
	// Evicted counts the ended moves that cost a pod, and Measured has what plans turned out to gain. They are published too.
	Evicted  Evictions
	Measured []v1alpha1.AimRecord
	// Wake is when to reconcile again although nothing happens, or zero.
	Wake time.Time
	// Replan is when to plan again although nothing happens, or zero.
	Replan time.Time
}

// Evictions tell the policy's own from those that other tools asked for.
type Evictions struct{ Own, Others int }

// Event is a Kubernetes event on a pod or on an Object, or on the policy if both are zero.
type Event struct {
	Pod                types.NamespacedName
	Object             *corev1.ObjectReference
	Type, Reason, Note string
}

// Add merges other into e.
func (e *Effects) Add(other Effects) {
	e.Events = append(e.Events, other.Events...)
	e.Started = append(e.Started, other.Started...)
	e.Ended = append(e.Ended, other.Ended...)
	e.Evicted = Evictions{e.Evicted.Own + other.Evicted.Own, e.Evicted.Others + other.Evicted.Others}
	e.Measured = append(e.Measured, other.Measured...)
	e.wakeAt(other.Wake)
	e.replanAt(other.Replan)
}

func (e *Effects) wakeAt(at time.Time) { e.Wake = Earliest(e.Wake, at) }

func (e *Effects) replanAt(at time.Time) {
	e.Replan = Earliest(e.Replan, at)
	e.wakeAt(at)
}

func (e *Effects) policyEvent(kind, reason, note string) { e.podEvent("", "", kind, reason, note) }

func (e *Effects) podEvent(namespace, name, kind, reason, note string) {
	e.Events = append(e.Events, Event{Pod: types.NamespacedName{Namespace: namespace, Name: name}, Type: kind, Reason: reason, Note: phrase.Clip(note, maxNote)})
}

// Earliest ignores zero times.
func Earliest(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

// SetPeak records the peak now, as text and as a number.
func SetPeak(policy *v1alpha1.RebalancePolicy, peak float64) {
	policy.Status.Peak, policy.Status.PeakPercent = phrase.Percent(peak), new(phrase.Points(peak))
}

// SpecChanged reports whether the status answers an earlier spec.
func SpecChanged(policy *v1alpha1.RebalancePolicy) bool {
	return policy.Status.ObservedGeneration != policy.Generation
}
