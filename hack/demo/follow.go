package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

func (d *demo) awaitPolicy(ctx context.Context, what string, reached func(*v1alpha1.RebalancePolicy) bool) (*v1alpha1.RebalancePolicy, error) {
	policy := &v1alpha1.RebalancePolicy{}
	return policy, sandbox.Await(ctx, func(ctx context.Context) error {
		if err := d.cluster.Client.Get(ctx, client.ObjectKey{Name: policyName}, policy); err != nil || reached(policy) {
			return err
		}
		return fmt.Errorf("waiting for %s, the policy is %s with the conditions %v", what, policy.Status.Phase, policy.Status.Conditions)
	})
}

func (d *demo) awaitPlan(ctx context.Context, reason v1alpha1.MoveReason) error {
	_, err := d.awaitPolicy(ctx, "a plan for "+string(reason), func(policy *v1alpha1.RebalancePolicy) bool {
		return needsApproval(policy) && slices.ContainsFunc(policy.Status.Plan.Moves, func(move v1alpha1.Move) bool { return move.Reason == reason })
	})
	return err
}

func needsApproval(policy *v1alpha1.RebalancePolicy) bool {
	return policy.Status.Phase == v1alpha1.PhaseAwaitingApproval && policy.Status.Plan.ID != policy.Annotations[v1alpha1.AnnotationApprove]
}

// carryOut approves the waiting plan, and any that replaces it, and compares the result with the plan once the waiting pods run.
func (d *demo) carryOut(ctx context.Context, waiting ...*appsv1.Deployment) error {
	before, err := d.cluster.Loads(ctx)
	if err != nil {
		return err
	}
	plan, err := d.approveAndFollow(ctx)
	if err != nil {
		return err
	}
	if err := d.cluster.AwaitDeployments(ctx, waiting...); err != nil {
		return err
	}
	after, err := d.cluster.Loads(ctx)
	if err != nil {
		return err
	}
	showLoads(before, after)

	landed := 0
	for _, move := range plan.Moves {
		if move.Phase != v1alpha1.MoveSucceeded {
			return fmt.Errorf("the move of %s/%s is %s: %s", move.Namespace, move.Pod, move.Phase, move.Message)
		}
		var replacement corev1.Pod
		if err := d.cluster.Client.Get(ctx, client.ObjectKey{Namespace: move.Namespace, Name: move.Replacement}, &replacement); err != nil {
			return err
		}
		if replacement.Spec.NodeName == move.To {
			landed++
		}
	}
	fmt.Printf("\n%d of %d pods landed as planned. Peak measured from the API: %s, planned: %s.\n",
		landed, len(plan.Moves), phrase.Percent(after.Peak()), peakWithWaitingPods(plan))
	return nil
}

// peakWithWaitingPods adds what peakAfter leaves out: the load of the nodes on which waiting pods land.
func peakWithWaitingPods(plan *v1alpha1.Plan) string {
	points := func(percent string) float64 {
		number, _ := strconv.ParseFloat(strings.TrimSuffix(percent, "%"), 64) // A pod that does not land has no load.
		return number
	}
	peak := plan.PeakAfter
	for _, pod := range plan.Waiting {
		if points(pod.Load) > points(peak) {
			peak = pod.Load
		}
	}
	return peak
}

func (d *demo) approveAndFollow(ctx context.Context) (*v1alpha1.Plan, error) {
	for {
		policy, err := d.awaitPolicy(ctx, "the moves", func(policy *v1alpha1.RebalancePolicy) bool {
			showProgress(policy.Status.Progress)
			return needsApproval(policy) || finished(policy.Status.Plan)
		})
		showProgress("")
		if err != nil || !needsApproval(policy) {
			return policy.Status.Plan, err
		}
		showPlan(policy.Status)
		approval := v1alpha1.AnnotationApprove + "=" + policy.Status.Plan.ID
		if err := d.showKubectl(ctx, "annotate", "rbp", policyName, "--overwrite", approval); err != nil {
			return nil, err
		}
	}
}

func finished(plan *v1alpha1.Plan) bool {
	return !slices.ContainsFunc(plan.Moves, func(move v1alpha1.Move) bool { return !move.Phase.Finished() })
}
