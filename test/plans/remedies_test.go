package plans_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// guardedWorld has workloads that one or two fields of spec.allow would free, under any aims.
func guardedWorld(t *testing.T, seed uint64) *world {
	t.Helper()
	random := rand.New(rand.NewPCG(seed, 9))
	w := newWorld(t, slices.Repeat([]int64{4}, 3+random.IntN(3))...)
	w.Spec.Objective = []v1alpha1.Objective{v1alpha1.ObjectiveMakespan, v1alpha1.ObjectiveFewestNodes}[seed%2]
	w.Spec.Replicas = []v1alpha1.ReplicaPolicy{v1alpha1.ReplicasKeepApart, v1alpha1.ReplicasIgnore}[seed/2%2]
	if seed%3 == 0 {
		w.Spec.Repair = everyKind[:2]
	}
	for i := range 3 + random.IntN(4) {
		name, nodes, size := fmt.Sprint("app", i), "", 100*(1+random.Int64N(4))
		for range 1 + random.IntN(3) {
			nodes += w.Nodes[min(random.IntN(len(w.Nodes)), random.IntN(len(w.Nodes)+1))].Name
		}
		guards := []func(*corev1.PodSpec){
			withEmptyDir("tmp"), withEmptyDir("data"), awayFrom(name, hostKey, false), spreadOver(name, hostKey, softly),
			func(spec *corev1.PodSpec) { spec.SchedulerName = "packing" }, func(*corev1.PodSpec) {},
		}
		guard, owner := guards[random.IntN(len(guards))], random.IntN(6)
		if seed%7 == 0 { // Only rules stand in the way.
			guard, owner = guards[2+random.IntN(2)], -1
		}
		switch owner {
		case 0:
			w.addOn(name, nodes, guard)
		case 1:
			w.operate(homeMade, name, size, nodes, guard)
		case 2:
			w.operate(operator{apiVersion: "batch/v1", kind: "Job"}, name, size, nodes)
		case 3:
			w.Deploy(name, size, nodes, guard).Deployment.Spec.Strategy.Type = appsv1.RecreateDeploymentStrategyType
		default:
			w.Deploy(name, size, nodes, guard)
		}
	}
	if seed%5 == 0 {
		w.drain("a")
	}
	return w
}

// promises read, from a plan, the figure that a gain names. Lower is better.
var promises = map[*regexp.Regexp]func(*v1alpha1.Plan) float64{
	regexp.MustCompile(`completes the drain()`):            staying,
	regexp.MustCompile(`leaves (\d+) pods? on draining`):   staying,
	regexp.MustCompile(`leaves (\d+) violations? instead`): func(plan *v1alpha1.Plan) float64 { return plan.Aim(v1alpha1.AimRepair).After },
	regexp.MustCompile(`lowers the peak to ([\d.]+)%`):     func(plan *v1alpha1.Plan) float64 { return points(plan.PeakAfter) },
	regexp.MustCompile(`empties (\d+) nodes? instead`):     func(plan *v1alpha1.Plan) float64 { return -float64(len(plan.Packing.Emptied)) },
}

func staying(plan *v1alpha1.Plan) float64 { return plan.Aim(v1alpha1.AimDrain).After }

// keeps wants the policy as it now is to gain what was promised, and more than it did before.
func (w *world) keeps(promise string, before *v1alpha1.Plan) {
	w.T.Helper()
	for pattern, figure := range promises {
		match := pattern.FindStringSubmatch(promise)
		if match == nil {
			continue
		}
		after := &w.Plan().Plan
		promised := math.Copysign(points(cmp.Or(match[1], "0")), figure(after))
		if figure(after) > promised || figure(after) >= figure(before) {
			w.T.Errorf("%+v was promised: it %s. The figure went from %v to %v", w.Spec.Allow, promise, figure(before), figure(after))
		}
		return
	}
	w.T.Errorf("there is no telling whether this is kept: %q", promise)
}

func TestEveryProposedSettingGainsWhatItPromises(t *testing.T) {
	followed := map[string]int{}
	for seed := range uint64(150) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			report, err := explain.Plan(t.Context(), guardedWorld(t, seed).Input())
			if err != nil {
				t.Fatal(err)
			}
			for _, allowance := range report.Plan.Allowances {
				w := guardedWorld(t, seed)
				w.grant(allowance)
				w.keeps(allowance.Gain, &report.Plan)
				for _, field := range allowance.Fields {
					followed[field]++
				}
			}
			for _, advice := range report.Advice {
				w := guardedWorld(t, seed)
				w.Spec.Replicas, w.Spec.Allow.Preferences = v1alpha1.ReplicasIgnore, strings.Contains(advice, "allow.preferences")
				w.keeps(advice, &report.Plan)
				followed["replicas"]++
			}
			if match := regexp.MustCompile(`With ([\w ]+) in spec.repair`).FindStringSubmatch(report.Plan.Explanation); match != nil {
				w := guardedWorld(t, seed)
				for kind := range strings.SplitSeq(match[1], " and ") {
					w.Spec.Repair = append(slices.Clip(w.Spec.Repair), v1alpha1.RepairKind(kind))
				}
				if entry := w.Plan().Plan.Aim(v1alpha1.AimRepair); entry.After >= entry.Before {
					t.Errorf("%s mends nothing: %+v", match[0], entry)
				}
				followed["repair"]++
			}
		})
	}
	for _, setting := range []string{
		"allow.scratch", "allow.emptyDir", "allow.jobs", "allow.downtime", "allow.addOns", "allow.preferences", "allow.controllers", "allow.schedulers",
		"replicas", "repair",
	} {
		if followed[setting] == 0 {
			t.Errorf("no plan proposed %s: %v", setting, followed)
		}
	}
}

func TestAFullerDumpIsProposedBeforeDowntime(t *testing.T) {
	w := newWorld(t, 4, 4)
	w.Deploy("web", 1500, "a")
	w.Deploy("api", 1500, "a")
	whole := w.Snapshot
	w.Deployments, w.ReplicaSets, w.Missing = nil, nil, []string{"Deployment", "ReplicaSet", "Service", "PodDisruptionBudget"}
	w.plan().moves().says("fuller dump first").offers()
	w.Snapshot = whole
	w.plan().count(1).uses(v1alpha1.ReasonBalance, v1alpha1.MethodSurge)
}

func TestUnevenUseIsNamedWhereRequestsAreEven(t *testing.T) {
	w := newWorld(t, 4, 4)
	w.Use(1800, w.Deploy("busy", 500, "aa").Pods...)
	w.Use(50, w.Deploy("idle", 500, "bb").Pods...)
	w.Spec.Load.Source = ""
	w.plan().moves().says("use is uneven: a is at 90.00% and b at 2.50%").says("spec.load.source: MetricsAPI")
	w.Spec.Load.Source = v1alpha1.LoadMetricsAPI
	if got := scene.Moves(&w.plan().Plan); !slices.Contains(got, "busy:a>b") {
		t.Errorf("got %v", got)
	}
}
