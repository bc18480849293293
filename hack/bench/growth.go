package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// growthCase is a cluster in which each workload avoids all the others, and what is asked of it.
type growthCase struct {
	name string
	exclusion
	policy v1alpha1.RebalancePolicySpec
	// budgetGrows gives the plan a move for every 30 pods, instead of the default budget.
	budgetGrows bool
}

var (
	packing   = v1alpha1.RebalancePolicySpec{Objective: v1alpha1.ObjectiveFewestNodes, Replicas: v1alpha1.ReplicasIgnore}
	repairing = v1alpha1.RebalancePolicySpec{Repair: allRules}
)

var growthCases = []growthCase{
	{name: "`Exists` and `NotIn`"},
	{name: "Two pods a node", exclusion: exclusion{replicas: 2}},
	{name: "A move for every 30 pods", budgetGrows: true},
	{name: "A drain", exclusion: exclusion{drains: true}, budgetGrows: true},
	{name: "`FewestNodes`", exclusion: exclusion{nodesEach: 2}, policy: packing},
	{name: "Broken on every node", exclusion: exclusion{mixed: true}},
	{name: "The same, with repair", exclusion: exclusion{mixed: true}, policy: repairing},
	{name: "Broken in every zone, with repair", exclusion: exclusion{over: zoneKey}, policy: repairing},
	{name: "`mismatchLabelKeys` on a pool, as JobSet", exclusion: exclusion{term: mismatching, over: poolKey, nodesEach: 2, together: true}},
	{name: "Several `NotIn` values and keys", exclusion: exclusion{term: notInSeveral}},
	{name: "`DoesNotExist`", exclusion: exclusion{term: lackingOwnLabel}},
	{name: "`In`, with a shared value", exclusion: exclusion{term: inSharedValue, mixed: true}},
	{name: "Across namespaces", exclusion: exclusion{term: inAnyNamespace, namespaceEach: true}},
	{name: "All other namespaces", exclusion: exclusion{term: inOtherNamespaces, namespaceEach: true}},
}

// growth plans each case at two sizes, with the rule required and with it preferred.
func growth(ctx context.Context, _ string) error {
	const pods, factor, limit = 3000, 10, 15
	header("Case", "Rule", "Moves", "CPU time, 3,000 pods", "30,000", "Ratio", "Allocated, 3,000 pods", "30,000", "Ratio")
	var misses []error
	for _, each := range growthCases {
		for _, form := range []string{"required", "preferred"} {
			each.preferred = form == "preferred"
			_, few, err := each.plan(ctx, pods)
			if err != nil {
				return err
			}
			moves, many, err := each.plan(ctx, pods*factor)
			if err != nil {
				return err
			}
			slower, larger := many.cpu.Seconds()/few.cpu.Seconds(), float64(many.allocated)/float64(few.allocated)
			row(each.name, form, strconv.Itoa(moves), seconds(few.cpu), seconds(many.cpu), points(slower), mebibytes(few.allocated), mebibytes(many.allocated), points(larger))
			misses = append(misses, require(max(slower, larger) <= limit, fmt.Sprintf("%s, %s: ten times the pods in %d times the time and memory", each.name, form, limit)))
		}
	}
	return errors.Join(misses...)
}

func (c *growthCase) plan(ctx context.Context, pods int) (moves int, least cost, err error) {
	cluster, policy := stripped(c.cluster(pods)), &v1alpha1.RebalancePolicy{Spec: c.policy}
	if policy.Name = "bench"; c.budgetGrows {
		policy.Spec.Budget.MaxMoves = new(intstr.FromInt(pods / 30))
	}
	if moves, least, err = leastCPU(ctx, cluster, policy); err != nil {
		err = fmt.Errorf("%s: %w", c.name, err)
	}
	return moves, least, err
}
