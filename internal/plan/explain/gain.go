package explain

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// estimate makes a quick plan with other settings. It returns nil if that fails or is cut short: advice is then left out, and the plan stands.
func estimate(ctx context.Context, input clusterstate.Input, change func(*v1alpha1.RebalancePolicySpec)) *planner.Result {
	policy := *input.Policy
	policy.Spec = *policy.Spec.DeepCopy()
	change(&policy.Spec)
	input.Policy = &policy
	other, err := planner.Estimate(ctx, input)
	if err != nil || ctx.Err() != nil {
		return nil
	}
	return other
}

// standing is what a plan leaves, in the order of aims. Lower is better.
type standing struct {
	counts
	flowTime time.Duration
	peak     float64
}

// counts has a negative worth, that of the nodes which the plan empties.
type counts struct{ staying, hardViolations, waiting, violations, worth int }

func standingOf(result *planner.Result) (left standing) {
	plan := &result.Plan
	left.staying, left.peak = int(ptr.Deref(plan.Shortfall, v1alpha1.Shortfall{}).Pods), phrase.Points(result.Peak)
	for _, entry := range plan.Violations {
		if !entry.Enabled {
			continue
		}
		if left.violations += int(entry.After); entry.Kind == v1alpha1.RepairRequired {
			left.hardViolations = int(entry.After)
		}
	}
	if room := plan.Aim(v1alpha1.AimMakeRoom); room.Enabled {
		left.waiting = int(room.After)
	}
	for _, name := range ptr.Deref(plan.Packing, v1alpha1.Packing{}).Emptied {
		left.worth -= int(result.Cluster.Prices().Worth[result.Cluster.Node(name).Index])
	}
	if plan.FlowTime != nil {
		left.flowTime = plan.FlowTime.After.Duration
	}
	return left
}

func (s standing) compare(other standing) int {
	return cmp.Or(s.staying-other.staying, s.hardViolations-other.hardViolations, s.waiting-other.waiting, s.violations-other.violations,
		s.worth-other.worth, cmp.Compare(s.flowTime, other.flowTime), cmp.Compare(s.peak, other.peak))
}

// gain says what another plan does better, for the highest aim in which the two differ. It returns "" if it does no better.
func (r *Report) gain(other *planner.Result) string {
	now, then := standingOf(r.Result), standingOf(other)
	switch emptied := nodesEmptied(&other.Plan); {
	case then.compare(now) >= 0:
	case then.staying == 0 && now.staying > 0:
		return "completes the drain, at a peak of " + other.Plan.PeakAfter
	case then.staying < now.staying:
		return fmt.Sprintf("leaves %s on draining nodes instead of %d", phrase.Count(then.staying, "pod"), now.staying)
	case then.hardViolations < now.hardViolations:
		return fmt.Sprintf("leaves %s of hard rules instead of %d", phrase.Count(then.hardViolations, "violation"), now.hardViolations)
	case then.waiting < now.waiting:
		return fmt.Sprintf("leaves %s waiting instead of %d", phrase.Count(then.waiting, "pod"), now.waiting)
	case then.violations < now.violations:
		return fmt.Sprintf("leaves %s instead of %d", phrase.Count(then.violations, "violation"), now.violations)
	case then.worth < now.worth && emptied > nodesEmptied(&r.Plan):
		return fmt.Sprintf("empties %s instead of %d", phrase.Count(emptied, "node"), nodesEmptied(&r.Plan))
	case then.worth < now.worth:
		return "empties nodes that are worth more: " + phrase.Some(other.Plan.Packing.Emptied)
	case then.flowTime < now.flowTime:
		return "shortens the sum of completion times to " + then.flowTime.Round(time.Second).String()
	case r.Cluster.Spec.Objective == v1alpha1.ObjectiveMakespan && r.Peak > r.Cluster.TargetPeak:
		return "lowers the peak to " + other.Plan.PeakAfter
	}
	return ""
}

// otherSettings names settings outside spec.allow that a quick plan shows to help.
func (r *Report) otherSettings(ctx context.Context, input clusterstate.Input) (advice []string) {
	if r.Halt != "" || r.Interrupted {
		return nil
	}
	return slices.DeleteFunc([]string{r.describeFullerInput(), r.describeUnevenUse(ctx, input), r.describeGathering(ctx, input)},
		func(sentence string) bool { return sentence == "" })
}

// NeedsFullerInput reports whether some pods stay only because the input does not show that they can surge.
func (r *Report) NeedsFullerInput() bool {
	return slices.ContainsFunc(r.Pinned, awaitsFullerInput)
}

func awaitsFullerInput(pod planner.PinnedPod) bool {
	return len(pod.Pins) == 1 && pod.Pins[0].AwaitsFullerInput()
}

func (r *Report) describeFullerInput() string {
	if !r.NeedsFullerInput() {
		return ""
	}
	return "The input does not show whether single replicas can surge, so they stay. Make a fuller dump first, with `evenkeel snapshot > cluster.json`."
}

// describeUnevenUse is for a policy that balances requests, where the input has measured use as well.
func (r *Report) describeUnevenUse(ctx context.Context, input clusterstate.Input) string {
	if r.Cluster.MeasuresUse() || len(input.Usage) == 0 || r.Cluster.Spec.Objective != v1alpha1.ObjectiveMakespan {
		return ""
	}
	other := estimate(ctx, input, func(spec *v1alpha1.RebalancePolicySpec) { spec.Load.Source = v1alpha1.LoadMetricsAPI })
	if other == nil || other.Peak >= other.PeakBefore {
		return ""
	}
	nodes := slices.DeleteFunc((&Report{Result: other}).nodeLoads(), func(node NodeLoad) bool { return !node.Stays || node.Unmeasured })
	slices.SortStableFunc(nodes, func(a, b NodeLoad) int { return cmp.Compare(a.Before, b.Before) })
	if len(nodes) == 0 {
		return ""
	}
	coolest, hottest := nodes[0], nodes[len(nodes)-1]
	if hottest.Before-coolest.Before < float64(*r.Cluster.Spec.Tolerance)/100 {
		return ""
	}
	return fmt.Sprintf("Measured use is uneven: %s is at %s and %s at %s. With spec.load.source: MetricsAPI, %s would lower that peak to %s. Set load.history: 168h with it, so that only use that recurs moves pods.",
		hottest.Name, phrase.Percent(hottest.Before), coolest.Name, phrase.Percent(coolest.Before), phrase.Count(len(other.Moves), "move"), other.Plan.PeakAfter)
}

// describeGathering says what packing gains if replicas may share nodes, which their own preferences may have to allow too.
func (r *Report) describeGathering(ctx context.Context, input clusterstate.Input) string {
	if !r.Packs() || r.Cluster.Spec.Replicas == v1alpha1.ReplicasIgnore || r.Plan.LimitedBy != v1alpha1.LimitRules {
		return ""
	}
	setting := "replicas: Ignore"
	if len(r.preferring()) > 0 {
		setting += " and allow.preferences"
	}
	other := estimate(ctx, input, func(spec *v1alpha1.RebalancePolicySpec) {
		spec.Replicas, spec.Allow.Preferences = v1alpha1.ReplicasIgnore, spec.Allow.Preferences || len(r.preferring()) > 0
	})
	if other == nil || r.gain(other) == "" {
		return ""
	}
	return fmt.Sprintf("Setting %s %s. Replicas may then share a node, and fail with it.", setting, r.gain(other))
}
