package cli

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/files/anonymize"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
)

// anonymize hides the input's names, and warns if that changes its plan.
func (in *input) anonymize(ctx context.Context, ownPolicy bool, namesFile string) error {
	// A policy in a file would not match the new labels, so it goes along, as "plan --policy" would use it.
	if stored := slices.IndexFunc(in.Policies, named(in.policy.Name)); ownPolicy && stored >= 0 {
		in.Policies[stored] = in.policy
	} else if ownPolicy {
		in.Policies = []*v1alpha1.RebalancePolicy{in.policy}
	}
	original := in.Snapshot
	hidden, names := anonymize.Snapshot(original)
	in.Snapshot = hidden
	policy := in.policy
	if stored := slices.IndexFunc(original.Policies, named(policy.Name)); stored >= 0 {
		policy = hidden.Policies[stored].DeepCopy()
		policy.Spec.Default()
	}
	if in.TakenAt.IsZero() {
		in.TakenAt = time.Now().Truncate(time.Microsecond)
	}
	// A cluster on which planning fails is what a bug report needs most.
	if before, err := quickPlan(ctx, original, in.policy, in.TakenAt); err == nil {
		if after, err := quickPlan(ctx, hidden, policy, in.TakenAt); err != nil || !samePlan(before, after, names) {
			in.warn("the anonymous snapshot gives another plan than the original; say so in your report")
		}
	}
	if namesFile == "" {
		return nil
	}
	if err := os.WriteFile(namesFile, names.List(), 0o600); err != nil {
		return fmt.Errorf("--names: %w", err)
	}
	return nil
}

func quickPlan(ctx context.Context, cluster *snapshot.Snapshot, policy *v1alpha1.RebalancePolicy, now time.Time) (*planner.Result, error) {
	input, err := indexed(cluster, policy, now)
	if err != nil {
		return nil, err
	}
	return planner.Estimate(ctx, input)
}

func samePlan(before, after *planner.Result, names *anonymize.Names) bool {
	return before.Peak == after.Peak && len(before.Pinned) == len(after.Pinned) &&
		slices.EqualFunc(before.Plan.Moves, after.Plan.Moves, func(a, b v1alpha1.Move) bool {
			return names.Of(a.Namespace) == b.Namespace && names.Of(a.Pod) == b.Pod && names.Of(a.To) == b.To && a.Method == b.Method
		})
}
