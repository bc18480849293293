// Command exactness compares a search with enumeration on seeded small problems. It serves the
// benchmark's sections "small", "pack-small" and "room-small", and lives here because the oracle
// is internal to the solver.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/random"
	"github.com/evenkeel-io/evenkeel/solver/pack"
	"github.com/evenkeel-io/evenkeel/solver/room"
	"github.com/evenkeel-io/evenkeel/solver/search"
)

const instances = 1000

func main() {
	comparisons := map[string]func(){"peak": lowestPeak, "pack": mostEmptied, "room": mostPlaced}
	if len(os.Args) != 2 || comparisons[os.Args[1]] == nil {
		log.Fatal("usage: exactness peak|pack|room")
	}
	comparisons[os.Args[1]]()
}

func lowestPeak() {
	var optimal, proven, unsound int
	for seed := range uint64(instances) {
		p := random.Shape{
			Machines: 3 + int(seed%2), Jobs: 11 - 2*int(seed%2), Added: int(seed / 2 % 2), Removed: int(seed / 4 % 3 / 2),
			Resources: 2, Unequal: true, Limited: true, Prices: true, Allowed: true, Budget: true,
		}.Problem(seed)
		solution, err := search.Solve(context.Background(), p)
		mustWork(seed, err)
		outcome, err := solver.Check(p, solution.Moves)
		mustWork(seed, err)
		best := oracle.Optimum(p)
		optimal += core.OneIf(len(outcome.Stranded) == best.Stranded && outcome.After == best.Value)
		proven += core.OneIf(solution.LowerBound == outcome.After)
		unsound += core.OneIf(len(outcome.Stranded) == best.Stranded && solution.LowerBound > best.Value)
	}
	fmt.Println("| Instances | Optimal | Proven optimal by the bound | Bound above the optimum |\n| --- | --- | --- | --- |")
	fmt.Printf("| %d | %d | %d | %d |\n", instances, optimal, proven, unsound)
	if optimal < instances*99/100 || unsound > 0 {
		log.Fatal("the target is 99% optimal, with no bound above the optimum")
	}
}

func mostEmptied() {
	var counted, optimal, cheapest, proven, unsound int
	for seed := uint64(0); counted < instances; seed++ {
		p, worth := random.Sparse(seed)
		packer, err := pack.New(pack.Problem{Problem: p, Worth: worth})
		mustWork(seed, err)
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

func mostPlaced() {
	var moving, optimal, unsound int
	for seed := range uint64(instances) {
		p, priority := random.Waiting(seed, 3+int(seed%2), 9-2*int(seed%2), 3)
		solution, err := room.Solve(context.Background(), p, room.Options{Priority: priority})
		mustWork(seed, err)
		outcome, err := solver.Check(p, solution.Moves)
		mustWork(seed, err)
		best, most := oracle.MostPlaced(p, priority)
		moving += min(int(best.Spent.Moves), 1)
		optimal += core.OneIf(oracle.RankOf(p, priority, outcome).Compare(best) == 0)
		unsound += core.OneIf(solution.Bound < most)
	}
	fmt.Println("| Instances | Need a move | Optimal in pods, cost and peak | Bound below the optimum |\n| --- | --- | --- | --- |")
	fmt.Printf("| %d | %d | %d | %d |\n", instances, moving, optimal, unsound)
	if optimal < instances*99/100 || unsound > 0 {
		log.Fatal("the target is 99% optimal, with no bound below the optimum")
	}
}

func mustWork(seed uint64, err error) {
	if err != nil {
		log.Fatalf("seed %d: %v", seed, err)
	}
}
