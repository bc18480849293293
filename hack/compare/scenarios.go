package main

import (
	"context"
	"math/rand/v2"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// scenario is a cluster just after something has upset it.
type scenario struct {
	name, title string
	budget      int
	needsData   bool
	// movingCPUTarget, unless it is zero, is the most that [ownRun.movingCPURatio] may be.
	movingCPUTarget float64
	build           func(dataFolder string) (*snapshot.Snapshot, error)
	// run, if set, measures and reports a scenario that is not about the peak.
	run func(context.Context, options, *record) error
}

var scenarios = []scenario{
	{name: "added", title: "Nodes added", budget: 40, build: func(string) (*snapshot.Snapshot, error) {
		return onEqualNodes(synth.Options{Seed: 1, Nodes: 20, Empty: 4, Pods: 400}, 0.95), nil
	}},
	{name: "drained", title: "Node drained", budget: 40, build: func(string) (*snapshot.Snapshot, error) {
		return onEqualNodes(synth.Options{Seed: 2, Nodes: 20, Cordoned: 1, Pods: 400}, 0.9), nil
	}},
	{name: "unequal", title: "Unequal nodes", budget: 40, build: func(string) (*snapshot.Snapshot, error) {
		return synth.Generate(synth.Options{Seed: 3, Nodes: 20, Pods: 400, Fill: 0.6}), nil
	}},
	{name: "affinity", title: "Affinity and spread", budget: 40, build: func(string) (*snapshot.Snapshot, error) {
		return synth.Generate(synth.Options{Seed: 4, Nodes: 21, Empty: 3, Pods: 400, Constrained: true}), nil
	}},
	{name: "bytedance", title: "ByteDance", budget: 100, needsData: true, movingCPUTarget: 3, build: rig.ReadByteDance},
	scaleDown,
	spreading.scenario("zone", "Zone returned", zoneReturned),
	relocating.scenario("relabelled", "Pool relabelled", poolRelabelled),
	unstacking.scenario("stacked", "Replicas stacked", replicasStacked),
	spreading.scenario("tight", "Tight cluster", zoneFilled),
}

// onEqualNodes generates workloads, and gives them equal nodes. Pods arrive in
// random order and each goes to the least requested node, as under the
// scheduler's default scoring. The nodes' size then sets the peak of each resource.
func onEqualNodes(options synth.Options, peak float64) *snapshot.Snapshot {
	cluster := synth.Generate(options)
	older := cluster.Nodes[:options.Nodes-options.Empty]
	var total, most amounts
	for _, pod := range cluster.Pods {
		total = total.plus(requestsOf(pod))
	}
	shares, requested := make([]float64, len(older)), map[string]amounts{}
	for _, i := range rand.New(rand.NewPCG(options.Seed, 0)).Perm(len(cluster.Pods)) {
		pod, requests := cluster.Pods[i], requestsOf(cluster.Pods[i])
		if !isDaemon(pod) {
			least := slices.Index(shares, slices.Min(shares))
			pod.Spec.NodeName = older[least].Name
			shares[least] += requests[0]/total[0] + requests[1]/total[1]
		}
		sum := requested[pod.Spec.NodeName].plus(requests)
		requested[pod.Spec.NodeName], most = sum, amounts{max(most[0], sum[0]), max(most[1], sum[1])}
	}
	for _, node := range cluster.Nodes {
		for name, quantity := range synth.Resources(int64(most[0]/peak), int64(most[1]/peak)) {
			node.Status.Capacity[name], node.Status.Allocatable[name] = quantity, quantity
		}
		delete(node.Labels, corev1.LabelInstanceTypeStable)
	}
	return cluster
}

// slowDown makes pods take time to start and stop. A stopping pod holds its
// room, as a real one does, which keeps its replacement from coming straight back.
func slowDown(cluster *snapshot.Snapshot) {
	delays := map[string]string{sandbox.AnnotationStartDelay: "1s", sandbox.AnnotationStopDelay: "2s"}
	for _, deployment := range cluster.Deployments {
		deployment.Spec.Template.Annotations = delays
	}
	for _, set := range cluster.ReplicaSets {
		set.Spec.Template.Annotations = delays
	}
	for _, pod := range cluster.Pods {
		pod.Annotations[sandbox.AnnotationStopDelay] = delays[sandbox.AnnotationStopDelay]
	}
}
