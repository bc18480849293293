package main

import (
	"fmt"
	"math/rand/v2"
	"slices"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

const (
	brokenNodes = 12
	brokenPods  = 150
	labelPool   = "pool"
)

// brokenCluster is twelve equal nodes in three zones, whose pods were placed before something changed.
type brokenCluster struct {
	synth.Cluster

	random    *rand.Rand
	requested [brokenNodes]int64
}

func newBrokenCluster(seed uint64) *brokenCluster {
	c := &brokenCluster{random: rand.New(rand.NewPCG(seed, 0))}
	for i := range brokenNodes {
		c.AddNode(fmt.Sprintf("node-%02d", i), nil).Labels[corev1.LabelTopologyZone] = fmt.Sprintf("zone-%c", 'a'+i%3)
	}
	return c
}

// deploy adds 3 to 8 replicas. Each goes to the least requested node that suits it and has the fewest of them,
// as under the scheduler's default scoring. Every fifth workload has a disruption budget.
func (c *brokenCluster) deploy(rule func(*corev1.PodSpec, *metav1.LabelSelector), suits func(replica, node int) bool) {
	name, cpu := fmt.Sprint("app-", len(c.Deployments)), []int64{100, 200, 250, 500, 500, 1000}[c.random.IntN(6)]
	spec, own := synth.Spec(synth.Resources(cpu, cpu<<21)), &metav1.LabelSelector{MatchLabels: map[string]string{"app": name}}
	if rule != nil {
		rule(&spec, own)
	}
	var siblings [brokenNodes]int64
	nodes := make([]string, 3+c.random.IntN(6))
	for replica := range nodes {
		feasible := slices.DeleteFunc(c.random.Perm(brokenNodes), func(node int) bool { return !suits(replica, node) })
		best := slices.MinFunc(feasible, func(a, b int) int {
			return slices.Compare([]int64{siblings[a], c.requested[a]}, []int64{siblings[b], c.requested[b]})
		})
		nodes[replica], siblings[best], c.requested[best] = c.Nodes[best].Name, siblings[best]+1, c.requested[best]+cpu
	}
	if c.AddDeployment("shop", name, spec, nodes...); len(c.Deployments)%5 == 0 {
		c.AddBudget("shop", name, policyv1.PodDisruptionBudgetSpec{Selector: own, MaxUnavailable: new(intstr.FromInt32(1))})
	}
}

// sized gives the nodes the size at which the fullest has that peak.
func (c *brokenCluster) sized(peak float64) *snapshot.Snapshot {
	cpu := int64(float64(slices.Max(c.requested[:])) / peak)
	for _, node := range c.Nodes {
		for name, quantity := range synth.Resources(cpu, cpu<<22) {
			node.Status.Capacity[name], node.Status.Allocatable[name] = quantity, quantity
		}
	}
	return &c.Snapshot
}

func spreadOverZones(action corev1.UnsatisfiableConstraintAction) func(*corev1.PodSpec, *metav1.LabelSelector) {
	return func(spec *corev1.PodSpec, own *metav1.LabelSelector) {
		spec.TopologySpreadConstraints = []corev1.TopologySpreadConstraint{{MaxSkew: 1, TopologyKey: corev1.LabelTopologyZone, WhenUnsatisfiable: action, LabelSelector: own}}
	}
}

func inTwoZones(replica, node int) bool { return node%3 == replica%2 }

// zoneReturned has an empty zone. A third of its workloads must spread over the zones, and a third prefer to.
func zoneReturned() *snapshot.Snapshot {
	c := newBrokenCluster(6)
	for len(c.Pods) < brokenPods {
		c.deploy(spreadOverZones(corev1.DoNotSchedule), inTwoZones)
		c.deploy(spreadOverZones(corev1.ScheduleAnyway), inTwoZones)
		c.deploy(nil, inTwoZones)
	}
	return c.sized(0.9)
}

// zoneFilled is tight: other workloads have filled the zone since it returned.
func zoneFilled() *snapshot.Snapshot {
	c := newBrokenCluster(7)
	for len(c.Pods) < brokenPods/2 {
		c.deploy(spreadOverZones(corev1.DoNotSchedule), inTwoZones)
	}
	for len(c.Pods) < brokenPods {
		c.deploy(nil, func(_, node int) bool { return c.requested[node] == slices.Min(c.requested[:]) })
	}
	return c.sized(0.97)
}

// poolRelabelled has a pool of six nodes, which half of the workloads need. Two nodes have left it, two others
// have joined it, and one more has been tainted.
func poolRelabelled() *snapshot.Snapshot {
	c := newBrokenCluster(8)
	needsPool := func(spec *corev1.PodSpec, _ *metav1.LabelSelector) {
		term := corev1.NodeSelectorTerm{MatchExpressions: []corev1.NodeSelectorRequirement{{Key: labelPool, Operator: corev1.NodeSelectorOpIn, Values: []string{"front"}}}}
		spec.Affinity = &corev1.Affinity{NodeAffinity: &corev1.NodeAffinity{
			RequiredDuringSchedulingIgnoredDuringExecution: &corev1.NodeSelector{NodeSelectorTerms: []corev1.NodeSelectorTerm{term}},
		}}
	}
	for len(c.Pods) < brokenPods {
		c.deploy(needsPool, func(_, node int) bool { return node < 6 })
		c.deploy(nil, func(_, node int) bool { return node >= 6 })
	}
	for _, node := range c.Nodes[2:8] {
		node.Labels[labelPool] = "front"
	}
	c.Nodes[brokenNodes-1].Spec.Taints = []corev1.Taint{{Key: "dedicated", Value: "batch", Effect: corev1.TaintEffectNoSchedule}}
	return c.sized(0.6)
}

// replicasStacked has a third of its workloads on three nodes each, in different zones, as if no others had had room.
func replicasStacked() *snapshot.Snapshot {
	c := newBrokenCluster(9)
	for len(c.Pods) < brokenPods {
		row := c.random.IntN(brokenNodes / 3)
		c.deploy(nil, func(_, node int) bool { return node/3 == row })
		c.deploy(nil, func(replica, node int) bool { return replica > 1 || node%3 == replica })
		c.deploy(nil, func(replica, node int) bool { return replica > 1 || node%3 == replica+1 })
	}
	return c.sized(0.8)
}
