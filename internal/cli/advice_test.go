package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

func written(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// brokenAndFragmented is evenly loaded. One pod does not tolerate its node's taint, and another waits for a whole node.
func brokenAndFragmented() *synth.Cluster {
	cluster, _ := fourCores("abcd", "a")
	for _, node := range []string{"b", "c", "d"} {
		cluster.AddDeployment("shop", "on-"+node, synth.Spec(synth.Resources(1000, 0)), node)
	}
	cluster.Nodes[0].Spec.Taints = []corev1.Taint{{Key: "dedicated", Effect: corev1.TaintEffectNoSchedule}}
	cluster.AddDeployment("shop", "large", synth.Spec(synth.Resources(4000, 0)), "").Pods[0].Status = corev1.PodStatus{
		Phase:      corev1.PodPending,
		Conditions: []corev1.PodCondition{{Type: corev1.PodScheduled, Status: corev1.ConditionFalse, Reason: corev1.PodReasonUnschedulable}},
	}
	return cluster
}

func TestASuggestionGivesThePlanThatItPromised(t *testing.T) {
	large := &synth.Cluster{Snapshot: *synth.Generate(synth.Options{Seed: 1, Nodes: 16, Empty: 4})}
	consolidated, _ := fourCores("abc", "aaaab")
	consolidated.Nodes[0].Labels["karpenter.sh/nodepool"] = "general"
	for name, c := range map[string]struct {
		cluster *synth.Cluster
		says    string
	}{
		"a managed cluster": {&synth.Cluster{Snapshot: *synth.Managed()}, "mode: Plan"},
		"a violation":       {brokenAndFragmented(), "Required, for hard rules, by itself mends 1 of 1"},
		"a waiting pod":     {brokenAndFragmented(), "pending: MakeRoom"},
		"much to do":        {large, "in 48 moves"},
		"a reserve":         {large, "reservedForDrains: 82"},
		"beside Karpenter":  {consolidated, "targetPeak: 90"},
	} {
		suggestion := runOn(t, c.cluster, "suggest").expect(t, 0, c.says).stdout
		plan := runOn(t, c.cluster, "plan", "--policy", written(t, suggestion), "-o", "json").plan(t)
		if !strings.Contains(suggestion, "# Plan "+plan.ID+":") || regexp.MustCompile(`(?m)^  (allow|objective):`).MatchString(suggestion) {
			t.Errorf("%s: the plan is %s, for:\n%s", name, plan.ID, suggestion)
		}
	}
}

func TestASuggestionKeepsThePolicyThatThereIs(t *testing.T) {
	cluster, _ := fourCores("ab", "aaaa")
	own := &v1alpha1.RebalancePolicy{Spec: v1alpha1.RebalancePolicySpec{Mode: v1alpha1.ModeAuto, Tolerance: new(int32(0))}}
	own.Name = "mine"
	own.Spec.Default()
	cluster.Policies = append(cluster.Policies, own)
	got := runOn(t, cluster, "suggest").expect(t, 0, "name: mine", "tolerance: 0", "mode: Plan", "stops all moves")
	if strings.Contains(got.stdout, "pace:") {
		t.Errorf("it repeats the defaults:\n%s", got.stdout)
	}
	other := own.DeepCopy()
	other.Name = "other"
	cluster.Policies = append(cluster.Policies, other)
	runOn(t, cluster, "suggest").expect(t, 1, "--policy-name")
}

func TestConvertWarnsAndItsPolicyPlans(t *testing.T) {
	got := evenkeel("", "convert", "-f", "../../examples/descheduler.yaml").expect(t, 0, "Warning: the policy may move pods", "withVolumeClaim: true", "PodLifeTime")
	evenkeel(got.stdout, "plan", "-f", exampleCluster, "--policy", "-").expect(t, 0, "policy descheduler", "budget 10 moves")
	evenkeel("", "convert").expect(t, 1, "give one file")
	evenkeel("", "convert", "-f", exampleCluster).expect(t, 1, "cluster.yaml: no descheduler policy")
	evenkeel("", "convert", "-f", "../../examples/descheduler.yaml", "--name", "No").expect(t, 1, "--name")
	evenkeel("deschedulerPolicy: {maxNoOfPodsToEvictTotal: -1}", "convert", "-f", "-").expect(t, 1, "not be a valid policy", "maxMoves")
}

func TestAnAnonymousSnapshotTakesItsPolicyAlong(t *testing.T) {
	cluster, _ := fourCores("abc", "aaaa")
	for _, node := range cluster.Nodes[:2] {
		node.Labels["acme.example/pool"], node.Labels[corev1.LabelTopologyZone] = "payments", "basement"
	}
	policy := written(t, "{apiVersion: evenkeel.dev/v1alpha1, kind: RebalancePolicy, metadata: {name: acme}, spec: {nodeSelector: {matchLabels: {acme.example/pool: payments}}}}")
	names := filepath.Join(t.TempDir(), "names")
	got := runOn(t, cluster, "snapshot", "--anonymize", "--policy", policy, "--names", names).expect(t, 0, corev1.LabelTopologyZone)
	if leak := regexp.MustCompile(`acme|payments|basement|shop|web\b`).FindString(got.stdout); leak != "" || got.stderr != "" {
		t.Errorf("it holds %q, and warns %q", leak, got.stderr)
	}
	plan := evenkeel(got.stdout, "plan", "-f", "-", "-o", "json").plan(t)
	list, err := os.ReadFile(names)
	if err != nil || plan.PeakAfter != "50.00%" || len(plan.Moves) != 2 || !strings.Contains(string(list), plan.Moves[0].To+"\tb\n") {
		t.Errorf("%v: the plan is %+v, and the names are:\n%s", err, plan, list)
	}
	runOn(t, cluster, "snapshot", "--names", names).expect(t, 1, "needs --anonymize")
}

// choices is what a suggestion leaves to its reader, on one line.
func (o outcome) choices() outcome {
	_, choices, _ := strings.Cut(o.stdout, "For you to decide:")
	choices, _, _ = strings.Cut(choices, "apiVersion:")
	return outcome{stdout: strings.ReplaceAll(choices, "#", ""), code: o.code}
}

func TestAFullerDumpComesBeforeDowntime(t *testing.T) {
	s := scene.New(t, 4, 4)
	s.Deploy("web", 1500, "a")
	s.Deploy("api", 1500, "a")
	bare := &synth.Cluster{Snapshot: snapshot.Snapshot{Nodes: s.Nodes, Pods: s.Pods, Missing: []string{"Deployment", "ReplicaSet", "Service", "PodDisruptionBudget"}}}
	plan := runOn(t, bare, "plan").expect(t, 0, "Next: make a fuller dump")
	suggestion := runOn(t, bare, "suggest").choices().expect(t, 0, "fuller dump")
	if next := nextCommand.FindStringSubmatch(plan.stdout); next == nil || next[1] != "evenkeel snapshot > cluster.json" || strings.Contains(plan.stdout+suggestion.stdout, "allow.downtime") {
		t.Error(plan.stdout, suggestion.stdout)
	}
	if moves := runOn(t, &s.Cluster, "plan", "-o", "json").plan(t).Moves; len(moves) != 1 || moves[0].Method != v1alpha1.MethodSurge {
		t.Errorf("the whole dump gives %+v", moves)
	}
}

func TestPodMetricsShowUnevenUse(t *testing.T) {
	s := scene.New(t, 4, 4)
	s.Deploy("busy", 500, "aa")
	s.Deploy("idle", 500, "bb")
	text := saved(t, &s.Cluster, time.Time{})
	for _, pod := range s.Pods {
		text += fmt.Sprintf("---\n{apiVersion: metrics.k8s.io/v1beta1, kind: PodMetrics, metadata: {name: %s, namespace: shop}, timestamp: '2025-06-01T08:00:00Z', "+
			"window: 15s, containers: [{name: app, usage: {cpu: %s, memory: 1Mi}}]}\n", pod.Name, map[string]string{"a": "1800m", "b": "50m"}[pod.Spec.NodeName])
	}
	uneven := []string{"use is uneven: a is at 90.00% and b at 2.50%", "load.source: MetricsAPI"}
	evenkeel(text, "plan", "-f", "-").expect(t, 0, append(uneven, "No moves", "single sample")...)
	evenkeel(text, "suggest", "-f", "-").choices().expect(t, 0, uneven...)

	policy := written(t, "{apiVersion: evenkeel.dev/v1alpha1, kind: RebalancePolicy, metadata: {name: use}, spec: {load: {source: MetricsAPI}}}")
	for _, text := range []string{text, evenkeel(text, "snapshot", "-f", "-").stdout} {
		plan := evenkeel(text, "plan", "-f", "-", "--policy", policy, "--at", "2025-06-01T08:00:10Z", "-o", "json").plan(t)
		if !slices.Contains(scene.Moves(&plan), "busy:a>b") {
			t.Errorf("got %v", scene.Moves(&plan))
		}
	}
}

func TestASuggestionNamesWhatAddOnsAndPreferencesHold(t *testing.T) {
	apart := func(spec *corev1.PodSpec) {
		scene.Spreading("web", corev1.LabelHostname)(spec)
		spec.TopologySpreadConstraints[0].WhenUnsatisfiable = corev1.ScheduleAnyway
	}
	s := scene.New(t, 4, 4, 4)
	s.Deploy("web", 200, "abc", apart)
	s.Spec.Replicas = v1alpha1.ReplicasIgnore
	s.Add(s.Policy)
	runOn(t, &s.Cluster, "suggest").choices().expect(t, 0, "objective: FewestNodes and allow.preferences empty 2 of 3 nodes")

	s = scene.New(t, 4, 4)
	s.AddDeployment(metav1.NamespaceSystem, "dns", synth.Spec(synth.Resources(100, 0)), "a", "a")
	runOn(t, &s.Cluster, "suggest").choices().expect(t, 0, "Replicas in repair, with allow.addOns, mends 1 of 1")

	s = scene.New(t, 4, 4)
	s.Ballast("a", 1000)
	s.AddDeployment(metav1.NamespaceSystem, "scaler", synth.Spec(synth.Resources(100, 0)), "b")
	runOn(t, &s.Cluster, "suggest").choices().expect(t, 0, "objective: FewestNodes and allow.addOns empty 1 of 2 nodes")
}
