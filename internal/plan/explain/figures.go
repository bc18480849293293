package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// Counted names what an aim's figure counts.
func Counted(name v1alpha1.AimName) string {
	return cmp.Or(map[v1alpha1.AimName]string{
		v1alpha1.AimDrain: "pods on draining nodes", v1alpha1.AimRepair: "violations", v1alpha1.AimMakeRoom: "waiting pods",
		v1alpha1.AimSurvive: "failures that would leave pods Pending", v1alpha1.AimBalance: "peak", v1alpha1.AimFlowTime: "total flow time", v1alpha1.AimPack: "nodes in use",
	}[name], string(name))
}

// Figure gives an aim's figure with its unit.
func Figure(name v1alpha1.AimName, value float64) string {
	if name == v1alpha1.AimBalance {
		return fmt.Sprintf("%.2f%%", value)
	}
	if name == v1alpha1.AimFlowTime {
		return (time.Duration(value) * time.Second).String()
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

// Promise sums up what a plan does for each aim for which it has moves.
func Promise(plan *v1alpha1.Plan) string {
	var parts []string
	for _, each := range plan.Aims {
		if each.Moves > 0 {
			parts = append(parts, fmt.Sprintf("%s from %s to %s", Counted(each.Name), Figure(each.Name, each.Before), Figure(each.Name, each.After)))
		}
	}
	if plan.Packing != nil && plan.Packing.Saving > 0 {
		parts = append(parts, "saving "+Price(plan.Packing.Saving))
	}
	return cmp.Or(strings.Join(parts, ", "), fmt.Sprintf("peak from %s to %s", plan.PeakBefore, plan.PeakAfter))
}

// Reached says what a policy's plan, which has just ended, has done for its objective.
func Reached(policy *v1alpha1.RebalancePolicy) string {
	status := &policy.Status
	index := slices.IndexFunc(status.History, func(record v1alpha1.PlanRecord) bool { return status.Plan != nil && record.ID == status.Plan.ID })
	if policy.Spec.Objective == v1alpha1.ObjectiveFewestNodes && index >= 0 {
		return "It has freed " + Freed(status.History[index].Results) + "."
	}
	return "The peak is " + cmp.Or(status.Peak, "not known") + "."
}

// Freed gives the nodes that were freed, with their price if they have one.
func Freed(results v1alpha1.Results) string {
	if results.PriceFreed > 0 {
		return phrase.Count(results.NodesFreed, "node") + " at a price of " + Price(results.PriceFreed)
	}
	return phrase.Count(results.NodesFreed, "node")
}

// Cause completes "It was made after".
func Cause(reasons []v1alpha1.TriggerReason) string {
	var causes []string
	for _, reason := range reasons {
		causes = append(causes, cmp.Or(map[v1alpha1.TriggerReason]string{
			v1alpha1.TriggerNodesAdded: "nodes were added", v1alpha1.TriggerNodesRemoved: "nodes were cordoned or removed",
			v1alpha1.TriggerPolicyChanged: "the policy changed", v1alpha1.TriggerDrift: "pods or their load changed",
		}[reason], string(reason)))
	}
	return cmp.Or(strings.Join(causes, " and "), "a change")
}
