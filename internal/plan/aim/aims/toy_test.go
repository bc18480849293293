package aims_test

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// This file defines a whole aim: it takes pods off the nodes that are labelled noisy.

var quiet = &aim.Traits{
	Name: "Quiet", Reason: "Quiet", Necessity: protect.Optional, Purpose: "off noisy nodes", MovesAnyPod: true,
	Enabled: func(*v1alpha1.RebalancePolicySpec) bool { return true },
	New:     func(base aim.Base) aim.Aim { return quietAim{base} },
}

type quietAim struct{ aim.Base }

func noisy(node *clusterstate.Node) bool { return node.Labels["noisy"] != "" }

func (quietAim) Score(outcome *aim.Outcome, nodes []*clusterstate.Node) aim.Score {
	pods := 0
	for _, node := range nodes {
		if noisy(node) {
			pods += outcome.Occupants(node)
		}
	}
	return aim.Score{float64(pods)}
}

func (q quietAim) Search(_ context.Context, turn *aim.Turn) (found aim.Found, _ error) {
	for job := range turn.Problem.Jobs {
		for _, to := range q.Nodes {
			moves := append(slices.Clip(found.Moves), solver.Move{Job: job, To: to.Index})
			if _, err := solver.Check(turn.Problem, moves); err == nil && noisy(q.Nodes[turn.Problem.Jobs[job].Machine]) && !noisy(to) {
				found.Moves = moves
			}
		}
	}
	return found, nil
}

func (q quietAim) Object(proposal *aim.Proposal) string {
	for _, move := range proposal.Moves {
		if to := q.Nodes[move.To]; proposal.AimOf(move.Job) == q.Traits && to.Labels["asleep"] != "" {
			return "the move would wake " + to.Name
		}
	}
	return ""
}

func (q quietAim) Report(_ context.Context, findings *aim.Findings, _ *v1alpha1.Plan) (aim.Figures, error) {
	return aim.Figures{Before: q.Score(q.After(nil), q.Nodes)[0], After: q.Score(findings.Outcome, q.Nodes)[0]}, nil
}

// withQuiet has two pods on the noisy node a, whose move to b is bad for balance.
func withQuiet(t *testing.T) *scene.Scene {
	t.Helper()
	all := aims.All
	t.Cleanup(func() { aims.All = all })
	aims.All = slices.Insert(slices.Clone(all), 1, quiet)

	s := scene.New(t, 10, 10)
	s.Node("a").Labels["noisy"] = "true"
	s.Deploy("one", 1000, "a")
	s.Deploy("two", 1000, "a")
	s.Ballast("b", 5000)
	return s
}

func TestANewAimIsPlanned(t *testing.T) {
	scene.Run(t, quiet.Name, withQuiet, []scene.Case{
		{Name: "above balance", Moves: "one:a>b two:a>b", Figures: [3]float64{2, 0, 0}},
		{Name: "within the budget", Change: func(s *scene.Scene) { s.MaxMoves("1") }, Moves: "two:a>b", Figures: [3]float64{2, 1, 0}},
		{
			Name:   "with pins",
			Change: func(s *scene.Scene) { s.Pod("one-0").Annotations[v1alpha1.AnnotationPin] = "true" },
			Moves:  "two:a>b", Figures: [3]float64{2, 1, 0},
		},
		{Name: "not against its own objection", Change: func(s *scene.Scene) { s.Node("b").Labels["asleep"] = "true" }, Figures: [3]float64{2, 2, 0}},
	})
}

func TestANewAimIsReviewed(t *testing.T) {
	for want, change := range map[string]func(*scene.Scene){
		"the move would wake b":                          func(s *scene.Scene) { s.Node("b").Labels["asleep"] = "true" },
		"the remaining moves no longer improve anything": func(s *scene.Scene) { delete(s.Node("a").Labels, "noisy") },
	} {
		t.Run(want, func(t *testing.T) {
			s := withQuiet(t)
			s.Store(2)
			change(s)
			if got := s.Review().Stale; got != want {
				t.Errorf("got %q", got)
			}
		})
	}
}

func TestANewAimIsReported(t *testing.T) {
	report, err := explain.Plan(t.Context(), withQuiet(t).Input())
	if err != nil {
		t.Fatal(err)
	}
	plan := &report.Plan
	if want := (v1alpha1.AimResult{Name: "Quiet", Enabled: true, Before: 2, Moves: 2}); plan.Aims[1] != want {
		t.Errorf("got %+v, want %+v", plan.Aims[1], want)
	}
	if plan.Moves[0].Reason != quiet.Reason || !strings.Contains(plan.Explanation, "moves 2 pods off noisy nodes") {
		t.Errorf("got %+v", plan)
	}
}
