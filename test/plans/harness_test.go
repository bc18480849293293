package plans_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/intstr"
	resourcehelper "k8s.io/component-helpers/resource"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

const (
	gibibyte = 1 << 30
	shop     = "shop"
)

// world is a cluster and a policy. Its plan method checks what must hold for every plan.
type world struct {
	synth.Cluster
	t            *testing.T
	policy       *v1alpha1.RebalancePolicy
	spec         *v1alpha1.RebalancePolicySpec
	now          time.Time
	maxPlanMoves int
	ownNamespace string
}

// newWorld has nodes a, b, c and so on, with so many CPUs.
func newWorld(t *testing.T, cpus ...int64) *world {
	t.Helper()
	w := &world{t: t, policy: &v1alpha1.RebalancePolicy{}, now: synth.Epoch.Add(24 * time.Hour)}
	w.policy.Name, w.policy.CreationTimestamp = "workers", metav1.NewTime(synth.Epoch)
	w.spec = &w.policy.Spec
	for i, cpu := range cpus {
		w.AddNode(string(rune('a'+i)), synth.Resources(cpu*1000, 64*gibibyte))
	}
	return w
}

func (w *world) node(name string) *corev1.Node {
	return w.Nodes[slices.IndexFunc(w.Nodes, func(node *corev1.Node) bool { return node.Name == name })]
}

func (w *world) pod(name string) *corev1.Pod {
	if index := slices.IndexFunc(w.Pods, func(pod *corev1.Pod) bool { return pod.Name == name }); index >= 0 {
		return w.Pods[index]
	}
	return nil
}

func (w *world) remove(name string) {
	w.Pods = slices.DeleteFunc(w.Pods, func(pod *corev1.Pod) bool { return pod.Name == name })
}

func (w *world) taint(node, key string, effect corev1.TaintEffect) {
	w.node(node).Spec.Taints = append(w.node(node).Spec.Taints, corev1.Taint{Key: key, Effect: effect})
}

func (w *world) cordon(node string) { w.node(node).Spec.Unschedulable = true }

func (w *world) zones(zones ...string) {
	for i, zone := range zones {
		w.Nodes[i].Labels[corev1.LabelTopologyZone] = zone
	}
}

func (w *world) hold(reason v1alpha1.HoldReason, namespace, name string) {
	w.policy.Status.Holds = append(w.policy.Status.Holds,
		v1alpha1.Hold{Reason: reason, Namespace: namespace, Name: name, Until: metav1.NewTime(w.now.Add(time.Minute))})
}

func (w *world) maxMoves(limit string) { w.spec.Budget.MaxMoves = new(intstr.Parse(limit)) }

// deploy adds a Deployment with one replica for each letter of nodes.
func (w *world) deploy(name string, milliCPU int64, nodes string, edits ...func(*corev1.PodSpec)) *synth.Workload {
	spec := synth.Spec(synth.Resources(milliCPU, 0))
	for _, edit := range edits {
		edit(&spec)
	}
	return w.AddDeployment(shop, name, spec, strings.Split(nodes, "")...)
}

// ballast adds load that cannot move.
func (w *world) ballast(node string, milliCPU int64) *corev1.Pod {
	return w.AddPod(shop, fmt.Sprint("ballast-", len(w.Pods)), synth.Spec(synth.Resources(milliCPU, 0)), node)
}

func (w *world) guard(name, app string, minAvailable int32) *policyv1.PodDisruptionBudget {
	return w.AddBudget(shop, name, policyv1.PodDisruptionBudgetSpec{Selector: selecting(app), MinAvailable: new(intstr.FromInt32(minAvailable))})
}

func (w *world) terminate(pod *corev1.Pod) {
	pod.DeletionTimestamp = new(metav1.NewTime(w.now.Add(30 * time.Second)))
}

func selecting(app string) *metav1.LabelSelector {
	return &metav1.LabelSelector{MatchLabels: map[string]string{"app": app}}
}

func requesting(name corev1.ResourceName, quantity string) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) { spec.Containers[0].Resources.Requests[name] = resource.MustParse(quantity) }
}

func avoiding(app, topologyKey string) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) {
		spec.Affinity = &corev1.Affinity{PodAntiAffinity: &corev1.PodAntiAffinity{
			RequiredDuringSchedulingIgnoredDuringExecution: []corev1.PodAffinityTerm{{LabelSelector: selecting(app), TopologyKey: topologyKey}},
		}}
	}
}

func spreading(app, topologyKey string) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) {
		spec.TopologySpreadConstraints = []corev1.TopologySpreadConstraint{
			{MaxSkew: 1, TopologyKey: topologyKey, WhenUnsatisfiable: corev1.DoNotSchedule, LabelSelector: selecting(app)},
		}
	}
}

func (w *world) input() clusterstate.Input { return w.inputFrom(&w.Snapshot) }

func (w *world) inputFrom(objects *snapshot.Snapshot) clusterstate.Input {
	w.t.Helper()
	state, err := clusterstate.New(objects)
	if err != nil {
		w.t.Fatal(err)
	}
	return clusterstate.Input{State: state, Policy: w.policy, Now: w.now, Usage: w.Usage, MaxPlanMoves: w.maxPlanMoves, OwnNamespace: w.ownNamespace}
}

// outcome is a result, with assertions.
type outcome struct {
	*explain.Report
	t *testing.T
}

func (w *world) plan() outcome {
	w.t.Helper()
	before, policy := copySnapshot(&w.Snapshot, false), w.policy.DeepCopy()
	result, err := explain.Plan(w.t.Context(), w.input())
	if err != nil {
		w.t.Fatal(err)
	}
	if !reflect.DeepEqual(before, copySnapshot(&w.Snapshot, false)) || !reflect.DeepEqual(policy, w.policy) {
		w.t.Error("planning changed its input")
	}
	if result.UnsoundBound != nil {
		w.t.Error(result.UnsoundBound)
	}
	other := w.inputFrom(copySnapshot(&w.Snapshot, true))
	again, err := explain.Plan(w.t.Context(), other)
	if err != nil {
		w.t.Fatal(err)
	}
	if diff := gocmp.Diff(said(result), said(again)); diff != "" {
		w.t.Errorf("stripping and shuffling changed the result:\n%s", diff)
	}
	w.checkAnonymous(result)
	plan := &result.Plan
	if plan.Moves == nil || plan.Explanation == "" || points(plan.LowerBound) > points(plan.PeakAfter) {
		w.t.Errorf("malformed plan: %+v", plan)
	}
	for _, group := range plan.Pinned {
		if group.Hint == "" {
			w.t.Errorf("%s has no hint", group.Reason)
		}
	}
	for _, entry := range plan.Aims {
		if entry.Bound > entry.After {
			w.t.Errorf("the bound is above the result: %+v", entry)
		}
	}
	if w.policy.Status.Plan == nil {
		w.checkPeaks(result)
		w.checkFresh(plan)
	}
	return outcome{result, w.t}
}

// statements are all that a report says.
type statements struct {
	Plan        v1alpha1.Plan
	Nodes, Pins []string
	Notes       string
}

func said(report *explain.Report) statements {
	all := statements{Plan: report.Plan}
	for _, load := range report.Nodes {
		all.Nodes = append(all.Nodes, fmt.Sprint(load.Name, load.NodeStatus, load.Before, load.After, load.Resources))
	}
	for _, pod := range report.Pinned {
		all.Pins = append(all.Pins, fmt.Sprint(pod.Name, pod.Pins))
	}
	all.Notes = fmt.Sprint(report.MaxMoves, report.OutOfBudget, report.Halt, report.Overlap, report.Warnings, report.RecheckAt.Unix())
	return all
}

// checkFresh wants a new plan to be sound by the executor's check too.
func (w *world) checkFresh(plan *v1alpha1.Plan) {
	w.t.Helper()
	w.policy.Status.Plan = plan.DeepCopy()
	defer func() { w.policy.Status.Plan = nil }()
	if verdicts := w.review(); verdicts.Stale != "" || phrase.Percent(verdicts.Peak) != plan.PeakBefore {
		w.t.Errorf("a new plan is reviewed as %+v: %+v", verdicts, plan)
	}
}

func (w *world) review() *preflight.Verdicts {
	w.t.Helper()
	verdicts, err := preflight.Review(w.input(), preflight.WholePlan)
	if err != nil {
		w.t.Fatal(err)
	}
	return verdicts
}

// checkPeaks measures with the library's rule for requests, sharing nothing with the planner.
func (w *world) checkPeaks(result *explain.Report) {
	w.t.Helper()
	if w.spec.Load.Source != "" || len(w.Autoscalers) > 0 {
		return
	}
	targets := map[string]string{}
	for _, move := range result.Plan.Moves {
		targets[move.Namespace+"/"+move.Pod] = move.To
	}
	for stated, moved := range map[*string]map[string]string{&result.Plan.PeakBefore: nil, &result.Plan.PeakAfter: targets} {
		if got, want := points(*stated), w.measurePeak(result.Nodes, moved); math.Abs(got-want) > 0.00501 {
			w.t.Errorf("the plan says %s where the objects give %.4f", *stated, want)
		}
	}
}

func (w *world) measurePeak(nodes []explain.NodeLoad, moved map[string]string) float64 {
	spec := w.spec.DeepCopy()
	spec.Default()
	used := map[[2]string]float64{}
	for _, pod := range w.Pods {
		if pod.Status.Phase == corev1.PodSucceeded || pod.Status.Phase == corev1.PodFailed {
			continue
		}
		requests := resourcehelper.PodRequests(pod, resourcehelper.PodResourcesOptions{UseStatusResources: true})
		requests[corev1.ResourcePods] = resource.MustParse("1")
		for name, quantity := range requests {
			used[[2]string{cmp.Or(moved[pod.Namespace+"/"+pod.Name], pod.Spec.NodeName), string(name)}] += quantity.AsApproximateFloat64()
		}
	}
	peak := 0.0
	for _, load := range nodes {
		for _, name := range spec.Resources {
			if has := w.node(load.Name).Status.Allocatable[name]; load.Stays && !has.IsZero() {
				peak = max(peak, 100*used[[2]string{load.Name, string(name)}]/has.AsApproximateFloat64())
			}
		}
	}
	return peak
}

func points(percent string) float64 {
	value, err := strconv.ParseFloat(strings.TrimSuffix(percent, "%"), 64)
	if err != nil {
		panic(err)
	}
	return value
}

// copySnapshot can scramble the copy: strip its objects as the controller's cache does, and shuffle them.
func copySnapshot(from *snapshot.Snapshot, scramble bool) *snapshot.Snapshot {
	return &snapshot.Snapshot{
		Nodes: copyAll(from.Nodes, scramble), Pods: copyAll(from.Pods, scramble), Namespaces: copyAll(from.Namespaces, scramble),
		Services: copyAll(from.Services, scramble), Quotas: copyAll(from.Quotas, scramble), Claims: copyAll(from.Claims, scramble),
		Volumes: copyAll(from.Volumes, scramble), CSINodes: copyAll(from.CSINodes, scramble),
		Deployments: copyAll(from.Deployments, scramble), ReplicaSets: copyAll(from.ReplicaSets, scramble),
		StatefulSets: copyAll(from.StatefulSets, scramble), DisruptionBudgets: copyAll(from.DisruptionBudgets, scramble),
		Autoscalers: copyAll(from.Autoscalers, scramble), Webhooks: copyAll(from.Webhooks, scramble),
		Policies: copyAll(from.Policies, scramble), Missing: from.Missing, Usage: from.Usage,
	}
}

func copyAll[T interface {
	runtime.Object
	DeepCopy() T
}](objects []T, scramble bool) []T {
	var copies []T
	for _, object := range objects {
		copies = append(copies, object.DeepCopy())
	}
	if scramble {
		for _, object := range copies {
			if _, err := snapshot.Strip(object); err != nil {
				panic(err)
			}
		}
		rand.New(rand.NewPCG(1, 2)).Shuffle(len(copies), func(i, j int) { copies[i], copies[j] = copies[j], copies[i] })
	}
	return copies
}
