package main

import (
	"context"
	"fmt"
	"log"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/random"
	"github.com/evenkeel-io/evenkeel/solver/pack"
)

func mostEmptied() {
	var counted, optimal, cheapest, proven, unsound int
	for seed := uint64(0); counted < instances; seed++ {
		p, worth := random.Sparse(seed)
		packer, err := pack.New(pack.Problem{Problem: p, Worth: worth})
		if err != nil {
			log.Fatalf("seed %d: %v", seed, err)
		}
		plan, best := packer.Solve(context.Background(), p.Budget), oracle.MostEmptied(p, worth)
		outcome, err := solver.Check(p, plan.Moves)
		if err != nil || plan.Worth > int64(best.Value) {
			log.Fatalf("seed %d: a worth of %d where %v is the most: %v", seed, plan.Worth, best.Value, err)
		}
		if best.Value == 0 {
			continue // Any solver gets these right.
		}
		counted++
		optimal += core.OneIf(plan.Worth == int64(best.Value))
		cheapest += core.OneIf(plan.Worth == int64(best.Value) && outcome.Spent == best.Spent)
		proven += core.OneIf(plan.Worth == plan.Bound)
		unsound += core.OneIf(plan.Bound < int64(best.Value))
	}
	fmt.Println("| Instances | Most emptied | And at the least cost | Proven by the bound | Bound below the optimum |\n| --- | --- | --- | --- | --- |")
	fmt.Printf("| %d | %d | %d | %d | %d |\n", instances, optimal, cheapest, proven, unsound)
	if cheapest < instances*99/100 || unsound > 0 {
		log.Fatal("the target is 99% optimal, with no bound below the optimum")
	}
}
