// Command compare runs Evenkeel and the descheduler on the same clusters with
// the same eviction budgets. docs/design/benchmarks.md gives the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

type options struct {
	descheduler, karpenter, data, results string
	scenarios, tools                      string
}

func main() {
	var o options
	flag.StringVar(&o.descheduler, "descheduler", "", "the descheduler's binary")
	flag.StringVar(&o.karpenter, "karpenter", "", "a checkout of Karpenter, with its KWOK provider built as karpenter; it joins the scenario scale-down")
	flag.StringVar(&o.data, "data", "", "a folder with bytedance-rasa/M3.json; without it that scenario is left out")
	flag.StringVar(&o.results, "results", "bin/compare-results", "the folder for results and the chart")
	flag.StringVar(&o.scenarios, "scenarios", "", "some of "+strings.Join(scenarioNames(), ",")+" (default all)")
	flag.StringVar(&o.tools, "tools", "both", "what to run: both, descheduler, evenkeel, or none to only report")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

func scenarioNames() []string {
	var names []string
	for _, each := range scenarios {
		names = append(names, each.name)
	}
	return names
}

func (o options) runs(tool string) bool { return o.tools == "both" || o.tools == tool }

func (o options) chosen() ([]scenario, error) {
	if o.scenarios == "" {
		return slices.DeleteFunc(slices.Clone(scenarios), func(each scenario) bool { return each.needsData && o.data == "" }), nil
	}
	var chosen []scenario
	for name := range strings.SplitSeq(o.scenarios, ",") {
		index := slices.Index(scenarioNames(), name)
		if index < 0 {
			return nil, fmt.Errorf("no scenario %q; there are %s", name, strings.Join(scenarioNames(), ", "))
		}
		if scenarios[index].needsData && o.data == "" {
			return nil, fmt.Errorf("scenario %s needs a data folder (DATA=folder)", name)
		}
		chosen = append(chosen, scenarios[index])
	}
	return chosen, nil
}

func run(ctx context.Context, o options) error {
	if !slices.Contains([]string{"both", "descheduler", "evenkeel", "none"}, o.tools) {
		return fmt.Errorf("tools is %q; it takes both, descheduler, evenkeel or none", o.tools)
	}
	chosen, err := o.chosen()
	if err != nil {
		return err
	}
	if o.karpenter != "" && !sandbox.OnLoopback() {
		return sandbox.RunOnLoopback(ctx)
	}
	var version string
	if o.runs("descheduler") {
		if o.descheduler == "" {
			return errors.New("give the descheduler's binary (DESCHEDULER=path), or run only Evenkeel (TOOLS=evenkeel)")
		}
		if version, err = rig.PeerVersion(ctx, o.descheduler); err != nil {
			return err
		}
	}
	records := make([]*record, len(chosen))
	for i, each := range chosen {
		if records[i], err = openRecord(o.results, o.data, each); err != nil {
			return err
		}
		if o.runs("descheduler") && records[i].PeerVersion != version {
			records[i].PeerVersion, records[i].Peer, records[i].PeerLater = version, nil, nil
			delete(records[i].Own, cheapest)
		}
		if o.runs("evenkeel") {
			clear(records[i].Own)
		}
	}
	for _, results := range records {
		run := measure
		if results.scenario.run != nil {
			run = results.scenario.run
		}
		if err := run(ctx, o, results); err != nil {
			return fmt.Errorf("%s: %w", results.scenario.name, err)
		}
	}
	if records = slices.DeleteFunc(records, func(results *record) bool { return results.scenario.run != nil }); len(records) == 0 {
		return nil
	}
	printReport(os.Stdout, records)
	errs := []error{os.WriteFile(filepath.Join(o.results, "compare.svg"), drawChart(records), 0o600)}
	for _, results := range records {
		errs = append(errs, results.checkMovingCPU())
	}
	return errors.Join(errs...)
}

func measure(ctx context.Context, o options, results *record) (err error) {
	sweep := o.runs("descheduler") && results.PeerLater == nil
	if !sweep && !o.runs("evenkeel") {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	cluster, err := openArena(ctx, results.start, results.scenario.budget)
	if err != nil {
		return err
	}
	defer func() {
		cancel()
		err = errors.Join(err, cluster.Stop())
	}()
	if sweep {
		if err := cluster.sweepPeer(ctx, o.descheduler, results); err != nil {
			return err
		}
	}
	if o.runs("evenkeel") {
		return cluster.runVariants(ctx, results)
	}
	return nil
}
