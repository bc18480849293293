package explain

import (
	"fmt"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

var roomLimits = map[v1alpha1.WaitReason]v1alpha1.Limit{
	v1alpha1.WaitBudget: v1alpha1.LimitBudget, v1alpha1.WaitPins: v1alpha1.LimitPins, v1alpha1.WaitNoRoom: v1alpha1.LimitRoom,
}

// roomLimit is what keeps the most urgent pod waiting that moves could have helped, or "".
func (r *Report) roomLimit() v1alpha1.Limit {
	for _, pod := range r.Plan.Waiting {
		if limit := roomLimits[pod.Reason]; limit != "" && r.Plan.Shortfall == nil {
			return limit
		}
	}
	return ""
}

func (r *Report) describeWaiting() string {
	entry := r.Plan.Aim(v1alpha1.AimMakeRoom)
	before, after := int(entry.Before), int(entry.After)
	waiting := phrase.Count(before, "pod") + phrase.Plural(before, " waits", " wait") + " for a node"
	switch {
	case before == 0:
		return ""
	case !entry.Enabled:
		return fmt.Sprintf("%s; %s would look for moves that make room.", waiting, entry.EnabledBy)
	case after == 0:
		return fmt.Sprintf("%s, and %s room after the plan.", waiting, phrase.Plural(before, "has", "all have"))
	}
	var reasons []string
	for _, pod := range r.Plan.Waiting {
		if pod.Node == "" && !slices.Contains(reasons, string(pod.Reason)) {
			reasons = append(reasons, string(pod.Reason))
		}
	}
	if after == before {
		return fmt.Sprintf("%s, and the plan makes no room (%s).", waiting, strings.Join(reasons, ", "))
	}
	return fmt.Sprintf("%s. The plan has room for %d, and none within the budget for more than %d; the rest go on waiting (%s).",
		waiting, before-after, before-int(entry.Bound), strings.Join(reasons, ", "))
}

// describeStuckRollout is for the first one among the waiting pods' workloads.
func (r *Report) describeStuckRollout() string {
	for _, pod := range r.Cluster.Waiting {
		if why := r.Cluster.Protect.StuckRollout(r.Cluster.WorkloadOf(pod.Pod.Pod)); why != "" {
			return why
		}
	}
	return ""
}
