package main

import (
	"slices"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// The planner and the counters share no code, so each checks the other.
func TestCountersAgreeWithThePlanner(t *testing.T) {
	for name, test := range map[string]struct {
		repair
		cluster *snapshot.Snapshot
	}{
		"zone": {spreading, zoneReturned()}, "relabelled": {relocating, poolRelabelled()},
		"stacked": {unstacking, replicasStacked()}, "tight": {spreading, zoneFilled()},
	} {
		t.Run(name, func(t *testing.T) {
			policy := &v1alpha1.RebalancePolicy{Spec: policySpec(60)}
			policy.Spec.Repair, policy.Spec.Tolerance = test.kinds, new(int32(100))
			plan, err := rig.Plan(t.Context(), test.cluster, policy, time.Now())
			if err != nil {
				t.Fatal(err)
			}
			nodes, pods := test.cluster.Nodes, test.cluster.Pods
			before := test.count.in(nodes, slices.Values(pods))
			for _, move := range plan.Moves {
				pods[slices.IndexFunc(pods, func(pod *corev1.Pod) bool { return pod.Name == move.Pod })].Spec.NodeName = move.To
			}
			after, got := test.count.in(nodes, slices.Values(pods)), plan.Aim(v1alpha1.AimRepair)
			t.Logf("%d pods, %+v, peak %.2f%%", len(pods), *got, balanceOf(nodes, slices.Values(pods)).Peak)
			if after >= before || int(got.Before) != before || int(got.After) != after {
				t.Errorf("counted %d violations and then %d", before, after)
			}
		})
	}
}
