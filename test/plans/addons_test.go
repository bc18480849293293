package plans_test

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

func withEmptyDir(name string) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) {
		spec.Volumes = append(spec.Volumes, corev1.Volume{Name: name, VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}})
	}
}

func critical(spec *corev1.PodSpec) { spec.PriorityClassName = "system-cluster-critical" }

func ownAll(workload *synth.Workload, apiVersion, kind string) {
	for _, pod := range workload.Pods {
		pod.OwnerReferences = synth.OwnedBy(apiVersion, kind, workload.Deployment.Name, "operator")
	}
}

// grant sets what an allowance names, as its reader would.
func (w *world) grant(allowance v1alpha1.Allowance) {
	w.T.Helper()
	fields := map[string]json.RawMessage{}
	for _, field := range allowance.Fields {
		name := strings.TrimPrefix(field, "allow.")
		fields[name] = json.RawMessage("true")
		if list := map[string][]string{"controllers": allowance.Controllers, "schedulers": allowance.Schedulers}[name]; list != nil {
			fields[name] = json.RawMessage(`["` + strings.Join(list, `","`) + `"]`)
		}
	}
	text, err := json.Marshal(fields)
	if err := errors.Join(err, json.Unmarshal(text, &w.Spec.Allow)); err != nil {
		w.T.Fatal(err)
	}
}

func TestRenamesOfTheStockSchedulerCount(t *testing.T) {
	scheduledBy := func(name string) *world {
		w := newWorld(t, 4, 4)
		w.Deploy("web", 1000, "aa", func(spec *corev1.PodSpec) { spec.SchedulerName = name })
		return w
	}
	scheduledBy("gke.io/optimize-utilization-scheduler").plan().count(1)
	w := scheduledBy("packing")
	w.grant(w.plan().pins("web-0", "OtherScheduler").says("allow.schedulers: [packing]").Plan.Allowances[0])
	w.plan().count(1)
}

func TestADrainMovesAddOns(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	w.OwnNamespace = "evenkeel-system"
	spec := synth.Spec(synth.Resources(500, 0))
	for _, pod := range w.AddDeployment(w.OwnNamespace, "evenkeel", spec, "a", "b").Pods {
		pod.Labels["app.kubernetes.io/name"] = "evenkeel"
	}
	critical(&spec)
	w.AddDeployment(metav1.NamespaceSystem, "coredns", spec, "a", "b")
	w.plan().moves().pins("coredns-0", "SystemCritical,NotSteerable").pins("evenkeel-0", "Evenkeel,NotSteerable")
	w.drain("a")
	w.plan().moves("coredns:a>c", "evenkeel:a>c").uses(v1alpha1.ReasonDrain, v1alpha1.MethodEvict)
}

func TestADrainMovesACrashingPod(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	web := w.Deploy("web", 500, "ab")
	unready(web.Pods[0])
	unready(web.Pods[1])
	guard := w.Guard("web", "web", 1)
	w.drain("a")
	w.plan().falls(v1alpha1.Shortfall{Pods: 1, Pinned: 1}).says("web allows no eviction").says("AlwaysAllow")

	guard.Spec.UnhealthyPodEvictionPolicy = new(policyv1.AlwaysAllow)
	got := w.plan().moves("web:a>c").uses(v1alpha1.ReasonDrain, v1alpha1.MethodEvict)
	if move := got.Plan.Moves[0]; !move.Unready || move.Downtime {
		t.Errorf("got %+v", move)
	}
	w.Policy.Status.Plan = &got.Plan
	w.waits("")
}

func TestADrainGoesOnBesideACrashingSibling(t *testing.T) {
	w := newWorld(t, 4, 4, 4, 4)
	web := w.Deploy("web", 500, "abc")
	w.drain("a")
	unready(web.Pods[1])
	w.plan().moves("web:a>d").uses(v1alpha1.ReasonDrain, v1alpha1.MethodEvict)
	unready(web.Pods[2])
	w.plan().moves("web:a>d").uses(v1alpha1.ReasonDrain, v1alpha1.MethodSurge)
	w.Spec.Method = v1alpha1.AlwaysEvict
	w.plan().moves().pins("web-0", "SingleReplica")
}

func TestSafeToEvictLiftsTheEmptyDirPin(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	web := w.Deploy("web", 500, "ab", withEmptyDir("uploads"))
	w.drain("a")
	w.plan().pins("web-0", "EmptyDir")
	web.Pods[0].Annotations["cluster-autoscaler.kubernetes.io/safe-to-evict"] = "true"
	if got := w.plan().moves("web:a>c").Plan.Moves[0]; got.Loses != "uploads" {
		t.Errorf("the move says that it loses %q", got.Loses)
	}
}

func TestAnOperatorsReplicaMovesWithWhatThePlanNames(t *testing.T) {
	for apiVersion, fields := range map[string][]string{
		"postgresql.cnpg.io/v1": {"allow.scratch"},
		"db.example.com/v1":     {"allow.controllers", "allow.scratch"},
	} {
		w := newWorld(t, 4, 4, 4, 4, 4)
		orders := w.Deploy("orders", 1000, "abc", withEmptyDir("scratch-data"))
		ownAll(orders, apiVersion, "Cluster")
		orders.Pods[0].Labels["app"] = "primary"
		w.Guard("orders-primary", "primary", 1)
		w.Guard("orders", "orders", 1)
		w.drain("b")
		best := w.plan().moves().limitedBy(v1alpha1.LimitPins).says("completes the drain").Plan.Allowances[0]
		if !slices.Equal(best.Fields, fields) || best.Shortfall != 0 || !strings.Contains(best.Examples[0], "scratch-data") || !strings.Contains(best.Risk, "loses the content") {
			t.Errorf("the plan offers %+v", best)
		}
		w.grant(best)
		w.plan().count(1).peak(best.PeakAfter).falls(v1alpha1.Shortfall{})
		w.drain("a")
		w.plan().count(1).pins("orders-0", "DisruptionBudget").says("orders-primary")
	}
}

func TestAWellKnownOperatorsPodIsHeldByItsBudgetAlone(t *testing.T) {
	w := newWorld(t, 4, 4)
	mirror := w.Deploy("mirror", 500, "a")
	ownAll(mirror, "core.strimzi.io/v1beta2", "StrimziPodSet")
	unready(mirror.Pods[0])
	w.Guard("mirror-budget", "mirror", 0)
	w.drain("a")
	w.plan().pins("mirror-0", "DisruptionBudget").says("mirror-budget")
}

// addOn adds a critical Deployment to kube-system.
func (w *world) addOn(name, nodes string, edits ...func(*corev1.PodSpec)) *synth.Workload {
	spec := synth.Spec(synth.Resources(100, 0))
	for _, edit := range append(edits, critical) {
		edit(&spec)
	}
	return w.AddDeployment(metav1.NamespaceSystem, name, spec, strings.Split(nodes, "")...)
}

func TestAddOnsAreRepairedWithWhatThePlanNames(t *testing.T) {
	const role = "node-role.kubernetes.io/control-plane"
	for name, row := range map[string]struct {
		nodes string
		cpus  []int64
		rule  func(*corev1.PodSpec)
	}{
		"on one worker":           {"bb", []int64{2, 4, 4}, awayFrom("coredns", hostKey, false)},
		"on the control plane":    {"aa", []int64{2, 4, 4}, awayFrom("coredns", hostKey, false)},
		"with one worker":         {"aa", []int64{2, 4}, awayFrom("coredns", hostKey, false)},
		"with a spread":           {"aa", []int64{2, 4, 4}, spreadOver("coredns", hostKey, softly)},
		"with no rule of its own": {"aa", []int64{2, 4}, func(*corev1.PodSpec) {}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, row.cpus...)
			w.Spec.Repair = everyKind
			w.label("a", role, "")
			w.Taint("a", role, corev1.TaintEffectNoSchedule)
			toleratingAll(&w.Ballast("a", 1700).Spec)
			w.addOn("coredns", row.nodes, row.rule, func(spec *corev1.PodSpec) {
				spec.Tolerations = []corev1.Toleration{{Key: role, Effect: corev1.TaintEffectNoSchedule}}
			})
			w.grant(w.plan().moves().mends(1, 1, 1).offers("allow.addOns").Plan.Allowances[0])
			got := w.plan().count(1).mends(1, 0, 0).peak("2.50%").uses(v1alpha1.ReasonRepair, v1alpha1.MethodEvict)
			if move := got.Plan.Moves[0]; move.Downtime || !move.Unsteerable {
				t.Errorf("got %+v", move)
			}
			w.rests(got)
		})
	}
}

func TestAddOnsArePackedWithWhatThePlanNames(t *testing.T) {
	w := packing(t, nil, nil, nil)
	w.Ballast("a", 1000)
	metrics := w.addOn("metrics", "b")
	w.addOn("dashboard", "c")
	w.grant(w.plan().moves().offers("allow.addOns").says("empties 2 nodes instead of 0").Plan.Allowances[0])
	w.plan().moves("metrics:b>a", "dashboard:c>a").uses(v1alpha1.ReasonPack, v1alpha1.MethodSurge)

	w.Spec.Allow.Downtime, metrics.Deployment.Spec.Strategy.Type = true, appsv1.RecreateDeploymentStrategyType
	w.plan().moves("dashboard:c>a").pins("metrics-0", "SingleReplica")

	unmarked := w.Input()
	unmarked.WithoutMarks = true
	report, err := explain.Plan(t.Context(), unmarked)
	if err != nil {
		t.Fatal(err)
	}
	outcome{report, t}.moves().pins("dashboard-0", "NotSteerable")

	toleratingAll(&w.Pod("dashboard-0").Spec)
	w.plan().moves().pins("dashboard-0", "NotSteerable")
}

// Those aims need a pod to land where it was planned.
func TestAddOnsMoveNeitherForBalanceNorToMakeRoom(t *testing.T) {
	w := newWorld(t, 1, 1)
	w.Spec.Allow.AddOns, w.Spec.Pending, w.Spec.Repair = true, v1alpha1.PendingMakeRoom, []v1alpha1.RepairKind{required}
	w.addOn("coredns", "aaaa")
	w.Ballast("b", 200)
	w.Await("large", 900)
	w.plan().moves().waits("large:NoRoom")
}
