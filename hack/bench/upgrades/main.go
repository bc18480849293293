// Command upgrades replaces a pool's nodes on a control plane, with and without Evenkeel, and counts how often a pod restarts.
// docs/design/losses.md has the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/sync/errgroup"
)

// The ways to replace a pool.
const (
	surge     = "Surge"
	noSurge   = "No surge"
	blueGreen = "Blue-green"
)

var (
	styles = []string{surge, noSurge, blueGreen}
	// budgets are the policy's. Zero stands for no Evenkeel.
	budgets = []int{0, 20, 200}
)

func main() {
	seeds := flag.Int("seeds", 3, "how many workloads to draw")
	parallel := flag.Int("parallel", 3, "how many control planes run at once")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, max(*seeds, 1), max(*parallel, 1))
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "upgrades:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, seeds, parallel int) error {
	cells := len(styles) * len(budgets)
	results := make([]restarts, cells*seeds)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallel)
	for i := range results {
		style, budget, seed := styles[i%cells/len(budgets)], budgets[i%len(budgets)], i/cells+1
		group.Go(func() (err error) {
			if results[i], err = upgrade(ctx, style, budget, uint64(seed)); err != nil {
				return fmt.Errorf("%s, budget %d, seed %d: %w", style, budget, seed, err)
			}
			fmt.Fprintf(os.Stderr, "%s, budget %d, seed %d: %+v\n", style, budget, seed, results[i])
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	sums := make([]restarts, cells)
	for i, each := range results {
		sums[i%cells] = restarts{sums[i%cells].during + each.during, sums[i%cells].after + each.after}
	}
	return report(sums, float64(pods*seeds))
}

func report(sums []restarts, pods float64) error {
	fmt.Print("| Upgrade | Without Evenkeel | Budget 20 | Balancing afterwards | Budget 200 | Balancing afterwards |\n| --- | --- | --- | --- | --- | --- |\n")
	var missed []error
	for i, style := range styles {
		without := sums[i*len(budgets)].during
		fmt.Printf("| %s | %.3f |", style, float64(without)/pods)
		for _, with := range sums[i*len(budgets)+1 : (i+1)*len(budgets)] {
			fmt.Printf(" %.3f | %.3f |", float64(with.during)/pods, float64(with.after)/pods)
			if with.during > without || style == noSurge && with.during == without {
				missed = append(missed, errors.New("missed the target: no more restarts than without Evenkeel, and fewer with no surge: "+style))
			}
		}
		fmt.Println()
	}
	return errors.Join(missed...)
}
