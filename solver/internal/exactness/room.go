package main

import (
	"context"
	"fmt"
	"log"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/random"
	"github.com/evenkeel-io/evenkeel/solver/room"
)

func mostPlaced() {
	var moving, optimal, unsound int
	for seed := range uint64(instances) {
		p, priority := random.Waiting(seed, 3+int(seed%2), 9-2*int(seed%2), 3)
		solution, err := room.Solve(context.Background(), p, room.Options{Priority: priority})
		if err != nil {
			log.Fatalf("seed %d: %v", seed, err)
		}
		outcome, err := solver.Check(p, solution.Moves)
		if err != nil {
			log.Fatalf("seed %d: %v", seed, err)
		}
		best, most := oracle.MostPlaced(p, priority)
		moving += min(int(best.Spent.Moves), 1)
		if oracle.RankOf(p, priority, outcome).Compare(best) == 0 {
			optimal++
		}
		if solution.Bound < most {
			unsound++
		}
	}
	fmt.Println("| Instances | Need a move | Optimal in pods, cost and peak | Bound below the optimum |\n| --- | --- | --- | --- |")
	fmt.Printf("| %d | %d | %d | %d |\n", instances, moving, optimal, unsound)
	if optimal < instances*99/100 || unsound > 0 {
		log.Fatal("the target is 99% optimal, with no bound below the optimum")
	}
}
