// Package balance is the aim of lowering the peak, and then the next-hottest nodes.
package balance

import (
	"context"
	"errors"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Aim lowers the nodes' utilizations, from the hottest down.
var Aim = &aim.Traits{
	Name: v1alpha1.AimBalance, Reason: v1alpha1.ReasonBalance, Necessity: protect.Optional, Purpose: "for balance",
	Enabled: func(spec *v1alpha1.RebalancePolicySpec) bool {
		return spec.Objective == v1alpha1.ObjectiveMakespan && !seeksPayoff(spec)
	},
	EnabledBy: "objective: Makespan",
	New:       func(base aim.Base) aim.Aim { return balance{base} },

	UsesAlgorithm: true, ObeysTolerance: true,
}

var noRequests = protect.Pin{Reason: "NoRequests", Remedy: "Give it requests for a resource in spec.resources. A drain moves it as it is."}

type balance struct{ aim.Base }

// Claim pins a pod whose move could not be shown to improve anything.
func (b balance) Claim(pod *clusterstate.Pod, node *clusterstate.Node) (bool, protect.Pin) {
	requested := func(name corev1.ResourceName) bool { return pod.Requests.Get(name) > 0 }
	switch {
	case clusterstate.IsPlaceholder(pod.Pod):
		return true, protect.Pin{Reason: protect.Placeholder}
	case !node.Overloaded && b.LacksHistory(pod):
		return true, aim.ShortHistory
	case b.Unmeasured(pod):
		return true, aim.NoSamples
	case node.Unmeasured:
		pin := aim.NoSamples
		pin.Detail = "most pods on its node have none"
		return true, pin
	case !b.MeasuresUse() && !slices.ContainsFunc(b.Spec.Resources, requested):
		return true, noRequests
	}
	return true, protect.Pin{}
}

// Score lists the utilizations, hottest first. Those that meet spec.targetPeak are all as good.
func (b balance) Score(outcome *aim.Outcome, nodes []*clusterstate.Node) aim.Score {
	score := make(aim.Score, 0, len(nodes))
	for _, node := range nodes {
		if node.Stays {
			score = append(score, max(b.Utilization(node, &outcome.Promised(node).Load), b.TargetPeak))
		}
	}
	slices.Sort(score)
	slices.Reverse(score)
	return score
}

func (b balance) Search(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	asked := *turn
	if b.MeasuresUse() {
		asked.Problem = turn.Unmoved() // Noise is judged by where a job started.
	}
	if !b.solverSeesPeak() || b.nominatedPeak() > 0 {
		asked.Effort = min(asked.Effort, aim.Full)
	}
	if b.Timeline != nil {
		asked.Problem = b.Widen(asked.Problem, b.After(turn.Done).PeakCells(b.Nodes, peaksShown))
	}
	found, err := b.RunAlgorithm(ctx, asked, func(problem *solver.Problem) *solver.Problem { return problem })
	found.Moves = b.withoutNoise(asked.Problem, turn.Done, found.Moves)
	return found, err
}

// Report also gives the plan its bound on the peak, whatever the objective.
func (b balance) Report(ctx context.Context, findings *aim.Findings, plan *v1alpha1.Plan) (aim.Figures, error) {
	peak := findings.Outcome.Peak()
	figures := aim.Figures{Before: phrase.Points(b.Peak()), After: phrase.Points(peak)}
	searched, err := b.searchedBound(ctx, findings)
	if err != nil {
		return figures, err
	}
	searched, figures.Unsound = solver.CheckBound(searched, peak)
	byVolume, unsound := solver.CheckBound(b.volumeBound(findings.Outcome), peak)
	bound := max(searched, byVolume, b.PinnedPeak())
	figures.Bound, figures.Unsound, plan.LowerBound = phrase.PointsDown(bound), errors.Join(figures.Unsound, unsound), phrase.PercentDown(bound)
	if b.On && findings.WhatIf != nil {
		plan.TradeOff, figures.OutOfBudget = b.tradeOff(findings)
	}
	return figures, nil
}
