package lifecycle

import (
	"fmt"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

type (
	policy = v1alpha1.RebalancePolicy
	move   = v1alpha1.Move
)

var (
	now   = time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)
	facts = Facts{Now: now, Steering: true, Webhook: Proven, WindowOpens: now}
)

// planned returns a policy in Auto mode with a waiting move for each route, such as "a>b".
func planned(routes ...string) *policy {
	p := &policy{ObjectMeta: metav1.ObjectMeta{Name: "workers", Generation: 1, Annotations: map[string]string{}}}
	p.Spec.Mode = v1alpha1.ModeAuto
	p.Spec.Default()
	p.Spec.Pace.MaxPerNode, p.Spec.Budget.MaxConcurrent, p.Spec.Pace.MaxFailures = new(int32(2)), new(int32(3)), new(int32(2))
	p.Status.ObservedGeneration, p.Status.Plan = 1, plan("old", routes...)
	setCondition(p, v1alpha1.ConditionReady, metav1.ConditionTrue, "Planned", "", now)
	return p
}

func plan(id string, routes ...string) *v1alpha1.Plan {
	made := &v1alpha1.Plan{ID: id}
	for i, route := range routes {
		from, to, _ := strings.Cut(route, ">")
		made.Moves = append(made.Moves, move{
			Namespace: "shop", Pod: fmt.Sprint(id, i), Workload: fmt.Sprint("Deployment/", id, i), From: from, To: to,
			Reason: v1alpha1.ReasonBalance, Method: v1alpha1.MethodEvict, Cost: 2, Phase: v1alpha1.MovePending,
		})
	}
	return made
}

// enter puts the plan's move at index into a phase, as one that has started.
func enter(p *policy, index int, phase v1alpha1.MovePhase) *move {
	m := &p.Status.Plan.Moves[index]
	m.Phase, m.StartedAt = phase, new(metav1.NewTime(now))
	return m
}

func words[T any](items []T, word func(T) string) string {
	var all []string
	for _, item := range items {
		all = append(all, word(item))
	}
	return strings.Join(all, " ")
}

func phases(p *policy) string {
	return words(plannedMoves(p), func(m move) string { return string(m.Phase) })
}

func pods(moves []move) string { return words(moves, func(m move) string { return m.Pod }) }

func holds(p *policy) string {
	return words(p.Status.Holds, func(hold v1alpha1.Hold) string { return string(hold.Reason) })
}

func events(effects Effects) string {
	return words(effects.Events, func(event Event) string { return event.Reason })
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
