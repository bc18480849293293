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
)

// setup is one way to run the cluster.
type setup struct {
	name, title   string
	mostAllocated bool
	// policy is the part of the spec in which the setups differ, or "" for no Evenkeel.
	policy string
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
	{name: "paid", title: "`FewestNodes`", policy: gathering + onlyPaid},
	{name: "free", title: "Free moves alone", policy: gathering + onlyFree},
	{name: "cheap", title: "Free moves, and `maxPerNodeFreed: 3`", policy: gathering + whenCheap},
	{name: "paid-apart", title: "`FewestNodes`, replicas apart", policy: onlyPaid},
	{name: "free-apart", title: "Free moves alone, replicas apart", policy: onlyFree},
	{name: "cheap-apart", title: "Free moves and `maxPerNodeFreed: 3`, replicas apart", policy: whenCheap},
}

func main() {
	data := flag.String("data", "", "folder with google-2011")
	only := flag.String("only", "", "setups to run, separated by commas (default all); or burst, to time the webhook")
	seeds := flag.Int("seeds", 3, "how many workloads to draw")
	parallel := flag.Int("parallel", 3, "how many control planes run at once")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *data, *only, *seeds, *parallel)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "days:", err)
		os.Exit(1)
	}
}

func choose(only string) (chosen []setup, err error) {
	if only == "" {
		return setups, nil
	}
	for name := range strings.SplitSeq(only, ",") {
		index := slices.IndexFunc(setups, func(each setup) bool { return each.name == name })
		if index < 0 {
			return nil, fmt.Errorf("there is no setup %q; hack/bench/days/main.go lists them", name)
		}
		chosen = append(chosen, setups[index])
	}
	return chosen, nil
}

func run(ctx context.Context, data, only string, seeds, parallel int) error {
	if only == "burst" {
		return bursts(ctx)
	}
	chosen, err := choose(only)
	if err != nil {
		return err
	}
	if data == "" || seeds < 1 || parallel < 1 {
		return errors.New("it needs DATA=folder, and at least one seed and one control plane")
	}
	traces, err := instances.Google(data)
	if err != nil {
		return err
	}
	results := make([]result, len(chosen)*seeds)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallel)
	for i := range results {
		each, seed := chosen[i%len(chosen)], i/len(chosen)+1
		group.Go(func() (err error) {
			if results[i], err = play(ctx, each, drawServices(traces, uint64(seed))); err != nil {
				return fmt.Errorf("%s, seed %d: %w", each.name, seed, err)
			}
			fmt.Fprintf(os.Stderr, "%s, seed %d: %.3f times the least node-hours, %d evictions\n", each.name, seed, results[i].ratio(), results[i].evictions)
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return report(chosen, results)
}

// report prints the means over the seeds, and fails for a target that the setups which ran have missed.
func report(chosen []setup, results []result) error {
	fmt.Print("| Setup | Node-hours, to the least | Range over the seeds | Evictions |\n| --- | --- | --- | --- |\n")
	sums, seeds := map[string]result{}, len(results)/len(chosen)
	for i, each := range chosen {
		var sum result
		var ratios []float64
		for ; i < len(results); i += len(chosen) {
			sum = result{sum.nodeHours + results[i].nodeHours, sum.least + results[i].least, sum.evictions + results[i].evictions}
			ratios = append(ratios, results[i].ratio())
		}
		sums[each.name] = sum
		fmt.Printf("| %s | %.3f | %.3f to %.3f | %.0f |\n", each.title, sum.ratio(), slices.Min(ratios), slices.Max(ratios), float64(sum.evictions)/float64(seeds))
	}
	var missed []error
	stock, paid, free, cheap := sums["stock"], sums["paid"], sums["free"], sums["cheap"]
	if cheap.least > 0 && paid.least > 0 && (cheap.ratio() > 1.04 || 4*cheap.evictions > paid.evictions) {
		missed = append(missed, errors.New("missed the target: at most 1.04 times the least node-hours, with a quarter of the evictions"))
	}
	if free.least > 0 && stock.least > 0 && (free.evictions > 0 || 2*(free.ratio()-1) > stock.ratio()-1) {
		missed = append(missed, errors.New("missed the target: half of the stock scheduler's waste gone, with no eviction"))
	}
	return errors.Join(missed...)
}
