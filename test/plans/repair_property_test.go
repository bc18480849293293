package plans_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

var everyKind = []v1alpha1.RepairKind{required, preferred, replicas}

// brokenWorld has pods with random rules, placed with no regard for them on nodes that are fairly full.
func brokenWorld(t *testing.T, random *rand.Rand, nodes, pods int) *world {
	t.Helper()
	w := newWorld(t, slices.Repeat([]int64{2}, nodes)...)
	zones, free := 2+random.IntN(2), slices.Repeat([]int64{2000}, nodes)
	for i, node := range w.Nodes {
		node.Labels[zoneKey], node.Labels["disk"] = fmt.Sprint("zone-", i%zones), []string{"ssd", "ssd", "hdd"}[random.IntN(3)]
		if effect := random.IntN(12); effect < 2 {
			w.Taint(node.Name, "odd", []corev1.TaintEffect{corev1.TaintEffectNoSchedule, corev1.TaintEffectPreferNoSchedule}[effect])
		}
	}
	for app := 0; len(w.Pods) < pods; app++ {
		size, on := 200*(1+random.Int64N(4)), ""
		for range min(1+random.IntN(4), pods-len(w.Pods)) {
			if node := min(random.IntN(nodes), random.IntN(nodes+2)); free[node] >= size {
				free[node], on = free[node]-size, on+w.Nodes[node].Name
			}
		}
		if on != "" {
			w.Deploy(fmt.Sprint("app", app), size, on, randomRule(random, app), randomRule(random, app))
		} else if slices.Max(free) < 200 {
			break
		}
	}
	return w
}

func randomRule(random *rand.Rand, index int) func(*corev1.PodSpec) {
	app, other := fmt.Sprint("app", index), fmt.Sprint("app", random.IntN(index+1))
	key, hard := []string{zoneKey, hostKey}[random.IntN(2)], random.IntN(2) == 0
	rules := []func(*corev1.PodSpec){
		spreadOver(app, key), spreadOver(app, key, softly), awayFrom(other, key, hard), nextTo(other, key, hard),
		spreadOver(app, key, func(c *corev1.TopologySpreadConstraint) { c.MaxSkew, c.MinDomains = 2, new(int32(3)) }),
		scene.OnlyOn("disk", "ssd"), likes(zoneKey, fmt.Sprint("zone-", random.IntN(2)), 10+random.Int32N(50)),
	}
	if choice := random.IntN(len(rules) + 5); choice < len(rules) {
		return func(spec *corev1.PodSpec) {
			// The API server refuses two constraints with one key and action.
			if before := spec.TopologySpreadConstraints; len(before) == 0 || choice != 0 && choice != 1 && choice != 4 {
				rules[choice](spec)
			}
		}
	}
	return func(*corev1.PodSpec) {}
}

// brokenHardRules counts from the objects, sharing nothing with the planner. It knows the rules of randomRule.
func (w *world) brokenHardRules(at map[string]string) (broken int) {
	nodeOf := func(pod *corev1.Pod) *corev1.Node { return w.Node(at[pod.Name]) }
	matches := func(pod *corev1.Pod, node *corev1.Node) bool {
		return pod.Spec.NodeSelector == nil || node.Labels["disk"] == pod.Spec.NodeSelector["disk"]
	}
	company := func(pod *corev1.Pod, term corev1.PodAffinityTerm) (near, all []*corev1.Pod) {
		for _, other := range w.Pods {
			if other != pod && other.Labels["app"] == term.LabelSelector.MatchLabels["app"] {
				if all = append(all, other); nodeOf(other).Labels[term.TopologyKey] == nodeOf(pod).Labels[term.TopologyKey] {
					near = append(near, other)
				}
			}
		}
		return near, all
	}
	count := func(condition bool) {
		if condition {
			broken++
		}
	}
	for _, pod := range w.Pods {
		app := pod.Labels["app"]
		count(!matches(pod, nodeOf(pod)))
		count(slices.ContainsFunc(nodeOf(pod).Spec.Taints, func(taint corev1.Taint) bool { return taint.Effect == corev1.TaintEffectNoSchedule }))
		if affinity := pod.Spec.Affinity; affinity != nil && affinity.PodAntiAffinity != nil {
			for _, term := range affinity.PodAntiAffinity.RequiredDuringSchedulingIgnoredDuringExecution {
				// Of replicas that avoid each other, one may stay.
				near, _ := company(pod, term)
				count(slices.ContainsFunc(near, func(other *corev1.Pod) bool { return other.Labels["app"] != app || other.Name < pod.Name }))
			}
		}
		if affinity := pod.Spec.Affinity; affinity != nil && affinity.PodAffinity != nil {
			for _, term := range affinity.PodAffinity.RequiredDuringSchedulingIgnoredDuringExecution {
				near, all := company(pod, term)
				count(len(near) == 0 && (len(all) > 0 || term.LabelSelector.MatchLabels["app"] != app))
			}
		}
		for _, spread := range pod.Spec.TopologySpreadConstraints {
			if spread.WhenUnsatisfiable != corev1.DoNotSchedule || pod.Name != app+"-0" {
				continue
			}
			counts := map[string]int32{}
			for _, node := range w.Nodes {
				if matches(pod, node) {
					counts[node.Labels[spread.TopologyKey]] += 0
				}
			}
			for _, other := range w.Pods {
				if other.Labels["app"] == app && matches(pod, nodeOf(other)) {
					counts[nodeOf(other).Labels[spread.TopologyKey]]++
				}
			}
			broken += movesToSpread(slices.Sorted(maps.Values(counts)), spread)
		}
	}
	return broken
}

func movesToSpread(counts []int32, spread corev1.TopologySpreadConstraint) (moves int) {
	if spread.MinDomains != nil && int32(len(counts)) < *spread.MinDomains {
		for _, count := range counts {
			moves += int(max(count-spread.MaxSkew, 0))
		}
		return moves
	}
	for last := len(counts) - 1; last > 0 && counts[last]-counts[0] > spread.MaxSkew; moves++ {
		counts[0], counts[last] = counts[0]+1, counts[last]-1
		slices.Sort(counts)
	}
	return moves
}

func (w *world) placed() map[string]string {
	at := map[string]string{}
	for _, pod := range w.Pods {
		at[pod.Name] = pod.Spec.NodeName
	}
	return at
}

func TestViolationsAreCountedAsTheObjectsSay(t *testing.T) {
	found := 0
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 1))
		w := brokenWorld(t, random, 3+random.IntN(4), 14).repairing()
		report, err := explain.Plan(t.Context(), w.Input())
		if err != nil {
			t.Fatal(err)
		}
		violations, at := report.Rules.Violations(), w.placed()
		for range 20 {
			job, to := random.IntN(len(report.Jobs)), random.IntN(len(w.Nodes))
			before, mended, most := violations.Open(), violations.Effect(job, to).Mended, violations.MayMend(job)
			if want := w.brokenHardRules(at); before[placement.Required] != want {
				t.Fatalf("seed %d: counted %d violations, want %d, with %v", seed, before[placement.Required], want, at)
			}
			violations.Move(job, to)
			at[report.Jobs[job].Name], found = w.Nodes[to].Name, found+before[placement.Required]
			for kind, open := range violations.Open() {
				if open < 0 || before[kind]-open != mended[kind] || mended[kind] > most[kind] {
					t.Fatalf("seed %d: from %v to %v, foreseen as %v and at most %v", seed, before, violations.Open(), mended, most)
				}
			}
		}
	}
	if found < 3000 {
		t.Errorf("only %d violations were met", found)
	}
}

// enumeration tries every order of legal moves.
type enumeration struct {
	*explain.Report
	kinds      placement.Kinds
	budget     int
	rules      *placement.State
	violations *placement.Violations
	free       []int64
	at         []byte
	seen       map[string]bool
	// best is the hard violations left, the others, and the moves. fewest is the least of all violations together.
	best   []int
	fewest int
}

func enumerate(report *explain.Report, kinds []v1alpha1.RepairKind, budget int) *enumeration {
	e := &enumeration{
		Report: report, kinds: placement.KindsOf(kinds...), budget: budget, seen: map[string]bool{},
		rules: report.Rules.NewState(), violations: report.Rules.Violations(),
	}
	for _, node := range report.Cluster.Nodes {
		e.free = append(e.free, node.Allocatable.Get(corev1.ResourceCPU)-node.Bound.Requests.Get(corev1.ResourceCPU))
	}
	for _, job := range report.Jobs {
		e.at = append(e.at, byte(job.From.Index))
	}
	e.best, e.fewest = e.rank(e.violations.Open(), 0), e.violations.Open().Sum(e.kinds)
	e.visit(0)
	return e
}

func (e *enumeration) rank(open placement.Counts, moves int) []int {
	hard := open.Sum(placement.Kinds{placement.Required: e.kinds[placement.Required]})
	return []int{hard, open.Sum(e.kinds) - hard, moves}
}

func (e *enumeration) visit(moves int) {
	if rank := e.rank(e.violations.Open(), moves); slices.Compare(rank, e.best) < 0 {
		e.best = rank
	}
	e.fewest = min(e.fewest, e.violations.Open().Sum(e.kinds))
	if moves == e.budget || e.seen[string(e.at)] {
		return
	}
	e.seen[string(e.at)] = true
	for job := range e.Jobs {
		from, size := e.Jobs[job].From.Index, e.Jobs[job].Requests.Get(corev1.ResourceCPU)
		for to := range e.free {
			if int(e.at[job]) == from && to != from && e.free[to] >= size && e.rules.Refusal(job, to) == "" {
				e.move(job, from, to, size)
				e.visit(moves + 1)
				e.move(job, to, from, size)
			}
		}
	}
}

func (e *enumeration) move(job, from, to int, size int64) {
	e.free[from], e.free[to], e.at[job] = e.free[from]+size, e.free[to]-size, byte(to)
	e.rules.Move(job, to)
	e.violations.Move(job, to)
}

func TestRepairAgainstEnumeration(t *testing.T) {
	const clusters = 300
	for _, kinds := range [][]v1alpha1.RepairKind{{required}, {preferred}, {replicas}, {preferred, replicas}, everyKind} {
		t.Run(fmt.Sprint(kinds), func(t *testing.T) {
			t.Parallel()
			missed, moved := 0, 0
			for seed := range uint64(clusters) {
				random := rand.New(rand.NewPCG(seed, 2))
				w, budget := brokenWorld(t, random, 3+random.IntN(3), 6+random.IntN(6)).repairing(kinds...), 1+random.IntN(4)
				w.MaxMoves(fmt.Sprint(budget))
				report, err := explain.Plan(t.Context(), w.Input())
				if err != nil {
					t.Fatal(err)
				}
				e, left := enumerate(report, kinds, budget), report.Rules.Violations()
				for _, move := range report.Moves {
					left.Move(move.Job, move.To)
				}
				entry := report.Plan.Aim(v1alpha1.AimRepair)
				if int(entry.Bound) > e.fewest || int(entry.After) != left.Open().Sum(e.kinds) {
					t.Errorf("seed %d: got %+v, where %d are left and %d can be", seed, *entry, left.Open().Sum(e.kinds), e.fewest)
				}
				switch got := e.rank(left.Open(), int(entry.Moves)); slices.Compare(got, e.best) {
				case 1:
					missed++
					t.Logf("seed %d: got %v, the best is %v", seed, got, e.best)
				case -1:
					t.Errorf("seed %d: got %v, which beats enumeration's %v", seed, got, e.best)
				}
				moved += len(report.Moves)
			}
			if t.Logf("%d of %d missed, %d moves", missed, clusters, moved); missed > clusters/100 || moved < clusters/4 {
				t.Fail()
			}
		})
	}
}

// TestContradictoryRulesComeToRest also has the review clear every move, in a random order.
func TestContradictoryRulesComeToRest(t *testing.T) {
	moved, movedTwice := 0, 0
	for seed := range uint64(60) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 3))
			nodes := 3 + random.IntN(8)
			w := brokenWorld(t, random, nodes, nodes*(2+random.IntN(2)))
			w.Spec.Repair = everyKind
			w.MaxMoves("100")
			got, at := w.plan(), w.placed()
			for _, move := range got.Plan.Moves {
				before := w.brokenHardRules(at)
				if at[move.Pod] = move.To; w.brokenHardRules(at) > before {
					t.Errorf("%+v breaks a hard rule", move)
				}
			}
			moved += len(got.Plan.Moves)
			w.Policy.Status.Plan = got.Plan.DeepCopy()
			w.carryOutWith(random, w.checkRoom)
			w.Policy.Status.Plan, w.Policy.Status.Budget = nil, nil
			w.plan().moves()

			// A plan moves a pod once. Where two must trade places by way of a third node, that takes another after the cooldown.
			w.startAfresh()
			if next := w.plan(); len(next.Plan.Moves) > 0 {
				movedTwice++
				if !slices.ContainsFunc(next.Plan.Moves, func(move v1alpha1.Move) bool { return strings.HasSuffix(move.Pod, "-next") }) {
					t.Errorf("the first plan could have made %+v", next.Plan.Moves)
				}
				w.rests(next)
			}
		})
	}
	if t.Logf("%d moves; %d clusters needed a pod to move twice", moved, movedTwice); moved < 200 || movedTwice > 3 {
		t.Fail()
	}
}
