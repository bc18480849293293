package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// replicasApart measures what the default of spec.replicas costs in peak.
func replicasApart(ctx context.Context, data string) error {
	if err := priceOnScaleUps(ctx); err != nil {
		return err
	}
	if data == "" {
		return errNoData
	}
	cluster, err := rig.ReadByteDance(data)
	if err != nil {
		return err
	}
	fmt.Println()
	header("ByteDance, moves", "Target", "Peak", "Bound", "Peak with `replicas: Ignore`")
	var missed []error
	for _, target := range []struct {
		moves int32
		peak  float64
	}{{100, 92.06}, {300, 88.4}} {
		apart, ignoring, err := withAndWithout(ctx, cluster, target.moves)
		if err != nil {
			return err
		}
		row(fmt.Sprint(target.moves), percent(target.peak/100), percent(apart.After/100), percent(apart.Bound/100), percent(ignoring.After/100))
		missed = append(missed, require(apart.After <= target.peak, fmt.Sprintf("ByteDance, %d moves", target.moves)))
	}
	return errors.Join(missed...)
}

func priceOnScaleUps(ctx context.Context) error {
	const seeds = 10
	header("Scale-up", "Moves", "Clusters", "Median price", "Highest price")
	var missed []error
	for _, size := range []struct {
		nodes, added int
		moves        int32
	}{{6, 2, 20}, {20, 4, 40}, {100, 10, 100}, {500, 25, 300}} {
		var prices []float64
		for seed := range uint64(seeds) {
			apart, ignoring, err := withAndWithout(ctx, synth.Generate(synth.Options{Seed: seed + 1, Nodes: size.nodes, Empty: size.added}), size.moves)
			if err != nil {
				return err
			}
			prices = append(prices, apart.After-ignoring.After)
		}
		slices.Sort(prices)
		name, median := fmt.Sprintf("%d to %d nodes", size.nodes-size.added, size.nodes), (prices[seeds/2-1]+prices[seeds/2])/2
		row(name, fmt.Sprint(size.moves), strconv.Itoa(seeds), points(median), points(prices[seeds-1]))
		missed = append(missed, require(median <= 0.5, name+": a median price of at most 0.5 points"))
	}
	return errors.Join(missed...)
}

func withAndWithout(ctx context.Context, cluster *snapshot.Snapshot, moves int32) (apart, ignoring v1alpha1.AimResult, err error) {
	if apart, _, err = plan(ctx, cluster, planning{moves: moves}); err == nil {
		ignoring, _, err = plan(ctx, cluster, planning{moves, v1alpha1.ReplicasIgnore})
	}
	return apart, ignoring, err
}
