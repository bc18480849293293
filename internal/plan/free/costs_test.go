package free

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// mostKept tries every subset of the present costs.
func mostKept(present []int) (most int) {
	for subset := range 1 << len(present) {
		var kept []int
		for i, cost := range present {
			if subset>>i&1 == 1 {
				kept = append(kept, cost)
			}
		}
		if rises(kept) {
			most = max(most, len(kept))
		}
	}
	return most
}

func rises(costs []int) bool {
	bounded := slices.Concat([]int{lowestCost}, costs, []int{0})
	return slices.IsSorted(bounded) && len(slices.Compact(bounded)) == len(costs)+2
}

func TestCostsRiseWithTheFewestWrites(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 2000 {
		// Every other trial has no numbers to spare between the costs.
		present, gap := make([]int, random.IntN(9)), []int{costGap, 1}[trial%2]
		for i := range present {
			present[i] = -gap * random.IntN(12)
		}
		costs, kept := ascending(present), 0
		for i := range costs {
			if costs[i] == present[i] {
				kept++
			}
		}
		if !rises(costs) || gap > 1 && kept != mostKept(present) {
			t.Fatalf("%v became %v, where %d could stay", present, costs, mostKept(present))
		}
	}
	if !rises(ascending(make([]int, 200_000))) {
		t.Error("the costs of a very large set do not rise")
	}
}
