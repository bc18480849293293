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

// planPacking runs the whole planner for the fewest nodes, and returns the nodes in use.
func planPacking(ctx context.Context, cluster *snapshot.Snapshot, moves, targetPeak int32) (inUse v1alpha1.AimResult, took cost, err error) {
	policy := &v1alpha1.RebalancePolicy{Spec: v1alpha1.RebalancePolicySpec{Objective: v1alpha1.ObjectiveFewestNodes, TargetPeak: new(intstr.FromInt32(targetPeak))}}
	policy.Name, policy.Spec.Budget.MaxMoves = "bench", new(intstr.FromInt32(moves))
	rig.PriceEqually(cluster)
	took, err = measure(func() error {
		planned, err := rig.Plan(ctx, cluster, policy, synth.Epoch.Add(24*time.Hour))
		if err == nil {
			inUse = *planned.Aim(v1alpha1.AimPack)
		}
		return err
	})
	return inUse, took, err
}

// packByteDance wants the optima that HiGHS proves in the section "pack".
func packByteDance(ctx context.Context, data string) error {
	if data == "" {
		return errNoData
	}
	header("Budget", "Emptied", "Moves", "Our bound", "Optimum", "CPU time")
	var misses []error
	for _, known := range []struct{ moves, optimum int32 }{{50, 7}, {200, 8}} {
		instance, err := instances.ByteDanceVMs(data, int64(known.moves))
		if err != nil {
			return err
		}
		inUse, took, err := planPacking(ctx, asCluster(instance.Problem), known.moves, 100)
		if err != nil {
			return err
		}
		emptied := int32(inUse.Before - inUse.After)
		row(fmt.Sprint(known.moves), fmt.Sprint(emptied), fmt.Sprint(inUse.Moves), fmt.Sprint(inUse.Before-inUse.Bound), fmt.Sprint(known.optimum), seconds(took.cpu))
		misses = append(misses, require(emptied == known.optimum, "the optimum on "+instance.Name))
	}
	return errors.Join(misses...)
}

// packScale plans both ways on the clusters of the section "scale", and takes the least CPU time of two runs.
func packScale(ctx context.Context, _ string) error {
	const seeds = 2
	header("Cluster", "Budget", "Emptied", "Our bound", "CPU time", "Allocated", "Balancing's CPU time")
	var packing, balancing [2]cost
	for size, nodes := range []int{500, 5000} {
		for seed := range uint64(seeds) {
			cluster, moves := stripped(synth.Generate(synth.Options{Seed: seed + 1, Nodes: nodes, Empty: nodes / 100})), int32(nodes/5)
			var inUse v1alpha1.AimResult
			var ours, theirs cost
			for try := range 2 {
				found, took, err := planPacking(ctx, cluster, moves, 90)
				_, balanced, balanceErr := plan(ctx, cluster, planning{moves: moves})
				if err := errors.Join(err, balanceErr); err != nil {
					return err
				}
				if inUse = found; try == 0 || took.cpu < ours.cpu {
					ours = took
				}
				if try == 0 || balanced.cpu < theirs.cpu {
					theirs = balanced
				}
			}
			row(fmt.Sprintf("%d nodes, seed %d", nodes, seed+1), fmt.Sprint(moves), fmt.Sprint(inUse.Before-inUse.After), fmt.Sprint(inUse.Before-inUse.Bound),
				seconds(ours.cpu), mebibytes(ours.allocated), seconds(theirs.cpu))
			packing[size].cpu, packing[size].allocated = packing[size].cpu+ours.cpu, packing[size].allocated+ours.allocated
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
		ratio("CPU time, to balancing", packing[1].cpu.Seconds()/balancing[1].cpu.Seconds(), 3),
		ratio("CPU time, 5,000 nodes to 500", packing[1].cpu.Seconds()/packing[0].cpu.Seconds(), 13),
		ratio("Allocated, 5,000 nodes to 500", float64(packing[1].allocated)/float64(packing[0].allocated), 13))
}
