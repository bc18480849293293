package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/bench/internal/mip"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/plan/loss"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
)

// podShapes are in thousandths of a core and in MiB.
var podShapes = [][2]int64{{250, 512}, {250, 2048}, {500, 1024}, {500, 4096}, {1000, 2048}, {2000, 4096}, {3000, 12288}}

// lossCase is a cluster in three zones, whose node i is in zone i%3.
type lossCase struct {
	level      v1alpha1.Loss
	budget     int
	capacities [][2]int64
	// counts has each node's pods, by shape.
	counts [][]int
}

func drawLossCase(seed uint64, nodes int, mixed bool) *lossCase {
	random, c := rand.New(rand.NewPCG(seed, 1)), &lossCase{}
	fill := 0.25 + 0.2*random.Float64()
	for range nodes {
		capacity, counts := [2]int64{8000, 32768}, make([]int, len(podShapes))
		if mixed && random.IntN(3) == 0 {
			capacity = [2]int64{16000, 32768 << random.IntN(2)}
		}
		wanted := fill * (0.4 + 1.2*random.Float64()) * float64(capacity[0])
		for used := [2]int64{}; float64(used[0]) < wanted; {
			shape := min(random.IntN(len(podShapes)), random.IntN(len(podShapes)))
			if used = [2]int64{used[0] + podShapes[shape][0], used[1] + podShapes[shape][1]}; used[0] <= capacity[0] && used[1] <= capacity[1] {
				counts[shape]++
			}
		}
		c.capacities, c.counts = append(c.capacities, capacity), append(c.counts, counts)
	}
	return c
}

func (c *lossCase) plan(ctx context.Context) (*v1alpha1.Plan, error) {
	var cluster synth.Cluster
	for i, capacity := range c.capacities {
		node := cluster.AddNode(fmt.Sprintf("node-%02d", i), synth.Resources(capacity[0], capacity[1]<<20))
		node.Labels[corev1.LabelTopologyZone] = fmt.Sprint("zone-", i%3)
		for shape, count := range c.counts[i] {
			for range count {
				cluster.AddDeployment("default", fmt.Sprint("p", len(cluster.Pods)), synth.Spec(synth.Resources(podShapes[shape][0], podShapes[shape][1]<<20)), node.Name)
			}
		}
	}
	rig.PriceEqually(&cluster.Snapshot)
	policy := &v1alpha1.RebalancePolicy{Spec: v1alpha1.RebalancePolicySpec{Objective: v1alpha1.ObjectiveFewestNodes, Survive: c.level, TargetPeak: new(intstr.FromInt32(100))}}
	policy.Spec.Budget.MaxMoves = new(intstr.FromInt(c.budget))
	return rig.Plan(ctx, &cluster.Snapshot, policy, synth.Epoch.Add(24*time.Hour))
}

// program minimizes the nodes in use. It has the pods' places after the moves, and again after each loss. The moves need no order.
func (c *lossCase) program() *mip.Model {
	const most = 110
	model, nodes := &mip.Model{}, len(c.capacities)
	inUse, placed := make([]mip.Var, nodes), make([][]mip.Var, nodes)
	var arrivals []mip.Term
	for node := range nodes {
		inUse[node] = model.Integer(0, 1, 1)
		for _, count := range c.counts[node] {
			there, arriving := model.Integer(0, most, 0), model.Real(0, most, 0)
			model.AtMost(float64(count), mip.Term{Var: there, Coefficient: 1}, mip.Term{Var: arriving, Coefficient: -1})
			placed[node], arrivals = append(placed[node], there), append(arrivals, mip.Term{Var: arriving, Coefficient: 1})
		}
	}
	model.AtMost(float64(c.budget), arrivals...)
	domains := nodes
	if c.level == v1alpha1.LossZone {
		domains = 3
	}
	totals := make([]int, len(podShapes))
	for shape := range podShapes {
		var all []mip.Term
		for node := range nodes {
			all, totals[shape] = append(all, mip.Term{Var: placed[node][shape], Coefficient: 1}), totals[shape]+c.counts[node][shape]
		}
		model.Equal(float64(totals[shape]), all...)
	}
	for domain := range domains {
		all := make([][]mip.Term, len(podShapes))
		for node := range nodes {
			if node%domains == domain {
				continue
			}
			var loads [2][]mip.Term
			for shape, size := range podShapes {
				after := model.Integer(0, most, 0)
				model.AtLeast(0, mip.Term{Var: after, Coefficient: 1}, mip.Term{Var: placed[node][shape], Coefficient: -1})
				all[shape] = append(all[shape], mip.Term{Var: after, Coefficient: 1})
				for r := range loads {
					loads[r] = append(loads[r], mip.Term{Var: after, Coefficient: float64(size[r])})
				}
			}
			for r, load := range loads {
				model.AtMost(0, append(load, mip.Term{Var: inUse[node], Coefficient: -float64(c.capacities[node][r])})...)
			}
		}
		for shape, terms := range all {
			model.Equal(float64(totals[shape]), terms...)
		}
	}
	return model
}

func surviveAgainstHiGHS(ctx context.Context, _ string) error {
	if err := mip.Installed(); err != nil {
		return skipError(err.Error())
	}
	header("Survive", "Nodes", "Sizes", "Budget", "Freed", "By HiGHS", "Its bound")
	var ours, theirs, bounds, matched float64
	for seed := range 24 {
		nodes, mixed := []int{12, 18, 30}[seed/4%3], seed/2%2 == 1
		c := drawLossCase(uint64(seed), nodes, mixed)
		c.level, c.budget = []v1alpha1.Loss{v1alpha1.LossNode, v1alpha1.LossZone}[seed/12], []int{nodes, 1000}[seed%2]
		plan, err := c.plan(ctx)
		if err != nil {
			return err
		}
		for _, entry := range plan.Survival {
			if c.level.Covers(entry.Loss) && entry.After != v1alpha1.AnswerYes {
				return fmt.Errorf("seed %d: the plan does not survive: %+v", seed, entry)
			}
		}
		best, err := mip.Solve(ctx, c.program(), 30*time.Second)
		if err != nil {
			return err
		}
		freed, peer, bound := float64(nodes)-plan.Aim(v1alpha1.AimPack).After, max(float64(nodes)-math.Round(best.Value), 0), float64(nodes)-max(math.Ceil(best.Bound-1e-6), 0)
		ours, theirs, bounds = ours+freed, theirs+peer, bounds+bound
		matched += min(freed, peer) // Where HiGHS runs out of time, that makes up for no miss elsewhere.
		row(string(c.level), strconv.Itoa(nodes), map[bool]string{true: "mixed", false: "equal"}[mixed], strconv.Itoa(c.budget), fmt.Sprint(freed), fmt.Sprint(peer), fmt.Sprint(bound))
	}
	row("All", "", "", "", fmt.Sprint(ours), fmt.Sprint(theirs), fmt.Sprint(bounds))
	return require(matched >= 0.95*theirs, "at least 95% of the nodes that HiGHS frees")
}

// surviveScale times a whole plan, and then the part of it that judges the losses before and after.
func surviveScale(ctx context.Context, _ string) error {
	header("Cluster", "Node", "Zone", "Rest of the plan", "Losses", "Added")
	var worst float64
	for _, setting := range []struct {
		name        string
		fill        float64
		constrained bool
	}{{"Half full", 0.5, false}, {"70% full", 0.7, false}, {"Half full, a third spread or anti-affine", 0.5, true}} {
		cluster := stripped(synth.Generate(synth.Options{Seed: 1, Nodes: 5000, Empty: 50, Fill: setting.fill, Constrained: setting.constrained}))
		input := clusterstate.Input{Policy: &v1alpha1.RebalancePolicy{}, Now: synth.Epoch.Add(24 * time.Hour)}
		input.Policy.Spec.Tolerance, input.Policy.Spec.Budget.MaxMoves = new(int32(0)), new(intstr.FromInt32(1000))
		whole, part := time.Duration(math.MaxInt64), time.Duration(math.MaxInt64)
		var report *explain.Report
		for range 3 {
			took, err := measure(func() (err error) {
				if input.State, err = clusterstate.New(cluster); err == nil {
					report, err = explain.Plan(ctx, input)
				}
				return err
			})
			if err != nil {
				return err
			}
			judging, _ := measure(func() error { judgeLosses(report.Result); return nil })
			whole, part = min(whole, took.cpu), min(part, judging.cpu)
		}
		added := part.Seconds() / (whole - part).Seconds()
		row(setting.name, string(report.Plan.Survival[0].After), string(report.Plan.Survival[1].After), seconds(whole-part), seconds(part), percent(added))
		worst = max(worst, added)
	}
	return require(worst <= 0.25, "the losses add at most a quarter to the time")
}

func judgeLosses(result *planner.Result) {
	losses, moves := loss.New(result.Cluster.View, result.Cluster.Placement), []loss.Move(nil)
	for _, move := range result.Moves {
		moves = append(moves, loss.Move{Pod: result.Jobs[move.Job].Pod, From: result.Jobs[move.Job].From, To: result.Cluster.Nodes[move.To]})
	}
	for _, of := range []v1alpha1.Loss{v1alpha1.LossNode, v1alpha1.LossZone} {
		losses.Survey(of, nil)
		losses.Survey(of, moves)
	}
}
