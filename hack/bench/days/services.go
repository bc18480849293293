package main

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/evenkeel-io/evenkeel/hack/bench/internal/instances"
)

const (
	services = 30

	nodeMilliCPU  = 8000
	nodeMebibytes = 32 << 10
)

// service is a Deployment through the hours.
type service struct {
	milliCPU, mebibytes int
	replicas            []int
	rollsOut            []bool
}

// drawServices gives each the curve of one job. Its replicas follow the job's mean use of CPU in each hour, and it rolls out on every other day on average.
func drawServices(traces []instances.Trace, hours int, seed uint64) []service {
	const slotsPerHour = instances.SlotsPerDay / 24
	random, drawn := rand.New(rand.NewPCG(seed, 0)), make([]service, services)
	for i, job := range random.Perm(len(traces))[:services] {
		use := make([]float64, hours)
		for slot, cpu := range traces[job][0][:hours*slotsPerHour] {
			use[slot/slotsPerHour] += cpu
		}
		made, most := &drawn[i], float64(3+random.IntN(10))
		made.milliCPU = []int{250, 250, 500, 500, 1000, 1000, 2000}[random.IntN(7)]
		made.mebibytes = made.milliCPU * (2 + random.IntN(3))
		made.replicas, made.rollsOut = make([]int, hours), make([]bool, hours)
		for hour := range hours {
			made.replicas[hour] = max(int(math.Ceil(most*use[hour]/slices.Max(use))), 1)
			made.rollsOut[hour] = hour > 0 && random.IntN(48) == 0
		}
	}
	return drawn
}

// leastNodes is how many hold the hour's volume.
func leastNodes(all []service, hour int) int {
	var milliCPU, mebibytes int
	for _, each := range all {
		milliCPU, mebibytes = milliCPU+each.replicas[hour]*each.milliCPU, mebibytes+each.replicas[hour]*each.mebibytes
	}
	return max((milliCPU+nodeMilliCPU-1)/nodeMilliCPU, (mebibytes+nodeMebibytes-1)/nodeMebibytes)
}

// fixedNodes is the size of a pool that the busiest hour fills to about four fifths.
func fixedNodes(all []service) (nodes int) {
	for hour := range all[0].replicas {
		nodes = max(nodes, (5*leastNodes(all, hour)+3)/4)
	}
	return nodes
}
