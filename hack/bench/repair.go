package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

var (
	hardRules = []v1alpha1.RepairKind{v1alpha1.RepairRequired}
	allRules  = []v1alpha1.RepairKind{v1alpha1.RepairRequired, v1alpha1.RepairPreferred, v1alpha1.RepairReplicas}
)

// repairScale plans each cluster with and without repair. Where few workloads are skewed, balancing gets part of the budget too.
func repairScale(ctx context.Context, _ string) error {
	const nodes, seeds, limit = 5000, 2, 2
	header("Skewed workloads", "Seed", "`repair`", "Violations", "Left", "Our bound", "Moves for repair", "CPU time", "Balancing alone", "Ratio")
	var misses []error
	for _, oneIn := range []int{3, 100} {
		for seed := range uint64(seeds) {
			cluster := stripped(skewed(synth.Generate(synth.Options{Seed: seed + 1, Nodes: nodes, Empty: nodes / 100}), oneIn))
			_, alone, err := planRepair(ctx, cluster, nil)
			if err != nil {
				return err
			}
			for _, kinds := range [][]v1alpha1.RepairKind{hardRules, allRules} {
				found, took, err := planRepair(ctx, cluster, kinds)
				if err != nil {
					return err
				}
				share, ratio := fmt.Sprint("1 in ", oneIn), took.Seconds()/alone.Seconds()
				row(share, fmt.Sprint(seed+1), fmt.Sprint(kinds), fmt.Sprint(found.Before), fmt.Sprint(found.After), fmt.Sprint(found.Bound),
					fmt.Sprint(found.Moves), seconds(took), seconds(alone), points(ratio))
				misses = append(misses, require(ratio <= limit, fmt.Sprintf("%v of %s workloads in twice the time of balancing, seed %d", kinds, share, seed+1)))
			}
		}
	}
	return errors.Join(misses...)
}

// planRepair runs the whole planner twice, with balancing on and a move for every five nodes, and returns the lesser CPU time.
func planRepair(ctx context.Context, cluster *snapshot.Snapshot, kinds []v1alpha1.RepairKind) (found v1alpha1.AimResult, least time.Duration, err error) {
	policy := &v1alpha1.RebalancePolicy{Spec: v1alpha1.RebalancePolicySpec{Repair: kinds, Tolerance: new(int32(0))}}
	policy.Name, policy.Spec.Budget.MaxMoves = "bench", new(intstr.FromInt(len(cluster.Nodes)/5))
	for try := range 2 {
		took, err := measure(func() error {
			planned, err := rig.Plan(ctx, cluster, policy, synth.Epoch.Add(24*time.Hour))
			if err == nil {
				found = *planned.Aim(v1alpha1.AimRepair)
			}
			return err
		})
		if err != nil {
			return found, 0, err
		}
		if try == 0 || took.cpu < least {
			least = took.cpu
		}
	}
	return found, least, nil
}

// skewed gives one workload in so many a rule to spread over the zones, choosing those whose placement breaks it.
func skewed(cluster *snapshot.Snapshot, oneIn int) *snapshot.Snapshot {
	zoneOf, podsOf := map[string]int{}, map[string][]*corev1.Pod{}
	for _, node := range cluster.Nodes {
		zone := node.Labels[corev1.LabelTopologyZone]
		zoneOf[node.Name] = int(zone[len(zone)-1] - 'a')
	}
	for _, pod := range cluster.Pods {
		podsOf[pod.Labels["app"]] = append(podsOf[pod.Labels["app"]], pod)
	}
	chosen := 0
	for i, deployment := range cluster.Deployments {
		counts := make([]int, 3)
		for _, pod := range podsOf[deployment.Name] {
			counts[zoneOf[pod.Spec.NodeName]]++
		}
		if chosen*oneIn > i || slices.Max(counts)-slices.Min(counts) <= 1 {
			continue
		}
		chosen++
		specs := []*corev1.PodSpec{&deployment.Spec.Template.Spec, &cluster.ReplicaSets[i].Spec.Template.Spec}
		for _, pod := range podsOf[deployment.Name] {
			specs = append(specs, &pod.Spec)
		}
		for _, spec := range specs {
			spec.TopologySpreadConstraints = []corev1.TopologySpreadConstraint{{
				MaxSkew: 1, TopologyKey: corev1.LabelTopologyZone, WhenUnsatisfiable: corev1.DoNotSchedule,
				LabelSelector: &metav1.LabelSelector{MatchLabels: map[string]string{"app": deployment.Name}},
			}}
		}
	}
	return cluster
}
