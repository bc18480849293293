package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// scaleDown is a half-empty cluster, on which the tools are to empty nodes. Its scheduler packs, as the descheduler needs.
var scaleDown = scenario{name: "scale-down", title: "Scale-down", budget: 40, run: runScaleDown, build: func(string) (*snapshot.Snapshot, error) {
	cluster := synth.Generate(synth.Options{Seed: 5, Nodes: 20, Pods: 220, Fill: 0.4})
	rig.PriceEqually(cluster)
	return cluster, nil
}}

const (
	packing         variant = "Evenkeel"
	likeDescheduler variant = "Evenkeel, with the descheduler's evictions"
	likeKarpenter   variant = "Evenkeel, with Karpenter's evictions"
)

// packingThresholds are the loads, in percent, below which the descheduler evicts from a node.
var packingThresholds = []int{20, 25, 30, 35, 40, 45, 50, 60}

func byNodesEmptied(a, b outcome) int {
	return cmp.Or(cmp.Compare(a.Stranded, b.Stranded), cmp.Compare(b.Empty, a.Empty), cmp.Compare(a.Evictions, b.Evictions))
}

func bestPacking(runs []peerRun) peerRun {
	return slices.MinFunc(runs, func(a, b peerRun) int { return byNodesEmptied(a.outcome, b.outcome) })
}

func runScaleDown(ctx context.Context, o options, results *record) (err error) {
	if o.karpenter != "" && results.Karpenter == nil {
		if results.Karpenter, err = runKarpenter(ctx, o.karpenter, results); err != nil {
			return err
		}
		if err := results.save("Karpenter", results.Karpenter[len(results.Karpenter)-1]); err != nil {
			return err
		}
	}
	if o.runs("descheduler") && len(results.Peer) < len(packingThresholds)+repeats || o.runs("evenkeel") {
		if err := measureScaleDown(ctx, o, results); err != nil {
			return err
		}
	}
	fmt.Print("\n| Run | Nodes emptied | Evictions | Pending | Peak |\n| --- | --- | --- | --- | --- |\n")
	row := func(label string, run outcome) {
		fmt.Printf("| %s | %d | %d | %d | %s |\n", label, run.Empty-results.before().Empty, run.Evictions, run.Stranded, run.percent())
	}
	for _, run := range results.Peer {
		row(fmt.Sprintf("Descheduler, below %d%%", run.Setting.Below), run.outcome)
	}
	for step, run := range results.Karpenter {
		row(fmt.Sprint("Karpenter, step ", step+1), run)
	}
	for _, kind := range slices.Sorted(maps.Keys(results.Own)) {
		row(string(kind), results.Own[kind].outcome)
	}
	return nil
}

func measureScaleDown(ctx context.Context, o options, results *record) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	a, err := openPackingArena(ctx, results)
	if err != nil {
		return err
	}
	defer func() {
		cancel()
		err = errors.Join(err, a.Stop())
	}()
	for done := len(results.Peer); o.runs("descheduler") && done < len(packingThresholds)+repeats; done++ {
		var run peerRun
		if done < len(packingThresholds) {
			run.Setting.Below = packingThresholds[done]
		} else {
			run.Setting = bestPacking(results.Peer).Setting
		}
		if run.outcome, err = a.packWithPeer(ctx, o.descheduler, run.Setting.Below); err != nil {
			return err
		}
		results.Peer = append(results.Peer, run)
		if err := results.save(fmt.Sprintf("descheduler below %d%%, %d nodes empty", run.Setting.Below, run.Empty), run.outcome); err != nil {
			return err
		}
	}
	if !o.runs("evenkeel") {
		return nil
	}
	return a.packWithEvenkeel(ctx, results)
}

// packWithPeer starts afresh, runs rounds until one evicts nothing or the budget is spent, and returns the best outcome after any.
func (a *arena) packWithPeer(ctx context.Context, binary string, threshold int) (outcome, error) {
	if err := a.restore(ctx); err != nil {
		return outcome{}, err
	}
	var rounds []outcome
	var last outcome
	for before := -1; len(rounds) < maxRounds && before < last.Evictions && last.Evictions < a.budget; rounds = append(rounds, last) {
		before = last.Evictions
		footprint, err := rig.RunPackingPeer(ctx, binary, a.Sandbox, threshold, a.budget-before)
		if err != nil {
			return outcome{}, err
		}
		if last, err = a.finishRound(ctx, last, footprint); err != nil {
			return outcome{}, err
		}
	}
	return slices.MinFunc(rounds, byNodesEmptied), nil
}

func (a *arena) packWithEvenkeel(ctx context.Context, results *record) error {
	if err := a.InstallChart(ctx); err != nil {
		return err
	}
	budgets := map[variant]int{packing: a.budget}
	if len(results.Peer) > 0 && bestPacking(results.Peer).Evictions < a.budget {
		budgets[likeDescheduler] = bestPacking(results.Peer).Evictions
	}
	for _, step := range results.Karpenter {
		if step.Evictions <= a.budget {
			budgets[likeKarpenter] = step.Evictions
		}
	}
	for kind, budget := range budgets {
		if err := a.restore(ctx); err != nil {
			return err
		}
		spec := policySpec(budget)
		spec.Objective, spec.TargetPeak = v1alpha1.ObjectiveFewestNodes, new(intstr.FromInt32(90))
		run, err := a.ownWindow(ctx, spec)
		if err != nil {
			return fmt.Errorf("%s: %w", kind, err)
		}
		results.Own[kind] = run
		if err := results.save(fmt.Sprintf("%s, %d nodes empty", kind, run.Empty), run.outcome); err != nil {
			return err
		}
	}
	return nil
}

// openPackingArena is like openArena, with a scheduler that packs.
func openPackingArena(ctx context.Context, results *record) (*arena, error) {
	cluster, err := rig.BootWith(ctx, rig.Objects(results.start), sandbox.Options{MostAllocated: true})
	if err != nil {
		return nil, err
	}
	a := &arena{Sandbox: cluster, start: results.start, budget: results.scenario.budget, observer: newObserver(results.start)}
	if err := a.observer.watch(ctx, cluster); err != nil {
		return nil, errors.Join(err, cluster.Stop())
	}
	return a, nil
}
