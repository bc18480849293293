package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/bench/internal/instances"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// planRoom runs the whole planner with pending: MakeRoom, and returns the pods that wait.
func planRoom(ctx context.Context, cluster *snapshot.Snapshot, moves int32) (waiting v1alpha1.AimResult, took cost, err error) {
	policy := &v1alpha1.RebalancePolicy{Spec: v1alpha1.RebalancePolicySpec{Pending: v1alpha1.PendingMakeRoom, Tolerance: new(int32(0))}}
	policy.Name, policy.Spec.Budget.MaxMoves = "bench", new(intstr.FromInt32(moves))
	took, err = measure(func() error {
		planned, err := rig.Plan(ctx, cluster, policy, synth.Epoch.Add(24*time.Hour))
		if err == nil {
			waiting = *planned.Aim(v1alpha1.AimMakeRoom)
		}
		return err
	})
	return waiting, took, err
}

// withWaiting returns cluster with count more pods, for which the scheduler has found no node.
func withWaiting(cluster *snapshot.Snapshot, count int, requests func(i int) corev1.ResourceList) *snapshot.Snapshot {
	more := &synth.Cluster{Snapshot: *cluster}
	for i := range count {
		more.AddUnschedulable("waiting", fmt.Sprint("pod-", i), synth.Spec(requests(i)))
	}
	return &more.Snapshot
}

// roomByteDance wants the optima that HiGHS proves.
func roomByteDance(ctx context.Context, data string) error {
	const moves, waiting = 50, 30
	if data == "" {
		return errNoData
	}
	instance, err := instances.ByteDanceVMs(data, moves)
	if err != nil {
		return err
	}
	header("Waiting pods", "Placed", "Moves", "Our bound", "Optimum", "CPU time")
	var misses []error
	for _, known := range []struct{ cpus, optimum int64 }{{32, 21}, {64, 9}} {
		// The instance counts memory in MiB, and asCluster keeps its numbers.
		cluster := withWaiting(asCluster(instance.Problem), waiting, func(int) corev1.ResourceList { return synth.Resources(1000*known.cpus, 2048*known.cpus) })
		found, took, err := planRoom(ctx, cluster, moves)
		if err != nil {
			return err
		}
		name, placed := fmt.Sprintf("%d CPUs, %d GiB", known.cpus, 2*known.cpus), int64(found.Before-found.After)
		row(name, fmt.Sprint(placed), fmt.Sprint(found.Moves), fmt.Sprint(found.Before-found.Bound), fmt.Sprint(known.optimum), seconds(took.cpu))
		misses = append(misses, require(placed == known.optimum, "the optimum for pods of "+name))
	}
	return errors.Join(misses...)
}

// roomScale adds to generated clusters a waiting pod for every ten nodes, in three sizes that are just too large for the largest gap.
func roomScale(ctx context.Context, _ string) error {
	const seeds = 2
	header("Cluster", "Waiting", "Budget", "Placed", "Our bound", "CPU time", "Allocated", "Balancing's CPU time")
	var making, balancing [2]cost
	for size, nodes := range []int{500, 5000} {
		for seed := range uint64(seeds) {
			cluster, moves := stripped(synth.Generate(synth.Options{Seed: seed + 1, Nodes: nodes})), int32(nodes/5)
			gap, err := largestGap(cluster)
			if err != nil {
				return err
			}
			_, theirs, balanceErr := plan(ctx, cluster, planning{moves: moves})
			found, ours, err := planRoom(ctx, withWaiting(cluster, nodes/10, func(i int) corev1.ResourceList {
				return synth.Resources(gap+100*int64(1+i%3), int64(1+i%3)<<30)
			}), moves)
			if err := errors.Join(err, balanceErr); err != nil {
				return err
			}
			row(fmt.Sprintf("%d nodes, seed %d", nodes, seed+1), fmt.Sprint(found.Before), fmt.Sprint(moves), fmt.Sprint(found.Before-found.After),
				fmt.Sprint(found.Before-found.Bound), seconds(ours.cpu), mebibytes(ours.allocated), seconds(theirs.cpu))
			making[size].cpu, making[size].allocated = making[size].cpu+ours.cpu, making[size].allocated+ours.allocated
			balancing[size].cpu += theirs.cpu
		}
	}
	fmt.Println()
	header("Ratio", "Target", "Measured")
	ratio := func(name string, measured, limit float64) error {
		row(name, fmt.Sprint("at most ", limit), points(measured))
		return require(measured <= limit, name)
	}
	return errors.Join(
		ratio("CPU time, to balancing", making[1].cpu.Seconds()/balancing[1].cpu.Seconds(), 3),
		ratio("CPU time, 5,000 nodes to 500", making[1].cpu.Seconds()/making[0].cpu.Seconds(), 13),
		ratio("Allocated, 5,000 nodes to 500", float64(making[1].allocated)/float64(making[0].allocated), 13))
}

// largestGap is the most CPU that any node has free.
func largestGap(cluster *snapshot.Snapshot) (gap int64, err error) {
	state, err := clusterstate.New(cluster)
	if err != nil {
		return 0, err
	}
	for _, node := range state.Nodes {
		gap = max(gap, node.Allocatable.CPU-node.Requested.CPU)
	}
	return gap, nil
}
