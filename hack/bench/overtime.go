package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/bench/internal/instances"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/internal/plan/replay"
)

const placements = 5

var aWeek = &metav1.Duration{Duration: 7 * timeline.Day}

// tracedSet is traces, and the clusters that are made of them.
type tracedSet struct {
	name                string
	read                func(data string) ([]instances.Trace, error)
	nodes, mostReplicas int
}

func cycles(workloads int, within time.Duration, noise float64) func(string) ([]instances.Trace, error) {
	return func(string) ([]instances.Trace, error) { return instances.Cycles(workloads, within, noise), nil }
}

var tracedSets = []tracedSet{
	{"Google 2011", instances.Google, 30, 7},
	{"Bitbrains", instances.Bitbrains, 12, 1},
	{"Cycles at all hours, 15% noise", cycles(120, 24*time.Hour, 0.15), 30, 4},
	{"Cycles at all hours, 3% noise", cycles(80, 24*time.Hour, 0.03), 16, 3},
	{"Cycles within six hours, 10% noise", cycles(200, 6*time.Hour, 0.1), 50, 5},
}

// eachTracedSet prints a row for each set, with the means of what measure gives for its placements, and checks those.
func eachTracedSet(data string, measure func(*tracedCluster) ([]fared, error), check func(name string, means []fared) error) error {
	if data == "" {
		return errNoData
	}
	var misses []error
	for _, set := range tracedSets {
		traces, err := set.read(data)
		if err != nil {
			return err
		}
		var means []fared
		for seed := range uint64(placements) {
			results, err := measure(newTracedCluster(traces, set.nodes, set.mostReplicas, seed+1))
			if err != nil {
				return fmt.Errorf("%s: %w", set.name, err)
			}
			means = append(means, make([]fared, len(results)-len(means))...)
			for i, each := range results {
				means[i] = fared{means[i].peak + each.peak/placements, means[i].moves + each.moves/placements}
			}
		}
		cells := []string{set.name, strconv.Itoa(set.nodes), fmt.Sprintf("%.1f%%", means[0].peak)}
		for _, mean := range means[1:] {
			cells = append(cells, fmt.Sprintf("%.1f%%; %.1f", mean.peak, mean.moves))
		}
		row(cells...)
		misses = append(misses, check(set.name, means))
	}
	return errors.Join(misses...)
}

func overTime(ctx context.Context, data string) error {
	header("Mean daily peak; moves a day", "Nodes", "No moves", "Greedy", "`history: 168h`")
	return eachTracedSet(data, func(c *tracedCluster) ([]fared, error) {
		still, ours, err := c.replay(ctx, aWeek)
		return []fared{still, c.play(relieveGreedily), ours}, err
	}, func(name string, means []fared) error {
		still, greedy, ours := means[0], means[1], means[2]
		return errors.Join(
			require(ours.peak <= min(greedy.peak, still.peak), name+": a peak no higher than the greedy's, or than with no moves"),
			require(ours.moves <= 1.5*greedy.moves, name+": at most 1.5 times the greedy's moves"))
	})
}

// windowAlone has no target: it shows what the history is for.
func windowAlone(ctx context.Context, data string) error {
	header("Mean daily peak; moves a day", "Nodes", "No moves", "No history")
	return eachTracedSet(data, func(c *tracedCluster) ([]fared, error) {
		still, ours, err := c.replay(ctx, nil)
		return []fared{still, ours}, err
	}, func(string, []fared) error { return nil })
}

func onMeasuredUse(length *metav1.Duration) *v1alpha1.RebalancePolicy {
	policy := &v1alpha1.RebalancePolicy{}
	policy.Name, policy.Spec.Load = "bench", v1alpha1.Load{Source: v1alpha1.LoadMetricsAPI, History: length}
	return policy
}

// replay plays a policy whose other fields have their defaults, on the same days as [tracedCluster.play].
func (c *tracedCluster) replay(ctx context.Context, length *metav1.Duration) (still, ours fared, err error) {
	cluster := c.objects()
	state, err := clusterstate.New(cluster)
	if err != nil {
		return still, ours, err
	}
	past := cluster.History
	if length == nil {
		past = past.Cut(past.Start.Add(learningDays*timeline.Day), past.End())
	}
	result, err := replay.Run(ctx, clusterstate.Input{State: state, Policy: onMeasuredUse(length), Now: past.End(), History: past}, func(float64) {})
	if err != nil {
		return still, ours, err
	}
	still = c.play(func(*tracedCluster, int) int { return 0 })
	if math.Abs(still.peak-result.Without.PeakPercent) > 0.05 {
		err = fmt.Errorf("with no moves the replay has a peak of %.2f%%, and the benchmark of %.2f%%", result.Without.PeakPercent, still.peak)
	}
	return still, fared{result.With.PeakPercent, float64(result.Moves) / float64(len(result.Days))}, err
}

// overTimeScale plans one cluster on its last window, and on a week in slots of the size that the controller keeps and of five minutes.
func overTimeScale(ctx context.Context, _ string) error {
	const nodes, limit = 1000, 3
	cluster := stripped(synth.Generate(synth.Options{Seed: 1, Nodes: nodes}))
	header("Objective", "History", "Moves", "CPU time", "Allocated", "Ratio")
	var misses []error
	for _, step := range []time.Duration{history.StepFor(aWeek.Duration, len(cluster.Deployments)), instances.TraceStep} {
		addCycles(cluster, step)
		for _, objective := range []v1alpha1.Objective{v1alpha1.ObjectiveMakespan, v1alpha1.ObjectiveFewestNodes} {
			var base cost
			for _, length := range []*metav1.Duration{nil, aWeek} {
				policy, name := onMeasuredUse(length), fmt.Sprintf("a week of %g minutes", step.Minutes())
				policy.Spec.Objective = objective
				moves, took, err := leastCPU(ctx, cluster, policy)
				if err != nil {
					return err
				}
				if length == nil {
					base, name = took, "none"
				}
				ratio := took.cpu.Seconds() / base.cpu.Seconds()
				row(string(objective), name, strconv.Itoa(moves), seconds(took.cpu), mebibytes(took.allocated), points(ratio))
				misses = append(misses, require(ratio <= limit, fmt.Sprintf("%s with %s in %d times the time", objective, name, limit)))
			}
		}
	}
	return errors.Join(misses...)
}

// addCycles gives each workload a week of daily cycles around most of its requests, and each pod the last slot as its sample.
func addCycles(cluster *snapshot.Snapshot, step time.Duration) {
	const days = 7
	random := rand.New(rand.NewPCG(1, 0))
	cluster.History, cluster.Usage = history.Ending(synth.Epoch.Add(timeline.Day), step, days*timeline.Day), map[types.NamespacedName]snapshot.Usage{}
	latest := map[history.Key]snapshot.Usage{}
	for _, pod := range cluster.Pods {
		key := history.Key{Namespace: pod.Namespace, Workload: pod.Labels["app"]}
		if _, made := latest[key]; !made {
			requests, top := clusterstate.Requests(pod), time.Duration(random.Int64N(int64(timeline.Day)))
			cores := synth.Cycle{Mean: (0.3 + 0.6*random.Float64()) * float64(requests.CPU) / 1000, Swing: 0.6, Top: top, Noise: 0.1}.Series(random, step, days)
			bytes := synth.Cycle{Mean: 0.6 * float64(requests.Memory), Swing: 0.05, Top: top, Noise: 0.01}.Series(random, step, days)
			cluster.History.Set(key, cores, bytes)
			latest[key] = snapshot.Usage{MilliCPU: int64(1000 * cores[len(cores)-1]), MemoryBytes: int64(bytes[len(bytes)-1])}
		}
		cluster.Usage[clusterstate.Key(pod)] = latest[key]
	}
}

// leastCPU runs the whole planner twice, and returns the run with the least CPU time.
func leastCPU(ctx context.Context, cluster *snapshot.Snapshot, policy *v1alpha1.RebalancePolicy) (moves int, least cost, err error) {
	for try := range 2 {
		took, err := measure(func() error {
			planned, err := rig.Plan(ctx, cluster, policy, synth.Epoch.Add(24*time.Hour))
			if err == nil {
				moves = len(planned.Moves)
			}
			return err
		})
		if err != nil {
			return 0, cost{}, err
		}
		if try == 0 || took.cpu < least.cpu {
			least = took
		}
	}
	return moves, least, nil
}
