package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/evenkeel-io/evenkeel/hack/bench/internal/instances"
	"github.com/evenkeel-io/evenkeel/hack/bench/internal/mip"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/room"
)

// roomInstances are those on which room-making is held against HiGHS.
func roomInstances(data string) ([]instances.Instance, error) {
	var all []instances.Instance
	for seed, cluster := range []instances.Cluster{
		{Nodes: 20, Spare: 9}, {Nodes: 20, Spare: 15, Replicated: true}, {Nodes: 50, Spare: 3},
		{Nodes: 100, Spare: 9, Replicated: true}, {Nodes: 200, Spare: 3, Replicated: true}, {Nodes: 500, Spare: 3, Replicated: true},
	} {
		cluster.Change, cluster.Seed = -10, uint64(seed)
		all = append(all, cluster.Waiting())
	}
	if data == "" {
		return all, nil
	}
	for _, part := range []struct {
		every int
		moves int64
	}{{20, 20}, {8, 30}, {1, 100}} {
		instance, err := instances.AlibabaWaiting(data, part.every, part.moves)
		if err != nil {
			return nil, err
		}
		all = append(all, instance)
	}
	return all, nil
}

// makingRoom prints a table for each part, and skips those whose data or peer is missing.
func makingRoom(ctx context.Context, data string) error {
	var failures []error
	for _, part := range []func(context.Context, string) error{roomByteDance, roomAgainstHiGHS, roomScale} {
		err := part(ctx, data)
		if _, skipped := errors.AsType[skipError](err); skipped {
			fmt.Printf("A part is skipped: %v.\n", err)
		} else {
			failures = append(failures, err)
		}
		fmt.Println()
	}
	return errors.Join(failures...)
}

func roomAgainstHiGHS(ctx context.Context, data string) error {
	const limit = time.Minute
	if err := mip.Installed(); err != nil {
		return skipError(err.Error())
	}
	all, err := roomInstances(data)
	if err != nil {
		return err
	}
	header("Instance", "Waiting", "Budget", "Placed", "Our bound", "CPU time", "HiGHS places", "Its bound", "Its CPU time")
	var misses []error
	for _, instance := range all {
		p := instance.Problem
		ours, took, err := solveRoom(ctx, p)
		if err != nil {
			return fmt.Errorf("%s: %w", instance.Name, err)
		}
		peer, err := mip.Solve(ctx, roomProgram(p), limit)
		if err != nil {
			return fmt.Errorf("%s: %w", instance.Name, err)
		}
		theirs, theirBound := math.Round(max(peer.Value, 0)), "none"
		if !math.IsInf(peer.Bound, 0) {
			theirBound = fmt.Sprint(math.Floor(peer.Bound + 1e-6))
		}
		row(instance.Name, strconv.Itoa(countWaiting(p)), fmt.Sprint(p.Budget.Moves), strconv.Itoa(ours.Placed), strconv.Itoa(ours.Bound),
			seconds(took.cpu), fmt.Sprint(theirs), theirBound, seconds(peer.CPU))
		misses = append(misses,
			require(float64(ours.Placed) >= 0.97*theirs, instance.Name+": 97% of what HiGHS places"),
			require(took.cpu <= limit/100, instance.Name+": a hundredth of HiGHS's minute"),
			require(ours.Placed <= ours.Bound, instance.Name+": a sound bound"))
	}
	return errors.Join(misses...)
}

func roomSmall(ctx context.Context, _ string) error { return againstEnumeration(ctx, "room") }

// solveRoom has the checker count what is placed.
func solveRoom(ctx context.Context, p *solver.Problem) (solution *room.Solution, took cost, err error) {
	took, err = measure(func() (err error) {
		solution, err = room.Solve(ctx, p, room.Options{})
		return err
	})
	if err != nil {
		return nil, took, err
	}
	outcome, err := solver.Check(p, solution.Moves)
	solution.Placed = countWaiting(p) - len(outcome.Stranded)
	return solution, took, errors.Join(err, ctx.Err())
}

func countWaiting(p *solver.Problem) (count int) {
	for _, job := range p.Jobs {
		if job.Machine == solver.NoMachine {
			count++
		}
	}
	return count
}
