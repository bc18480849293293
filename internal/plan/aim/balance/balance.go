// Package balance is the aim of lowering the peak, and then the next-hottest nodes.
package balance

import (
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
type Aim struct{}

var traits = aim.Traits{
	Name: v1alpha1.AimBalance, Reason: v1alpha1.ReasonBalance, Necessity: protect.Optional, ObeysTolerance: true,
	EnabledBy: "objective: Makespan", Purpose: "for balance",
}

// The pins of a pod whose move could not be shown to improve anything.
var (
	noRequests = protect.Pin{Reason: "NoRequests", Remedy: "Give it requests for a resource in spec.resources. A drain moves it as it is."}
	noSamples  = protect.Pin{Reason: "NoSamples", Remedy: "Wait for spec.load.window to fill, or check the source in spec.load. A drain moves it as it is."}
)

// Traits implements [aim.Aim].
func (Aim) Traits() *aim.Traits { return &traits }

// Enabled implements [aim.Aim].
func (Aim) Enabled(spec *v1alpha1.RebalancePolicySpec) bool {
	return spec.Objective == v1alpha1.ObjectiveMakespan
}

// Claim implements [aim.Aim].
func (Aim) Claim(view *clusterstate.View, pod *clusterstate.Pod, node *clusterstate.Node) (bool, protect.Pin) {
	requested := func(name corev1.ResourceName) bool { return pod.Requests.Get(name) > 0 }
	switch {
	case view.Unmeasured(pod.Pod):
		return true, noSamples
	case node.Unmeasured:
		pin := noSamples
		pin.Detail = "most pods on its node have none"
		return true, pin
	case !view.MeasuresUse() && !slices.ContainsFunc(view.Spec.Resources, requested):
		return true, noRequests
	}
	return true, protect.Pin{}
}

// Begin implements [aim.Aim].
func (Aim) Begin(in *aim.Instance) aim.Task { return task{in} }

type task struct{ *aim.Instance }

func (t task) Pose(problem *solver.Problem) {
	problem.Objective, problem.TargetPeak = solver.Makespan, t.TargetPeak
}

// Score lists the utilizations, hottest first. Those that meet spec.targetPeak are all as good.
func (t task) Score(outcome *aim.Outcome, nodes []*clusterstate.Node) aim.Score {
	score := make(aim.Score, 0, len(nodes))
	for _, node := range nodes {
		if node.Stays {
			score = append(score, max(t.Utilization(node, &outcome.Promised(node).Load), t.TargetPeak))
		}
	}
	slices.Sort(score)
	slices.Reverse(score)
	return score
}

func (t task) Report(findings *aim.Findings, _ *v1alpha1.Plan) (before, after, bound float64) {
	return phrase.Points(t.Peak()), phrase.Points(findings.Outcome.Peak()), phrase.PointsDown(findings.PeakBound)
}
