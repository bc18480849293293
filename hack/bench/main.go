// Command bench measures the default solver against its targets and prints
// Markdown tables. It exits with 1 if a target is missed. docs/design/solver-benchmarks.md
// has the method. Run it from the root of the checkout.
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
)

// section is one benchmark. It gets the data folder, which may be empty.
type section struct {
	name, title string
	run         func(ctx context.Context, data string) error
}

var sections = []section{
	{"bytedance", "ByteDance's cluster", byteDance},
	{"small", "Small instances", small},
	{"generated", "Generated clusters", generated},
	{"alibaba", "Alibaba's trace", alibaba},
	{"tolerance", "With the default tolerance", tolerance},
	{"frangioni", "Frangioni's instances", frangioni},
	{"replicas", "Keeping replicas apart", replicasApart},
	{"room-small", "Making room on small instances", roomSmall},
	{"room", "Making room", makingRoom},
	{"devices", "Making room among devices", devicesAgainstCounts},
	{"pack-small", "Emptying nodes on small instances", packSmall},
	{"pack", "Emptying nodes", packAgainstHiGHS},
	{"pack-bytedance", "Emptying ByteDance's hosts, with the whole planner", packByteDance},
	{"pack-scale", "Emptying nodes among 5,000", packScale},
	{"survive", "Emptying nodes under spec.survive", surviveAgainstHiGHS},
	{"survive-scale", "Judging the losses of 5,000 nodes", surviveScale},
	{"repair-scale", "Repair among 5,000 nodes", repairScale},
	{"scale", "5,000 nodes", scale},
	{"growth", "Workloads that avoid all others", growth},
	{"balance", "Balancing against HiGHS", balanceAgainstHiGHS},
	{"history", "Planning on history", overTime},
	{"history-window", "The same clusters, planned on the last window", windowAlone},
	{"history-scale", "A week of history at 1,000 nodes", overTimeScale},
}

// skipError says what a section lacks.
type skipError string

func (e skipError) Error() string { return string(e) }

const errNoData = skipError("it needs DATA=folder")

func main() {
	data := flag.String("data", "", "folder with bytedance-rasa, alibaba-gpu-v2023, pcmax, google-2011 and bitbrains")
	only := flag.String("only", "", "sections to run, separated by commas (default all)")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, *data, *only)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, data, only string) error {
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	chosen := names
	if only != "" {
		chosen = strings.Split(only, ",")
	}
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no section %q: choose from %s", name, strings.Join(names, ", "))
		}
	}
	var failures []error
	for _, s := range sections {
		if !slices.Contains(chosen, s.name) || ctx.Err() != nil {
			continue
		}
		fmt.Printf("## %s\n\n", s.title)
		err := s.run(ctx, data)
		if _, skipped := errors.AsType[skipError](err); skipped {
			fmt.Printf("Skipped: %v.\n", err)
		} else if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", s.name, err))
		}
		fmt.Println()
	}
	return errors.Join(failures...)
}

func small(ctx context.Context, _ string) error { return againstEnumeration(ctx, "peak") }
