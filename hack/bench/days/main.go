// Command days plays two days or a week of autoscaled Deployments on a control plane, and compares
// tools by their peak, node-hours and evictions. docs/design/week.md has the method.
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

type options struct {
	study

	data, only, results    string
	descheduler, karpenter string
	karpenterSpeed         int
	seeds, parallel        int
}

func main() {
	o := options{study: twoDays}
	wholeWeek := flag.Bool("week", false, "play a week, and not two days")
	flag.StringVar(&o.data, "data", "", "folder with google-2011")
	flag.StringVar(&o.only, "only", "", "setups to run, separated by commas (default all); none, to only report; or burst, to time the webhook")
	flag.StringVar(&o.karpenter, "karpenter", "", "a checkout of Karpenter, with its KWOK provider built as karpenter")
	flag.IntVar(&o.karpenterSpeed, "karpenter-speed", 1, "the number by which that build's waits were divided")
	flag.StringVar(&o.descheduler, "descheduler", "", "the descheduler's binary")
	flag.StringVar(&o.results, "results", "bin/days-results", "the folder for results and the chart; setups that do not run keep their results")
	flag.IntVar(&o.seeds, "seeds", 3, "how many workloads to draw")
	flag.IntVar(&o.parallel, "parallel", 3, "how many control planes run at once")
	if flag.Parse(); *wholeWeek {
		o.study = week
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "days:", err)
		os.Exit(1)
	}
}

// lacks names the peer that a setup needs and was not given.
func (o options) lacks(each setup) string {
	switch {
	case each.consolidation != "" && o.karpenter == "":
		return "KARPENTER=checkout"
	case each.threshold != 0 && o.descheduler == "":
		return "DESCHEDULER=path"
	}
	return ""
}

func (o options) chosen() (chosen []setup, err error) {
	if o.only == "" {
		return slices.DeleteFunc(slices.Clone(o.setups), func(each setup) bool { return o.lacks(each) != "" }), nil
	}
	for name := range strings.SplitSeq(o.only, ",") {
		index := slices.IndexFunc(o.setups, func(each setup) bool { return each.name == name })
		if index < 0 {
			return nil, fmt.Errorf("there is no setup %q; hack/bench/days/setups.go lists them", name)
		}
		if peer := o.lacks(o.setups[index]); peer != "" {
			return nil, fmt.Errorf("setup %s needs %s", name, peer)
		}
		chosen = append(chosen, o.setups[index])
	}
	return chosen, nil
}

func run(ctx context.Context, o options) error {
	switch {
	case o.seeds < 1 || o.parallel < 1 || o.karpenterSpeed < 1:
		return errors.New("the seeds, the control planes and Karpenter's speed must each be at least 1")
	case o.only == "burst":
		return bursts(ctx)
	case o.only == "none":
		return o.report()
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
			played, err := play(ctx, o, each, drawServices(traces, o.hours, uint64(seed)))
			if err != nil {
				errs[i] = fmt.Errorf("%s, seed %d: %w", each.name, seed, err)
				return nil
			}
			fmt.Fprintf(os.Stderr, "%s, seed %d: peak %.1f%%, %.3f times the least node-hours, %d evictions\n", each.name, seed, played.meanPeak(), played.ratio(), played.Evictions)
			return played.save(o.resultPath(each, seed))
		})
	}
	if err := errors.Join(group.Wait(), errors.Join(errs...)); err != nil {
		return err
	}
	return o.report()
}
