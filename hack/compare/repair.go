package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// repair is a kind of violation, and how each tool is asked to mend it.
type repair struct {
	count counter
	kinds []v1alpha1.RepairKind
	// plugins and pluginConfig are the descheduler's, as YAML.
	plugins      string
	pluginConfig func(nodeFit bool) string
}

var (
	spreading = repair{
		skewed, []v1alpha1.RepairKind{v1alpha1.RepairRequired, v1alpha1.RepairPreferred},
		"{balance: {enabled: [RemovePodsViolatingTopologySpreadConstraint]}}", func(nodeFit bool) string {
			return fmt.Sprintf("{name: RemovePodsViolatingTopologySpreadConstraint, args: {constraints: [DoNotSchedule, ScheduleAnyway], topologyBalanceNodeFit: %t}}", nodeFit)
		},
	}
	relocating = repair{
		misplaced, []v1alpha1.RepairKind{v1alpha1.RepairRequired},
		"{deschedule: {enabled: [RemovePodsViolatingNodeAffinity, RemovePodsViolatingNodeTaints]}}", func(bool) string {
			return "{name: RemovePodsViolatingNodeAffinity, args: {nodeAffinityType: [requiredDuringSchedulingIgnoredDuringExecution]}}, {name: RemovePodsViolatingNodeTaints}"
		},
	}
	unstacking = repair{
		stacked, []v1alpha1.RepairKind{v1alpha1.RepairReplicas},
		"{balance: {enabled: [RemoveDuplicates]}}", func(bool) string { return "{name: RemoveDuplicates}" },
	}
)

func (r repair) scenario(name, title string, build func() *snapshot.Snapshot) scenario {
	return scenario{name: name, title: title, budget: 60, run: r.run, build: func(string) (*snapshot.Snapshot, error) { return build(), nil }}
}

const (
	repairing          variant = "Evenkeel"
	repairingAsCheaply variant = "Evenkeel, with the descheduler's evictions"
)

// repairSetting is what can be tuned in those plugins. A limit for each node gives the scheduler fewer pods at once.
type repairSetting struct {
	nodeFit bool
	perNode int
}

var repairSettings = []repairSetting{{true, 0}, {false, 0}, {true, 2}}

func (s repairSetting) String() string {
	if s.perNode > 0 {
		return fmt.Sprintf("nodeFit: %t, %d a node", s.nodeFit, s.perNode)
	}
	return fmt.Sprint("nodeFit: ", s.nodeFit)
}

func (r repair) peerPolicy(setting repairSetting, evictions int) string {
	return fmt.Sprintf(`apiVersion: descheduler/v1alpha2
kind: DeschedulerPolicy
maxNoOfPodsToEvictTotal: %d
maxNoOfPodsToEvictPerNode: %d
profiles:
- name: repair
  plugins: %s
  pluginConfig: [{name: DefaultEvictor, args: {nodeFit: %t}}, %s]
`, evictions, cmp.Or(setting.perNode, evictions), r.plugins, setting.nodeFit, r.pluginConfig(setting.nodeFit))
}

func byViolationsLeft(a, b outcome) int {
	return cmp.Or(a.Stranded-b.Stranded, a.Violations-b.Violations, a.Evictions-b.Evictions, cmp.Compare(a.Peak, b.Peak))
}

func bestRepair(runs []peerRun) int {
	best := slices.MinFunc(runs, func(a, b peerRun) int { return byViolationsLeft(a.outcome, b.outcome) })
	return slices.Index(runs, best)
}

// settingOf gives each setting a run, and the best of those one more.
func settingOf(run int, runs []peerRun) repairSetting {
	if run >= len(repairSettings) {
		run = bestRepair(runs[:len(repairSettings)])
	}
	return repairSettings[run]
}

func (r repair) run(ctx context.Context, o options, results *record) error {
	if o.runs("descheduler") && len(results.Peer) <= len(repairSettings) || o.runs("evenkeel") {
		if err := r.measure(ctx, o, results); err != nil {
			return err
		}
	}
	before := outcome{balance: results.before(), Violations: r.count.in(results.start.Nodes, slices.Values(results.start.Pods))}
	fmt.Printf("\n| %s | Violations | Evictions | Mended nothing | Pending | Peak |\n| --- | --- | --- | --- | --- | --- |\n", results.scenario.title)
	row := func(label string, run outcome) {
		fmt.Printf("| %s | %d | %d | %d | %d | %s |\n", label, run.Violations, run.Evictions, run.Evictions-(before.Violations-run.Violations), run.Stranded, run.percent())
	}
	row("Before", before)
	for i, run := range results.Peer {
		row("Descheduler, "+settingOf(i, results.Peer).String(), run.outcome)
	}
	for _, kind := range slices.Sorted(maps.Keys(results.Own)) {
		row(string(kind), results.Own[kind].outcome)
	}
	if len(results.Peer) > 0 && len(results.Own) > 0 {
		peer := results.Peer[bestRepair(results.Peer)].outcome
		met := slices.ContainsFunc(slices.Collect(maps.Values(results.Own)), func(own ownRun) bool { return noWorse(own.outcome, peer) })
		fmt.Printf("\nNo more violations, evictions or peak than the descheduler's best: %t\n", met)
	}
	return nil
}

func noWorse(own, peer outcome) bool {
	return own.Stranded <= peer.Stranded && own.Violations <= peer.Violations && own.Evictions <= peer.Evictions && math.Round(100*own.Peak) <= math.Round(100*peer.Peak)
}

func (r repair) measure(ctx context.Context, o options, results *record) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	a, err := openArena(ctx, results.start, results.scenario.budget)
	if err != nil {
		return err
	}
	defer func() {
		cancel()
		err = errors.Join(err, a.Stop())
	}()
	for o.runs("descheduler") && len(results.Peer) <= len(repairSettings) {
		setting := settingOf(len(results.Peer), results.Peer)
		run, err := r.withPeer(ctx, a, o.descheduler, setting)
		if err != nil {
			return fmt.Errorf("descheduler with %s: %w", setting, err)
		}
		results.Peer = append(results.Peer, peerRun{outcome: run})
		if err := results.save(fmt.Sprintf("descheduler with %s, %d violations", setting, run.Violations), run); err != nil {
			return err
		}
	}
	if !o.runs("evenkeel") {
		return nil
	}
	if err := a.InstallChart(ctx); err != nil {
		return err
	}
	if err := r.withEvenkeel(ctx, a, results, repairing, a.budget); err != nil || len(results.Peer) == 0 {
		return err
	}
	if evictions := results.Peer[bestRepair(results.Peer)].Evictions; evictions < results.Own[repairing].Evictions {
		return r.withEvenkeel(ctx, a, results, repairingAsCheaply, evictions)
	}
	return nil
}

// withPeer starts afresh, runs rounds until one evicts nothing or the budget is spent, and returns the best outcome after any.
func (r repair) withPeer(ctx context.Context, a *arena, binary string, setting repairSetting) (outcome, error) {
	if err := a.restore(ctx); err != nil {
		return outcome{}, err
	}
	var rounds []outcome
	last := outcome{Violations: math.MaxInt}
	for before := -1; len(rounds) < maxRounds && before < last.Evictions && last.Evictions < a.budget && last.Violations > 0; rounds = append(rounds, last) {
		before = last.Evictions
		footprint, err := rig.RunPeerPolicy(ctx, binary, a.Sandbox, r.peerPolicy(setting, a.budget-before))
		if err != nil {
			return outcome{}, err
		}
		if last, err = a.finishRound(ctx, last, footprint); err != nil {
			return outcome{}, err
		}
		last.Violations = r.count.in(a.start.Nodes, maps.Values(a.observer.current()))
	}
	return slices.MinFunc(rounds, byViolationsLeft), nil
}

func (r repair) withEvenkeel(ctx context.Context, a *arena, results *record, kind variant, budget int) error {
	if err := a.restore(ctx); err != nil {
		return err
	}
	// Neither tool balances: no two nodes differ by more than 100 points.
	spec := policySpec(budget)
	spec.Repair, spec.Tolerance = r.kinds, new(int32(100))
	run, err := a.ownWindow(ctx, spec)
	if err != nil {
		return fmt.Errorf("%s: %w", kind, err)
	}
	run.Violations = r.count.in(a.start.Nodes, maps.Values(a.observer.current()))
	results.Own[kind] = run
	return results.save(fmt.Sprintf("%s, %d violations", kind, run.Violations), run.outcome)
}
