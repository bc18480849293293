package main

import (
	"math"
	"slices"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// twoNodes has three replicas of a quarter of a node on a, and nothing on b.
func twoNodes() *synth.Cluster {
	var cluster synth.Cluster
	cluster.AddNode("a", synth.Resources(4000, 4<<30))
	cluster.AddNode("b", synth.Resources(4000, 4<<30))
	cluster.AddDeployment("shop", "web", synth.Spec(synth.Resources(1000, 1<<20)), "a", "a", "a")
	return &cluster
}

func TestLoads(t *testing.T) {
	cluster := twoNodes()
	if got := balanceOf(cluster.Nodes, slices.Values(cluster.Pods)); got != (balance{Peak: 75, Spread: 37.5, Empty: 1}) {
		t.Errorf("the balance is %+v", got)
	}
	for peak, want := range map[float64]int{75: 0, 74: 1, 50: 1} {
		if got, err := fewestEvictions(t.Context(), &cluster.Snapshot, peak, 3); got != want || err != nil {
			t.Errorf("%v%% takes %d evictions, want %d: %v", peak, got, want, err)
		}
	}
	cluster.Nodes[0].Spec.Unschedulable = true
	if got := balanceOf(cluster.Nodes, slices.Values(cluster.Pods)); got != (balance{Stranded: 3, Empty: 1}) {
		t.Errorf("after a cordon the balance is %+v", got)
	}
}

func TestObserverCountsReturnsAndTimeBelowStrength(t *testing.T) {
	cluster := twoNodes()
	seen, start := newObserver(&cluster.Snapshot), time.Now()
	for _, pod := range cluster.Pods {
		unlabelled := pod.DeepCopy()
		unlabelled.Labels = nil
		seen.observe(unlabelled, false, start)
		seen.observe(pod, false, start)
	}
	seen.endRound(nil, start)
	replace := func(pod *corev1.Pod, node string, from, until time.Duration) client.ObjectKey {
		next := pod.DeepCopy()
		next.Name, next.Spec.NodeName = pod.Name+"-next", node
		seen.observe(pod, true, start.Add(from))
		seen.observe(next, false, start.Add(until))
		return client.ObjectKeyFromObject(pod)
	}
	evicted := []client.ObjectKey{replace(cluster.Pods[0], "a", 0, 2*time.Second), replace(cluster.Pods[1], "b", 5*time.Second, 8*time.Second)}
	if got := seen.endRound(evicted, start.Add(time.Minute)); got != (disruption{Evictions: 2, Returned: 1, ShortSeconds: 5}) {
		t.Errorf("the round was %+v", got)
	}
}

func TestSweepFollowsTheBestSettingOffTheGrid(t *testing.T) {
	var runs []peerRun
	for setting, more := nextSetting(runs); more; setting, more = nextSetting(runs) {
		peak := 80 + math.Abs(float64(setting.Above-8)) + math.Abs(float64(setting.Below-1)) + math.Abs(float64(setting.PerNode-3))
		runs = append(runs, peerRun{outcome: outcome{balance: balance{Peak: peak}}, Setting: setting})
	}
	if best := bestOf(runs).Setting; best != (rig.PeerSetting{Below: 1, Above: 8, PerNode: 3}) {
		t.Errorf("the best of %d runs is %v", len(runs), best)
	}
}

func TestMovingCPUAboveItsTargetFails(t *testing.T) {
	for total, missed := range map[float64]bool{8: false, 8.1: true} {
		run := ownRun{outcome: outcome{Footprint: rig.Footprint{CPUSeconds: total}}, PlanningCPUSeconds: 2}
		results := record{scenario: scenario{movingCPUTarget: 3}, Own: map[variant]ownRun{steered: run}}
		if err := results.checkMovingCPU(); (err != nil) != missed {
			t.Errorf("%v s in all, 2 of them for planning: %v", total, err)
		}
	}
}
