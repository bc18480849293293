package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/evenkeel-io/evenkeel/hack/bench/internal/instances"
	"github.com/evenkeel-io/evenkeel/hack/bench/internal/mip"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/pack"
)

func packSmall(ctx context.Context, _ string) error { return againstEnumeration(ctx, "pack") }

// packInstances are those on which emptying nodes is held against HiGHS.
func packInstances(data string) ([]instances.Instance, error) {
	var all []instances.Instance
	for seed, cluster := range []instances.Cluster{
		{Nodes: 20, Spare: 100}, {Nodes: 20, Spare: 35, Replicated: true}, {Nodes: 50, Spare: 35}, {Nodes: 50, Spare: 100, Replicated: true},
		{Nodes: 100, Spare: 15, Replicated: true}, {Nodes: 200, Spare: 35, Replicated: true}, {Nodes: 500, Spare: 25, Replicated: true},
	} {
		cluster.Seed = uint64(seed)
		all = append(all, cluster.ScaledDown())
	}
	if data == "" {
		return all, nil
	}
	alibaba, err := instances.AlibabaScaledDown(data, 200, 1000)
	if err != nil {
		return nil, err
	}
	for _, moves := range []int64{50, 200} {
		instance, err := instances.ByteDanceVMs(data, moves)
		if err != nil {
			return nil, err
		}
		instance.Problem.TargetPeak = 1
		all = append(all, instance)
	}
	return append(all, alibaba...), nil
}

func packAgainstHiGHS(ctx context.Context, data string) error {
	const limit = time.Minute
	if err := mip.Installed(); err != nil {
		return skipError(err.Error())
	}
	all, err := packInstances(data)
	if err != nil {
		return err
	}
	header("Instance", "Emptied", "Moves", "Our bound", "CPU time", "HiGHS empties", "Its bound", "Its CPU time")
	var misses []error
	for _, instance := range all {
		ours, took, err := solvePack(ctx, instance.Problem)
		if err != nil {
			return fmt.Errorf("%s: %w", instance.Name, err)
		}
		peer, err := mip.Solve(ctx, packProgram(instance.Problem), limit)
		if err != nil {
			return fmt.Errorf("%s: %w", instance.Name, err)
		}
		theirs, theirBound := math.Round(max(peer.Value, 0)), "none"
		if !math.IsInf(peer.Bound, 0) {
			theirBound = fmt.Sprint(math.Floor(peer.Bound + 1e-6))
		}
		row(instance.Name, fmt.Sprint(ours.Worth), fmt.Sprint(len(ours.Moves)), fmt.Sprint(ours.Bound), seconds(took.cpu), fmt.Sprint(theirs), theirBound, seconds(peer.CPU))
		misses = append(misses,
			require(float64(ours.Worth) >= 0.97*theirs, "97% of HiGHS's nodes on "+instance.Name),
			require(float64(ours.Bound) >= theirs && float64(ours.Worth) <= peer.Bound+1e-6, "each bound above the other's plan on "+instance.Name),
			require(took.cpu <= limit/100, "a hundredth of the time on "+instance.Name))
	}
	return errors.Join(misses...)
}

// solvePack gives every machine a worth of 1, and recounts the plan's claims from its moves.
func solvePack(ctx context.Context, p *solver.Problem) (plan *pack.Plan, took cost, err error) {
	took, err = measure(func() error {
		packer, err := pack.New(pack.Problem{Problem: p, Worth: slices.Repeat([]int64{1}, len(p.Machines))})
		if err == nil {
			plan = packer.Solve(ctx, p.Budget)
		}
		return err
	})
	if err != nil {
		return nil, took, err
	}
	outcome, err := solver.Check(p, plan.Moves)
	if err != nil {
		return nil, took, err
	}
	before, after := map[int]bool{}, map[int]bool{}
	for job, machine := range outcome.Assignment {
		before[p.Jobs[job].Machine], after[machine] = true, true
	}
	overCap := slices.ContainsFunc(plan.Moves, func(move solver.Move) bool { return outcome.Utilization[move.To] > p.TargetPeak })
	return plan, took, errors.Join(ctx.Err(), require(!overCap, "every target within the cap"), require(int64(len(before)-len(after)) == plan.Worth, "a true count"))
}
