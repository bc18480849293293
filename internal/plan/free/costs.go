package free

import "slices"

// Costs are negative, so that a pod without one goes last, and small, since Karpenter adds them to a node's cost of disruption.
const (
	lowestCost = -1_000_000
	// costGap leaves room for later pods between two others.
	costGap = 100
)

// ascending returns strictly rising costs that keep as many of the present ones as can be. A present cost of zero is none.
func ascending(present []int) []int {
	costs := make([]int, len(present))
	for _, kept := range longestRise(present) {
		costs[kept] = present[kept]
	}
	if !fillGaps(costs) {
		clear(costs)
		fillGaps(costs)
	}
	return costs
}

// longestRise returns the indexes of a longest strictly rising subsequence of the usable costs, by patience sorting.
func longestRise(costs []int) (indexes []int) {
	var ends []int
	before := make([]int, len(costs))
	for i, cost := range costs {
		if cost <= lowestCost || cost >= 0 {
			continue
		}
		length, _ := slices.BinarySearchFunc(ends, cost, func(end, cost int) int { return costs[end] - cost })
		if length > 0 {
			before[i] = ends[length-1]
		}
		if length == len(ends) {
			ends = append(ends, i)
		}
		ends[length] = i
	}
	for length := len(ends) - 1; length > 0; length-- {
		ends[length-1] = before[ends[length]]
	}
	return ends
}

// fillGaps replaces each run of zeros, and reports whether there were enough numbers between its neighbours.
func fillGaps(costs []int) bool {
	for start := 0; start < len(costs); start++ {
		end := start
		for end < len(costs) && costs[end] == 0 {
			end++
		}
		low, high := lowestCost, 0
		if start > 0 {
			low = costs[start-1]
		}
		if end < len(costs) {
			high = costs[end]
		}
		step := min((high-low)/(end-start+1), costGap)
		switch {
		case step == 0:
			return false
		case start == 0 && end == len(costs):
			low = (low - step*(end+1)) / 2
		case start == 0:
			low = high - step*(end+1)
		}
		for ; start < end; start++ {
			low += step
			costs[start] = low
		}
	}
	return true
}
