package main

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/evenkeel-io/evenkeel/hack/bench/internal/instances"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

const (
	// At its busiest a cluster uses usedShare of each resource, and its pods request requestedShare.
	usedShare, requestedShare = 0.62, 0.7
	largestRequest            = 0.6
	nodeCores, nodeBytes      = 32, 128 << 30
	learningDays              = 3
)

// tracedCluster is equal nodes whose pods follow traces. Amounts are shares of a node.
type tracedCluster struct {
	nodes int
	// use and requests are by workload, and workload and at by pod.
	use          []instances.Trace
	requests     [][2]float64
	workload, at []int
}

// newTracedCluster draws the replicas, and requests of 0.7 to 2.5 times the 95th percentile of use. It then scales
// both, and spreads the pods by their requests in a random order.
func newTracedCluster(traces []instances.Trace, nodes, mostReplicas int, seed uint64) *tracedCluster {
	random := rand.New(rand.NewPCG(seed, 0))
	c := &tracedCluster{nodes: nodes, use: make([]instances.Trace, len(traces)), requests: make([][2]float64, len(traces))}
	for workload := range traces {
		c.workload = append(c.workload, slices.Repeat([]int{workload}, 1+random.IntN(mostReplicas))...)
	}
	for r := range 2 {
		for workload, trace := range traces {
			c.requests[workload][r] = slices.Sorted(slices.Values(trace[r]))[len(trace[r])*95/100] * (0.7 + 1.8*random.Float64())
		}
		used, requested := make([]float64, len(traces[0][r])), 0.0
		for _, workload := range c.workload {
			addSeries(used, traces[workload][r], 1)
			requested += c.requests[workload][r]
		}
		for workload, trace := range traces {
			c.use[workload][r] = make([]float64, len(used))
			addSeries(c.use[workload][r], trace[r], usedShare*float64(nodes)/slices.Max(used))
			c.requests[workload][r] = min(c.requests[workload][r]*requestedShare*float64(nodes)/requested, largestRequest)
		}
	}
	c.at = slices.Repeat([]int{-1}, len(c.workload))
	for _, pod := range random.Perm(len(c.at)) {
		requested, best := c.requested(), 0
		fill := func(node int) float64 {
			if !c.takes(node, pod, requested) {
				return 10 + requested[node][0] + requested[node][1]
			}
			return requested[node][0] + requested[node][1]
		}
		for node := range nodes {
			if fill(node) < fill(best) {
				best = node
			}
		}
		c.at[pod] = best
	}
	return c
}

func addSeries(sum, series []float64, times float64) {
	for slot, amount := range series {
		sum[slot] += times * amount
	}
}

func (c *tracedCluster) requested() [][2]float64 {
	requested := make([][2]float64, c.nodes)
	for pod, node := range c.at {
		for r := 0; node >= 0 && r < 2; r++ {
			requested[node][r] += c.requests[c.workload[pod]][r]
		}
	}
	return requested
}

// takes reports whether a node has room for a pod, and none of its siblings.
func (c *tracedCluster) takes(node, pod int, requested [][2]float64) bool {
	workload := c.workload[pod]
	first, _ := slices.BinarySearch(c.workload, workload)
	end, _ := slices.BinarySearch(c.workload, workload+1)
	return !slices.Contains(c.at[first:end], node) && requested[node][0]+c.requests[workload][0] <= 1 && requested[node][1]+c.requests[workload][1] <= 1
}

func (c *tracedCluster) days() int { return len(c.use[0][0]) / instances.SlotsPerDay }

// objects returns the cluster with its history.
func (c *tracedCluster) objects() *snapshot.Snapshot {
	var cluster synth.Cluster
	for node := range c.nodes {
		cluster.AddNode(fmt.Sprintf("node-%03d", node), synth.Resources(1000*nodeCores, nodeBytes))
	}
	hosts := make([][]string, len(c.use))
	for pod, node := range c.at {
		hosts[c.workload[pod]] = append(hosts[c.workload[pod]], cluster.Nodes[node].Name)
	}
	slots := c.days() * instances.SlotsPerDay
	cluster.History = history.New(synth.Epoch, instances.TraceStep, slots)
	for workload, requests := range c.requests {
		spec := synth.Spec(synth.Resources(int64(1000*nodeCores*requests[0]), int64(nodeBytes*requests[1])))
		cluster.AddDeployment("default", appName(workload), spec, hosts[workload]...)
		cores, bytes := make([]float64, slots), make([]float64, slots)
		addSeries(cores, c.use[workload][0][:slots], nodeCores)
		addSeries(bytes, c.use[workload][1][:slots], nodeBytes)
		cluster.History.Set(history.Key{Namespace: "default", Workload: appName(workload)}, cores, bytes)
	}
	return &cluster.Snapshot
}
