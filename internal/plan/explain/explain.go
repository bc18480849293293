// Package explain says why a pod stays and why a plan stops where it does. The
// status of a policy and the command line share its words.
package explain

import (
	"context"
	"errors"
	"fmt"
	"reflect"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// Report is a plan with all that is said about it.
type Report struct {
	*planner.Result

	// Nodes is every selected node, by name.
	Nodes []NodeLoad
	// Overlap is set when an older policy holds some selected nodes, and says which.
	Overlap string
	// NothingSelected is set when the policy has no node or no namespace, and says why.
	NothingSelected string

	Warnings []string
	// Advice names other inputs, and settings outside spec.allow, that would help. The explanation has it too.
	Advice []string

	// rulesAfter is the placement once the plan is done. It is made when it is first needed.
	rulesAfter *placement.State
	// violations are those that are then left. They too are counted on first use.
	violations *placement.Violations
}

// Plan plans as [planner.Plan] does, and explains the result.
func Plan(ctx context.Context, input clusterstate.Input) (*Report, error) {
	result, err := planner.Plan(ctx, input)
	if err != nil {
		return nil, err
	}
	r := &Report{Result: result}
	r.Nodes, r.Overlap, r.Warnings = r.nodeLoads(), r.overlap(), r.warnings()
	r.NothingSelected = r.nothingSelected()
	plan := &r.Plan
	plan.PinnedPods, plan.Pinned, plan.Excluded = int32(len(r.Pinned)), groupPins(r.Pinned), groupExcluded(r.Nodes)
	r.listViolations()
	plan.Pools, plan.LimitedBy = r.pools(), r.limit()
	plan.Allowances, r.Advice = r.allowances(ctx, input), r.otherSettings(ctx, input)
	if errors.Is(ctx.Err(), context.Canceled) {
		return nil, fmt.Errorf("planning: %w", ctx.Err())
	}
	clip(reflect.ValueOf(plan))
	plan.Explanation = phrase.Clip(r.narrative(), longestExplanation)
	return r, nil
}
