package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/bench/internal/instances"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// gpuResult is what making room did for the pods that wait for GPUs.
type gpuResult struct {
	placed, moves int
	gpus          int64
	took          cost
}

func planGPUs(ctx context.Context, cluster *snapshot.Snapshot, wanted map[string]int64, moves int32) (found gpuResult, err error) {
	policy := &v1alpha1.RebalancePolicy{Spec: v1alpha1.RebalancePolicySpec{Pending: v1alpha1.PendingMakeRoom, Tolerance: new(int32(100))}}
	// Each pod of the trace is a workload of its own, with no Service.
	policy.Name, policy.Spec.Budget.MaxMoves, policy.Spec.Allow.Downtime = "bench", new(intstr.FromInt32(moves)), true
	found.took, err = measure(func() error {
		planned, err := rig.Plan(ctx, cluster, policy, synth.Epoch.Add(24*time.Hour))
		if err != nil {
			return err
		}
		for _, pod := range planned.Waiting {
			if pod.Node != "" {
				found.placed, found.gpus = found.placed+1, found.gpus+wanted[pod.Pod]
			}
		}
		found.moves = len(planned.Moves)
		return nil
	})
	return found, err
}

// devicesAgainstCounts plans for the same GPUs as devices and as an extended resource.
func devicesAgainstCounts(ctx context.Context, data string) error {
	if data == "" {
		return errNoData
	}
	header("Nodes", "Waiting", "Budget", "GPUs allocated", "Placed", "Moves", "CPU time", "As an extended resource: placed", "Moves", "CPU time")
	var misses []error
	for _, part := range []struct {
		every     int
		untilFull bool
		budgets   []int32
	}{{1, true, []int32{0, 20, 100, 500}}, {1, false, []int32{0, 20, 100, 500}}, {8, false, []int32{0, 10, 50}}} {
		cluster, err := instances.AlibabaGPUs(data, part.every, part.untilFull)
		if err != nil {
			return err
		}
		for _, budget := range part.budgets {
			ours, err := planGPUs(ctx, cluster.Devices, cluster.Wanted, budget)
			theirs, otherErr := planGPUs(ctx, cluster.Extended, cluster.Wanted, budget)
			if err := errors.Join(err, otherErr); err != nil {
				return err
			}
			row(fmt.Sprint(len(cluster.Devices.Nodes)), fmt.Sprint(len(cluster.Wanted)), fmt.Sprint(budget),
				fmt.Sprintf("%.1f%%", 100*float64(cluster.Allocated+ours.gpus)/float64(cluster.Total)),
				fmt.Sprint(ours.placed), fmt.Sprint(ours.moves), seconds(ours.took.cpu), fmt.Sprint(theirs.placed), fmt.Sprint(theirs.moves), seconds(theirs.took.cpu))
			name := fmt.Sprintf("%d nodes, %d moves: ", len(cluster.Devices.Nodes), budget)
			misses = append(misses,
				require(ours.placed > theirs.placed || ours.placed == theirs.placed && ours.moves <= theirs.moves, name+"as many placed with as few moves"),
				require(ours.took.cpu <= 3*theirs.took.cpu, name+"at most three times the time"))
		}
	}
	return errors.Join(misses...)
}
