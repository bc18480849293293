// Package pack is the aim of having the fewest nodes in use, or the cheapest.
package pack

import (
	"cmp"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	scheduling "k8s.io/component-helpers/scheduling/corev1"
	"k8s.io/klog/v2"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/policy"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/pack"
)

// Aim lowers the worth of the nodes in use, and takes none above spec.targetPeak for that.
var Aim = &aim.Traits{
	Name: v1alpha1.AimPack, Reason: v1alpha1.ReasonPack, Necessity: protect.Optional, Purpose: "to empty nodes",
	Enabled:   func(spec *v1alpha1.RebalancePolicySpec) bool { return spec.Objective == v1alpha1.ObjectiveFewestNodes },
	EnabledBy: "objective: FewestNodes",
	New:       func(base aim.Base) aim.Aim { return &task{Base: base} },

	WholeNodes: true, MovesAddOns: true,
}

type task struct {
	aim.Base
	// latest is the last problem that was indexed. A plan usually asks about the same one several times.
	latest struct {
		problem *solver.Problem
		packer  *pack.Packer
	}
	// standings are made when they are first needed.
	standings []standing
}

// ceiling is spec.targetPeak, also while the aim is off.
func (t *task) ceiling() float64 { return cmp.Or(t.TargetPeak, policy.DefaultPackingPeak) }

// Claim takes a pod with no requests too, since it keeps its node in use like any other.
func (t *task) Claim(pod *clusterstate.Pod, _ *clusterstate.Node) (bool, protect.Pin) {
	switch {
	case t.LacksHistory(pod):
		return true, aim.ShortHistory
	case t.Unmeasured(pod):
		return true, aim.NoSamples
	case clusterstate.IsAddOn(pod.Pod) && !t.Steerable(pod.Pod):
		return true, t.returnPin(pod.Pod)
	}
	return true, protect.Pin{}
}

// returnPin keeps an add-on whose replacement the scheduler would be likely to put back, since it favours empty nodes.
func (t *task) returnPin(pod *corev1.Pod) protect.Pin {
	pin := protect.Pin{Reason: protect.NotSteerable}
	mark := corev1.Taint{Key: v1alpha1.TaintEmptied, Effect: corev1.TaintEffectPreferNoSchedule}
	switch {
	case scheduling.TolerationsTolerateTaint(klog.Logger{}, pod.Spec.Tolerations, &mark, false):
		pin.Detail, pin.Remedy = "it tolerates the mark on an emptied node", "Narrow its tolerations, or cordon its node and so drain it."
	case t.WithoutMarks:
		pin.Detail, pin.Remedy = "its replacement could come back", "Set the chart's markEmptiedNodes and spec.allow.addOns, or cordon its node and so drain it."
	default:
		return protect.Pin{}
	}
	return pin
}

// Score is the worth of the nodes in use, and then their load above the ceiling. That
// keeps a move that makes room worth making after the pod that it makes room for has arrived.
func (t *task) Score(outcome *aim.Outcome, nodes []*clusterstate.Node) aim.Score {
	var worth, excess float64
	for _, node := range nodes {
		if outcome.Occupants(node) > 0 {
			worth += float64(t.Prices().Worth[node.Index])
		}
		if node.Stays {
			excess += max(t.Utilization(node, &outcome.Promised(node).Load)-t.ceiling(), 0)
		}
	}
	return aim.Score{worth, excess}
}

// useNoise is how far measured use may drift above the ceiling before a plan is dropped for it.
const useNoise = 0.05

// Object holds the aim's own moves to the ceiling. No pod leaves a node that would no longer end up empty.
func (t *task) Object(proposal *aim.Proposal) string {
	own := func(moves []solver.Move) []solver.Move {
		return slices.DeleteFunc(slices.Clone(moves), func(move solver.Move) bool { return proposal.AimOf(move.Job) != t.Traits })
	}
	stored, packing := proposal.Stored, own(proposal.Moves[proposal.MakingWay:])
	for _, move := range own(proposal.Moves) {
		from := t.Jobs[move.Job].From
		if stored != nil && stored.Packing != nil && proposal.After.Occupants(from) > 0 && slices.Contains(stored.Packing.Emptied, from.Name) {
			return fmt.Sprintf("%s would no longer end up empty", from.Name)
		}
	}
	ceiling := t.ceiling()
	if t.MeasuresUse() {
		ceiling += useNoise
	}
	for _, move := range packing {
		to := t.Nodes[move.To]
		if load := t.Utilization(to, &proposal.After.Promised(to).Load); load > ceiling {
			return fmt.Sprintf("%s would end up at %s, above spec.targetPeak", to.Name, phrase.Percent(load))
		}
	}
	if stored != nil && len(packing) > 0 && !t.affords(proposal.Moves) {
		return "the budget would run out with a node half emptied"
	}
	return ""
}

func (t *task) affords(moves []solver.Move) bool {
	var cost int64
	for _, move := range moves {
		cost += t.Jobs[move.Job].Price
	}
	left := budget.Left(t.Policy, t.MaxMoves(), t.Now)
	return int64(len(moves)) <= left.Moves && cost <= left.Cost
}
