package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/evenkeel-io/evenkeel/internal/files/instance"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/registry"
)

var objectivesByName = map[string]solver.Objective{"makespan": solver.Makespan, "flowtime": solver.FlowTime}

type solveFlags struct {
	file, objective, algorithm, output string
	list, compare                      bool
	timeout                            time.Duration
	options                            registry.Options
}

func newSolveCommand() *cobra.Command {
	f := &solveFlags{options: registry.DefaultOptions()}
	command := &cobra.Command{
		Use:   "solve -f FILE",
		Short: "Solve a bare scheduling instance, with no cluster",
		Long: `Solve a bare scheduling instance, with no cluster. The file is JSON:

  {"machines": [{"name": "a"}, {"name": "b", "removed": true}],
   "jobs": [{"name": "j", "size": 3, "machine": "b"}],
   "budget": 2}

A job without "machine" is new. A move costs 1, and no "budget" means no limit.
Optional for a machine: speed, fixed, removed, closed. For a job: price, extension,
allowed, done, and sizes, prices and extensions by machine. At the top: maxMoves, restarts.

The default algorithm is exact on small instances.`,
		Example: `  evenkeel solve -f instance.json --objective flowtime -o json
  evenkeel solve -f instance.json --compare
  evenkeel solve --list`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	flags := command.Flags()
	flags.StringVarP(&f.file, "filename", "f", "", "the instance, or - for standard input")
	flags.StringVar(&f.objective, "objective", "", "makespan or flowtime (default makespan, unless the algorithm is for flow time only)")
	flags.StringVar(&f.algorithm, "algorithm", registry.Default, "a name from --list")
	flags.StringVarP(&f.output, "output", "o", "table", "table or json")
	flags.BoolVar(&f.list, "list", false, "list the algorithms")
	flags.BoolVar(&f.compare, "compare", false, "run every algorithm that applies, and compare them")
	flags.Float64Var(&f.options.Epsilon, "epsilon", f.options.Epsilon, "accuracy of the approximation schemes, above 0 and at most 1")
	flags.Uint64Var(&f.options.Seed, "seed", f.options.Seed, "seed of the genetic algorithm")
	flags.DurationVar(&f.timeout, "timeout", 0, "time for each algorithm, after which the default gives its best so far and the others fail (default none)")
	command.MarkFlagsMutuallyExclusive("list", "compare", "algorithm")
	command.MarkFlagsMutuallyExclusive("list", "filename")
	for flag, values := range map[string][]string{
		"objective": slices.Sorted(maps.Keys(objectivesByName)), "algorithm": algorithmNames(), "output": {"table", "json"},
	} {
		completeWith(command, flag, func(*cobra.Command) []string { return values })
	}
	return command
}

func algorithmNames() []string {
	var names []string
	for _, a := range registry.All() {
		names = append(names, a.Name)
	}
	return names
}

func (f *solveFlags) validate() error {
	_, knownObjective := objectivesByName[f.objective]
	switch {
	case f.objective != "" && !knownObjective:
		return fmt.Errorf("--objective is %q; it must be makespan or flowtime", f.objective)
	case !slices.Contains(algorithmNames(), f.algorithm):
		return fmt.Errorf("--algorithm is %q; it must be one of %s", f.algorithm, strings.Join(algorithmNames(), ", "))
	case f.output != "table" && f.output != "json":
		return fmt.Errorf("--output is %q; it must be table or json", f.output)
	case !(f.options.Epsilon > 0 && f.options.Epsilon <= 1):
		return fmt.Errorf("--epsilon is %v; it must be above 0 and at most 1", f.options.Epsilon)
	case f.timeout < 0:
		return fmt.Errorf("--timeout is %v; it must not be negative", f.timeout)
	case f.file == "" && !f.list:
		return errors.New("give an instance with -f FILE, or -f - for standard input")
	}
	return nil
}

func (f *solveFlags) run(command *cobra.Command) error {
	if err := f.validate(); err != nil {
		return err
	}
	printer := solvePrinter{command.OutOrStdout(), f.output == "json"}
	if f.list {
		return printer.list(f.algorithms())
	}
	chosen, _ := f.options.Lookup(f.algorithm)
	f.objective = cmp.Or(f.objective, objectiveName(chosen.Objectives[0]))
	in, err := f.read(command)
	if err != nil {
		return err
	}
	if f.compare {
		compared, err := f.compareAll(command.Context(), in)
		if err != nil {
			return err
		}
		return printer.comparison(compared)
	}
	result, err := f.solve(command.Context(), in, chosen)
	if err != nil {
		return err
	}
	return printer.result(f.objective, result)
}

// algorithms returns those for the objective, or all if there is none.
func (f *solveFlags) algorithms() []algorithm.Algorithm {
	return slices.DeleteFunc(f.options.All(), func(a algorithm.Algorithm) bool {
		return f.objective != "" && !slices.Contains(a.Objectives, objectivesByName[f.objective])
	})
}

func (f *solveFlags) read(command *cobra.Command) (*instance.Instance, error) {
	input, name := command.InOrStdin(), "standard input"
	if f.file != "-" {
		file, err := os.Open(f.file)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		input, name = file, f.file
	}
	in, err := instance.Read(input, objectivesByName[f.objective])
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", name, err)
	}
	printWarnings(command, in.Warnings)
	return in, nil
}

func (f *solveFlags) solve(ctx context.Context, in *instance.Instance, a algorithm.Algorithm) (*instance.Result, error) {
	if f.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, f.timeout)
		defer cancel()
	}
	result, err := in.Solve(ctx, a)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("%s %w: it did not finish within --timeout %v", a.Name, algorithm.ErrNotApplicable, f.timeout)
	}
	return result, err
}

func (f *solveFlags) compareAll(ctx context.Context, in *instance.Instance) (*solveComparison, error) {
	compared := &solveComparison{Objective: f.objective}
	for _, a := range f.algorithms() {
		start := time.Now()
		result, err := f.solve(ctx, in, a)
		switch {
		case err == nil:
			compared.Results = append(compared.Results, timedResult{result, time.Since(start).Seconds()})
		case errors.Is(err, algorithm.ErrNotApplicable):
			_, reason, _ := strings.Cut(err.Error(), algorithm.ErrNotApplicable.Error()+": ")
			compared.Refusals = append(compared.Refusals, solveRefusal{a.Name, reason})
		default:
			return nil, err
		}
	}
	slices.SortStableFunc(compared.Results, func(a, b timedResult) int {
		return cmp.Or(cmp.Compare(a.Value, b.Value), cmp.Compare(a.Cost, b.Cost))
	})
	return compared, nil
}
