package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/solver"
)

// planning is what a benchmark's policy states. All else has its default, but for the tolerance, which is off.
type planning struct {
	moves    int32
	replicas v1alpha1.ReplicaPolicy
}

// plan runs the whole planner, from objects to the explained plan with its trade-off curve, and returns its peaks.
func plan(ctx context.Context, cluster *snapshot.Snapshot, how planning) (peak v1alpha1.AimResult, took cost, err error) {
	policy := &v1alpha1.RebalancePolicy{}
	policy.Name, policy.Spec.Tolerance, policy.Spec.Budget.MaxMoves = "bench", new(int32(0)), new(intstr.FromInt32(how.moves))
	policy.Spec.Replicas = how.replicas
	took, err = measure(func() error {
		planned, err := rig.Plan(ctx, cluster, policy, synth.Epoch.Add(24*time.Hour))
		if err == nil {
			peak = *planned.Aim(v1alpha1.AimBalance)
		}
		return err
	})
	return peak, took, err
}

// asCluster turns a problem on CPU and memory into objects, with ample pod slots.
func asCluster(p *solver.Problem) *snapshot.Snapshot {
	var cluster synth.Cluster
	for _, machine := range p.Machines {
		allocatable := synth.Resources(machine.Capacity[0], machine.Capacity[1])
		allocatable["pods"] = *resource.NewQuantity(int64(len(p.Jobs)), resource.DecimalSI)
		cluster.AddNode(machine.Name, allocatable)
	}
	for i, job := range p.Jobs {
		cluster.AddDeployment("default", fmt.Sprint("p", i), synth.Spec(synth.Resources(job.Size[0], job.Size[1])), p.Machines[job.Machine].Name)
	}
	return &cluster.Snapshot
}

// scale takes the mean of some clusters, since one may be proven optimal at once where another needs a search.
func scale(ctx context.Context, _ string) error {
	const nodes, moves, seeds = 5000, 1000, 4
	generate := func(seed uint64, size int, constrained bool) *snapshot.Snapshot {
		return synth.Generate(synth.Options{Seed: seed, Nodes: size, Empty: size / 100, Constrained: constrained})
	}
	header("Cluster", "Moves", "Worst gap", "Wall time", "CPU time", "Allocated")
	decoding, err := decode(generate(1, nodes, false))
	if err != nil {
		return err
	}
	var costs []cost
	for _, setting := range []struct {
		name        string
		divisor     int
		constrained bool
		replicas    v1alpha1.ReplicaPolicy
	}{
		{"500 nodes, 15,000 pods", 10, false, ""}, {"5,000 nodes, 150,000 pods", 1, false, ""},
		{"The same, a third spread or anti-affine", 1, true, ""}, {"5,000 nodes with `replicas: Ignore`", 1, false, v1alpha1.ReplicasIgnore},
	} {
		var mean cost
		var worst float64
		for seed := range uint64(seeds) {
			cluster := stripped(generate(seed+1, nodes/setting.divisor, setting.constrained))
			peak, took, err := fastestPlan(ctx, cluster, planning{int32(moves / setting.divisor), setting.replicas})
			if err != nil {
				return err
			}
			mean = cost{mean.wall + took.wall/seeds, mean.cpu + took.cpu/seeds, mean.allocated + took.allocated/seeds}
			worst = max(worst, peak.After-peak.Bound)
		}
		row(setting.name, strconv.Itoa(moves/setting.divisor), points(worst), seconds(mean.wall), seconds(mean.cpu), mebibytes(mean.allocated))
		costs = append(costs, mean)
	}
	fmt.Println()
	header("Ratio", "Target", "Wall time", "CPU time", "Allocated")
	tenth, plain, constrained, ignoring := costs[0], costs[1], costs[2], costs[3]
	return errors.Join(
		compare("Planning to decoding", plain, decoding, 1),
		compare("5,000 nodes to 500", plain, tenth, 13),
		require(plain.allocated <= 13*tenth.allocated, "ten times the size in at most 13 times the memory"),
		compare("Constrained to plain", constrained, plain, 2),
		compare("Default rules to `replicas: Ignore`", plain, ignoring, 2),
	)
}

// stripped leaves a generated cluster as the controller's cache and the file reader would hold it.
func stripped(cluster *snapshot.Snapshot) *snapshot.Snapshot {
	for _, kind := range snapshot.Kinds {
		for _, object := range kind.In(cluster) {
			snapshot.StripObject(object)
		}
	}
	return cluster
}

// fastestPlan plans three times, since noise only ever adds time.
func fastestPlan(ctx context.Context, cluster *snapshot.Snapshot, how planning) (planned v1alpha1.AimResult, best cost, err error) {
	for try := range 3 {
		var took cost
		if planned, took, err = plan(ctx, cluster, how); err != nil {
			break
		}
		if try == 0 || took.wall < best.wall {
			best = took
		}
	}
	return planned, best, err
}

// decode times encoding/json on a compact dump of the cluster.
func decode(cluster *snapshot.Snapshot) (cost, error) {
	type objects struct {
		Nodes       []*corev1.Node
		Pods        []*corev1.Pod
		Services    []*corev1.Service
		Deployments []*appsv1.Deployment
		ReplicaSets []*appsv1.ReplicaSet
	}
	dump, err := json.Marshal(objects{cluster.Nodes, cluster.Pods, cluster.Services, cluster.Deployments, cluster.ReplicaSets})
	if err != nil {
		return cost{}, err
	}
	took, err := measure(func() error { return json.Unmarshal(dump, &objects{}) })
	row("Decoding the dump of 5,000 nodes, "+mebibytes(uint64(len(dump))), "", "", seconds(took.wall), seconds(took.cpu), mebibytes(took.allocated))
	return took, err
}

func compare(name string, measured, base cost, limit float64) error {
	wall := measured.wall.Seconds() / base.wall.Seconds()
	row(name, fmt.Sprint("at most ", limit), points(wall), points(measured.cpu.Seconds()/base.cpu.Seconds()),
		points(float64(measured.allocated)/float64(base.allocated)))
	return require(wall <= limit, name)
}

func mebibytes(bytes uint64) string { return fmt.Sprintf("%d MiB", bytes>>20) }
