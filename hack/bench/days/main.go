// Command days plays two days of autoscaled Deployments on a control plane, and compares ways to save
// nodes by their node-hours and evictions. docs/design/free-moves.md has the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/evenkeel-io/evenkeel/hack/bench/internal/instances"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

// setup is one way to run the cluster.
type setup struct {
	name, title   string
	mostAllocated bool
	// policy is the part of the spec in which the setups differ, or "" for no Evenkeel.
	policy string
	// consolidation is Karpenter's policy, or "" for no Karpenter.
	consolidation string
}

const (
	onlyFree  = "freeMoves: [ScaleDown, NewPods], budget: {maxMoves: 0}"
	onlyPaid  = "budget: {maxMoves: 1000000}"
	whenCheap = "freeMoves: [ScaleDown, NewPods], cost: {maxPerNodeFreed: 3}, " + onlyPaid
	gathering = "replicas: Ignore, "
)

var setups = []setup{
	{name: "stock", title: "The stock scheduler alone"},
	{name: "most-allocated", title: "`MostAllocated`", mostAllocated: true},
	{name: "when-empty", title: "Karpenter, `WhenEmpty`", consolidation: "WhenEmpty"},
	{name: "balanced", title: "Karpenter, `Balanced`", consolidation: "Balanced"},
	{name: "underutilized", title: "Karpenter, `WhenEmptyOrUnderutilized`", consolidation: "WhenEmptyOrUnderutilized"},
	{name: "paid", title: "`FewestNodes`", policy: gathering + onlyPaid},
	{name: "free", title: "Free moves alone", policy: gathering + onlyFree},
	{name: "cheap", title: "Free moves, and `maxPerNodeFreed: 3`", policy: gathering + whenCheap},
	{name: "paid-apart", title: "`FewestNodes`, replicas apart", policy: onlyPaid},
	{name: "free-apart", title: "Free moves alone, replicas apart", policy: onlyFree},
	{name: "cheap-apart", title: "Free moves and `maxPerNodeFreed: 3`, replicas apart", policy: whenCheap},
}

type options struct {
	data, only, karpenter, results string
	seeds, parallel                int
}

func main() {
	var o options
	flag.StringVar(&o.data, "data", "", "folder with google-2011")
	flag.StringVar(&o.only, "only", "", "setups to run, separated by commas (default all); none, to only report; or burst, to time the webhook")
	flag.StringVar(&o.karpenter, "karpenter", "", "a checkout of Karpenter, with its KWOK provider built as karpenter")
	flag.StringVar(&o.results, "results", "bin/days-results", "the folder for results and the chart; setups that do not run keep their results")
	flag.IntVar(&o.seeds, "seeds", 3, "how many workloads to draw")
	flag.IntVar(&o.parallel, "parallel", 3, "how many control planes run at once")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "days:", err)
		os.Exit(1)
	}
}

func (o options) chosen() (chosen []setup, err error) {
	lacksKarpenter := func(each setup) bool { return each.consolidation != "" && o.karpenter == "" }
	if o.only == "" {
		return slices.DeleteFunc(slices.Clone(setups), lacksKarpenter), nil
	}
	for name := range strings.SplitSeq(o.only, ",") {
		index := slices.IndexFunc(setups, func(each setup) bool { return each.name == name })
		if index < 0 {
			return nil, fmt.Errorf("there is no setup %q; hack/bench/days/main.go lists them", name)
		}
		if lacksKarpenter(setups[index]) {
			return nil, fmt.Errorf("setup %s needs KARPENTER=checkout", name)
		}
		chosen = append(chosen, setups[index])
	}
	return chosen, nil
}

func run(ctx context.Context, o options) error {
	switch {
	case o.seeds < 1 || o.parallel < 1:
		return errors.New("it needs at least one seed and one control plane")
	case o.only == "burst":
		return bursts(ctx)
	case o.only == "none":
		return report(o.results, o.seeds)
	case o.data == "":
		return errors.New("it needs DATA=folder")
	case o.karpenter != "" && !sandbox.OnLoopback():
		return sandbox.RunOnLoopback(ctx)
	}
	chosen, err := o.chosen()
	if err != nil {
		return err
	}
	traces, err := instances.Google(o.data)
	if err != nil {
		return err
	}
	// A run that fails does not end the others, since each takes long.
	errs := make([]error, len(chosen)*o.seeds)
	var group errgroup.Group
	group.SetLimit(o.parallel)
	for i := range errs {
		each, seed := chosen[i%len(chosen)], i/len(chosen)+1
		group.Go(func() error {
			played, err := play(ctx, each, drawServices(traces, uint64(seed)), o.karpenter)
			if err != nil {
				errs[i] = fmt.Errorf("%s, seed %d: %w", each.name, seed, err)
				return nil
			}
			fmt.Fprintf(os.Stderr, "%s, seed %d: %.3f times the least node-hours, %d evictions\n", each.name, seed, played.ratio(), played.Evictions)
			return played.save(resultPath(o.results, each, seed))
		})
	}
	if err := errors.Join(group.Wait(), errors.Join(errs...)); err != nil {
		return err
	}
	return report(o.results, o.seeds)
}
