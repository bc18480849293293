package main

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/hack/bench/internal/instances"
)

// fared is the mean of the days' peaks, in percent, and the moves a day.
type fared struct{ peak, moves float64 }

// play calls daily at the beginning of each day after those for learning. It shares no code with the planner or the replay.
func (c *tracedCluster) play(daily func(c *tracedCluster, day int) (moves int)) (result fared) {
	played, days := *c, float64(c.days()-learningDays)
	played.at = slices.Clone(c.at)
	for day := learningDays; day < c.days(); day++ {
		result.moves += float64(daily(&played, day)) / days
		_, loads := played.stretch(day, day+1)
		result.peak += 100 * slices.Max(slices.Concat(loads...)) / days
	}
	return result
}

// stretch returns the use of each workload and each node over some days, one resource after the other.
func (c *tracedCluster) stretch(first, end int) (use, loads [][]float64) {
	first, end = first*instances.SlotsPerDay, end*instances.SlotsPerDay
	for _, trace := range c.use {
		use = append(use, slices.Concat(trace[0][first:end], trace[1][first:end]))
	}
	for range c.nodes {
		loads = append(loads, make([]float64, 2*(end-first)))
	}
	for pod, node := range c.at {
		addSeries(loads[node], use[c.workload[pod]], 1)
	}
	return use, loads
}

// relieveGreedily takes the node with the highest peak over the last week, and makes the
// move that leaves the lowest peak on its two nodes. It goes on until no move gains a point.
func relieveGreedily(c *tracedCluster, day int) (moves int) {
	use, loads := c.stretch(max(day-7, 0), day)
	for ; ; moves++ {
		peaks := make([]float64, c.nodes)
		for node := range peaks {
			peaks[node] = slices.Max(loads[node])
		}
		hottest, requested := slices.Index(peaks, slices.Max(peaks)), c.requested()
		bestPod, bestNode, lowest := -1, -1, peaks[hottest]-0.01
		for pod, from := range c.at {
			if from != hottest {
				continue
			}
			left := peakWith(loads[from], use[c.workload[pod]], -1)
			for to := range c.nodes {
				if max(left, peaks[to]) >= lowest || !c.takes(to, pod, requested) {
					continue
				}
				if both := max(left, peakWith(loads[to], use[c.workload[pod]], 1)); both < lowest {
					bestPod, bestNode, lowest = pod, to, both
				}
			}
		}
		if bestPod < 0 {
			return moves
		}
		addSeries(loads[hottest], use[c.workload[bestPod]], -1)
		addSeries(loads[bestNode], use[c.workload[bestPod]], 1)
		c.at[bestPod] = bestNode
	}
}

func peakWith(load, use []float64, times float64) (peak float64) {
	for slot, amount := range load {
		peak = max(peak, amount+times*use[slot])
	}
	return peak
}
