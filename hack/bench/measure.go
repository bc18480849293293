package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/search"
)

// cost is what a piece of work took.
type cost struct {
	wall, cpu time.Duration
	allocated uint64
}

func measure(work func() error) (cost, error) {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	start, startCPU := time.Now(), processCPU()
	err := work()
	took := cost{wall: time.Since(start), cpu: processCPU() - startCPU}
	runtime.ReadMemStats(&after)
	took.allocated = after.TotalAlloc - before.TotalAlloc
	return took, err
}

// result is a checked solution.
type result struct {
	solver.Outcome
	cost
	bound float64
}

// gap is in percentage points.
func (r result) gap() float64 { return 100 * (r.After - r.bound) }

func solve(ctx context.Context, p *solver.Problem) (result, error) {
	var solution *solver.Solution
	took, err := measure(func() (err error) {
		solution, err = search.Solve(ctx, p)
		return err
	})
	if err != nil {
		return result{}, err
	}
	outcome, err := solver.Check(p, solution.Moves)
	if err != nil {
		return result{}, err
	}
	return result{outcome, took, solution.LowerBound}, ctx.Err()
}

// againstEnumeration prints how one search does on small problems.
func againstEnumeration(ctx context.Context, name string) error {
	command := exec.CommandContext(ctx, "go", "run", "./solver/internal/exactness", name)
	command.Stdout, command.Stderr = os.Stdout, os.Stderr
	return command.Run()
}

func header(columns ...string) {
	row(columns...)
	row(slices.Repeat([]string{"---"}, len(columns))...)
}

func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func percent(share float64) string { return fmt.Sprintf("%.2f%%", 100*share) }

func points(value float64) string { return fmt.Sprintf("%.2f", value) }

func seconds(took time.Duration) string { return fmt.Sprintf("%.2f s", took.Seconds()) }

// require returns an error that names a target, unless it is met.
func require(met bool, target string) error {
	if met {
		return nil
	}
	return fmt.Errorf("missed the target: %s", target)
}
