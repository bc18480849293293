package main

import (
	"context"
	"fmt"
	"log"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/random"
	"github.com/evenkeel-io/evenkeel/solver/search"
)

func lowestPeak() {
	var optimal, proven, unsound int
	for seed := range uint64(instances) {
		p := random.Shape{
			Machines: 3 + int(seed%2), Jobs: 11 - 2*int(seed%2), Added: int(seed / 2 % 2), Removed: int(seed / 4 % 3 / 2),
			Resources: 2, Unequal: true, Limited: true, Prices: true, Allowed: true, Budget: true,
		}.Problem(seed)
		solution, err := search.Solve(context.Background(), p)
		if err != nil {
			log.Fatalf("seed %d: %v", seed, err)
		}
		outcome, err := solver.Check(p, solution.Moves)
		if err != nil {
			log.Fatalf("seed %d: %v", seed, err)
		}
		best := oracle.Optimum(p)
		if len(outcome.Stranded) == best.Stranded && outcome.After == best.Value {
			optimal++
		}
		if solution.LowerBound == outcome.After {
			proven++
		}
		if len(outcome.Stranded) == best.Stranded && solution.LowerBound > best.Value {
			unsound++
		}
	}
	fmt.Println("| Instances | Optimal | Proven optimal by the bound | Bound above the optimum |\n| --- | --- | --- | --- |")
	fmt.Printf("| %d | %d | %d | %d |\n", instances, optimal, proven, unsound)
	if optimal < instances*99/100 || unsound > 0 {
		log.Fatal("the target is 99% optimal, with no bound above the optimum")
	}
}
