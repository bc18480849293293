package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

const exampleCluster = "../../examples/cluster.yaml"

type outcome struct {
	stdout, stderr string
	code           int
}

func evenkeel(stdin string, args ...string) outcome {
	var stdout, stderr strings.Builder
	code := Main(append([]string{"evenkeel"}, args...), strings.NewReader(stdin), &stdout, &stderr)
	return outcome{stdout.String(), stderr.String(), code}
}

// expect ignores where lines are wrapped.
func (o outcome) expect(t *testing.T, code int, phrases ...string) outcome {
	t.Helper()
	all := strings.Join(strings.Fields(o.stdout+o.stderr), " ")
	if o.code != code || slices.ContainsFunc(phrases, func(phrase string) bool { return !strings.Contains(all, phrase) }) {
		t.Errorf("want exit code %d and %q, got %d and:\n%s%s", code, phrases, o.code, o.stdout, o.stderr)
	}
	return o
}

func (o outcome) plan(t *testing.T) (plan v1alpha1.Plan) {
	t.Helper()
	if err := yaml.UnmarshalStrict([]byte(o.stdout), &plan); err != nil || plan.ID == "" {
		t.Fatalf("not a plan: %v\n%s%s", err, o.stdout, o.stderr)
	}
	return plan
}

// fourCores makes nodes of 4 CPUs, and one pod of 1 CPU for each letter of placed.
func fourCores(nodes, placed string) (*synth.Cluster, *synth.Workload) {
	cluster := &synth.Cluster{}
	for name := range strings.SplitSeq(nodes, "") {
		cluster.AddNode(name, synth.Resources(4000, 1<<30))
	}
	return cluster, cluster.AddDeployment("shop", "web", synth.Spec(synth.Resources(1000, 0)), strings.Split(placed, "")...)
}

func saved(t *testing.T, cluster *synth.Cluster, at time.Time) string {
	t.Helper()
	var text strings.Builder
	if err := (&dump.Dump{Snapshot: &cluster.Snapshot, TakenAt: at}).WriteJSON(&text); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func runOn(t *testing.T, cluster *synth.Cluster, args ...string) outcome {
	t.Helper()
	return evenkeel(saved(t, cluster, time.Time{}), append(args, "-f", "-")...)
}

func TestPlanFormats(t *testing.T) {
	asJSON := evenkeel("", "plan", "-f", exampleCluster, "-o", "json")
	plan := asJSON.plan(t)
	if !json.Valid([]byte(asJSON.stdout)) || asJSON.stderr != "" || plan.PeakBefore != "93.75%" || len(plan.Moves) == 0 {
		t.Fatalf("got %+v", asJSON)
	}
	if id := evenkeel("", "plan", "-f", exampleCluster, "-o", "yaml").plan(t).ID; id != plan.ID {
		t.Errorf("the YAML has plan %s, and the JSON %s", id, plan.ID)
	}
	for _, format := range []string{"table", "html"} {
		evenkeel("", "plan", "--all", "-f", exampleCluster, "-o", format).expect(t, 0, plan.ID, plan.PeakAfter, plan.LowerBound, plan.Moves[0].Pod, "spec.allow.emptyDir")
	}
	evenkeel("", "plan", "-f", exampleCluster, "-o", "json", "--max-moves", "0").expect(t, 0, `"moves": []`)
	evenkeel("", "plan", "-f", exampleCluster, "--tolerance", "100").expect(t, 0, "No moves")
}

func TestExampleGivesThePlanOfTheClusterThatItIsMadeFrom(t *testing.T) {
	managed := &synth.Cluster{Snapshot: *synth.Managed()}
	for _, args := range [][]string{{"plan", "-o", "json"}, {"plan", "-o", "json", "--drain", "node-3"}} {
		if got, want := evenkeel("", append(args, "-f", exampleCluster)...), runOn(t, managed, args...); got != want {
			t.Errorf("%v: got %+v, want %+v", args, got, want)
		}
	}
}

func TestWarningsStayOffStandardOutput(t *testing.T) {
	cluster, _ := fourCores("ab", "aaaa")
	cluster.Missing = []string{"PodDisruptionBudget"}
	got := runOn(t, cluster, "plan", "-o", "json")
	if got.plan(t).PeakAfter != "50.00%" || !strings.Contains(got.stderr, "PodDisruptionBudget") {
		t.Errorf("got %+v", got)
	}
}

func TestBadFlags(t *testing.T) {
	for want, args := range map[string][]string{
		"choose from table, json":  {"-o", "xml"},
		"--max-moves takes":        {"--max-moves", "-1"},
		"--tolerance takes":        {"--tolerance", "101"},
		`has no node "nope"`:       {"--drain", "nope"},
		"it is empty":              {"--drain", ""},
		"--add-node takes":         {"--add-node", "node-1=0"},
		"put -f before each file":  {"more.json"},
		"absent.json":              {"-f", "absent.json"},
		"only once":                {"-f", "-", "--policy", "-"},
		"has no policy named nope": {"--policy-name", "nope"},
	} {
		if got := evenkeel("", append([]string{"plan", "-f", exampleCluster}, args...)...).expect(t, 1, want); got.stdout != "" {
			t.Errorf("%v printed a result", args)
		}
	}
}

func TestDrainExitCodes(t *testing.T) {
	cluster, web := fourCores("abc", "aaabbc")
	runOn(t, cluster, "plan", "--drain", "a").expect(t, 0, "Yes: a can be emptied with 3 moves", "75.00%")
	runOn(t, cluster, "plan", "--drain", "a", "--max-moves", "1", "-o", "json").expect(t, exitNeedsBudget, "--max-moves 3").plan(t)
	runOn(t, cluster, "plan", "--drain", "a", "--drain", "node/b").expect(t, exitPodsStay, "No: 2 of 5 pods", "No room was found for 2 pods")
	runOn(t, cluster, "plan", "--drain", "a,b", "--add-node", "c").expect(t, 0, "Yes: a, b can be emptied with 5 moves")

	web.Pods[0].Annotations = map[string]string{v1alpha1.AnnotationPin: "true"}
	runOn(t, cluster, "plan", "--drain", "a", "--max-moves", "1").expect(t, exitPodsStay, "1 pod may not move (Pinned)")
	// What stays on another cordoned node does not change the answer for this one.
	cluster.Nodes[0].Spec.Unschedulable = true
	runOn(t, cluster, "plan", "--drain", "c", "--add-node", "b").expect(t, 0, "Yes: c")
}

func TestAddedNodeIsHealthyAndRunsDaemonSets(t *testing.T) {
	cluster, _ := fourCores("ab", "aaabbb")
	daemon := cluster.AddPod("ops", "logs", synth.Spec(synth.Resources(1000, 0)), "a")
	daemon.OwnerReferences = synth.OwnedBy("apps/v1", "DaemonSet", "logs", "logs")
	cluster.Nodes[0].Spec = corev1.NodeSpec{Unschedulable: true, Taints: []corev1.Taint{
		{Key: corev1.TaintNodeUnschedulable, Effect: corev1.TaintEffectNoSchedule},
		{Key: "DeletionCandidateOfClusterAutoscaler", Effect: corev1.TaintEffectPreferNoSchedule},
	}}
	got := runOn(t, cluster, "plan", "--add-node", "a=2").expect(t, 0, "4 nodes and 9 pods")
	if rows := regexp.MustCompile(`(?m)^a-new-[12] .* 25\.0% .*\+\d +added$`).FindAllString(got.stdout, -1); len(rows) != 2 {
		t.Errorf("want two new nodes that start at 25%% and take pods:\n%s", got.stdout)
	}
}

func TestChoiceOfPolicy(t *testing.T) {
	cluster, _ := fourCores("ab", "aaaa")
	stored := func(name string) {
		cluster.Add(&v1alpha1.RebalancePolicy{
			ObjectMeta: metav1.ObjectMeta{Name: name, CreationTimestamp: metav1.NewTime(synth.Epoch)},
			Spec:       v1alpha1.RebalancePolicySpec{Budget: v1alpha1.Budget{MaxCost: new(int64(1))}},
		})
	}
	stored("first")
	runOn(t, cluster, "plan").expect(t, 0, "With its policy first", "to 75.00%")
	stored("second")
	runOn(t, cluster, "plan").expect(t, 0, "With the default policy", "to 50.00%", "first, second")
	runOn(t, cluster, "plan", "--policy-name", "first").expect(t, 0, "to 75.00%")

	file := filepath.Join(t.TempDir(), "policy.yaml")
	if err := os.WriteFile(file, []byte("apiVersion: evenkeel.dev/v1alpha1\nkind: RebalancePolicy\nmetadata: {name: trial}\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	runOn(t, cluster, "plan", "--policy", file).expect(t, 0, "With policy trial", "to 50.00%", "as if policy trial were the only one")

	cluster.Policies[0].Status.Budget = &v1alpha1.BudgetStatus{Spent: []v1alpha1.Spending{{Time: metav1.Now(), Moves: 20}}}
	runOn(t, cluster, "plan", "--policy-name", "first").expect(t, 0, "No moves", "0 of its 20 moves left")
	runOn(t, cluster, "plan", "--policy-name", "first", "--max-moves", "5").expect(t, 0, "to 75.00%")

	cluster.Policies[0].Spec.Load.Source = v1alpha1.LoadMetricsAPI
	runOn(t, cluster, "plan", "--policy-name", "first").expect(t, 1, "the files hold none")
}

func TestASnapshotIsJudgedAtItsOwnTime(t *testing.T) {
	cluster, _ := fourCores("ab", "aaaa")
	early := saved(t, cluster, synth.Epoch.Add(time.Second))
	evenkeel(early, "plan", "-f", "-").expect(t, 0, "No moves", "TooYoung")
	evenkeel(early, "plan", "-f", "-", "--at", "2026-01-01T00:00:00Z").expect(t, 0, "to 50.00%")
}

func TestSnapshotOfADumpGivesTheSamePlan(t *testing.T) {
	want := evenkeel("", "plan", "-f", exampleCluster, "-o", "json")
	for _, format := range []string{"json", "yaml"} {
		taken := evenkeel("", "snapshot", "-f", exampleCluster, "-o", format).expect(t, 0)
		if got := evenkeel(taken.stdout, "plan", "-f", "-", "-o", "json"); got != want {
			t.Errorf("%s: got %+v, want %+v", format, got, want)
		}
	}
}

func TestExplain(t *testing.T) {
	cluster, _ := fourCores("abcd", "aaaac")
	cluster.Nodes[3].Spec.Taints = []corev1.Taint{{Key: "gpu", Effect: corev1.TaintEffectNoSchedule}}
	cluster.AddPod("shop", "debug", synth.Spec(synth.Resources(3000, 0)), "c")
	cluster.AddPod("ops", "debug", synth.Spec(nil), "")
	moved := runOn(t, cluster, "plan", "-o", "json", "--max-moves", "1").plan(t).Moves[0]
	runOn(t, cluster, "explain", moved.Pod, "--max-moves", "1").expect(t, 0, "moves from "+moved.From+" to b", "move 1 of 1")
	runOn(t, cluster, "explain", "shop/web-0", "--max-moves", "0").expect(t, 0,
		"may move, but stays", "budget", "could take it: b", "no room for it (cpu): c", "does not tolerate: d")
	runOn(t, cluster, "explain", "shop/web-0", "--drain", "a").expect(t, 0, "Drain: its node is being emptied")
	runOn(t, cluster, "explain", "pod/debug", "-n", "shop").expect(t, 0, "cannot move", "NoController", "Run it under")
	runOn(t, cluster, "explain", "ops/debug").expect(t, 0, "has no node yet")
	runOn(t, cluster, "explain", "debug").expect(t, 1, "ops/debug, shop/debug")
	runOn(t, cluster, "explain", "nope").expect(t, 1, "has no pod nope")
}

func TestHostileNamesStayText(t *testing.T) {
	const name = "<script>\"\x1b[2J\r\u202e"
	cluster := &synth.Cluster{}
	cluster.AddNode(name, synth.Resources(4000, 1<<30))
	cluster.AddNode(name+"b", synth.Resources(4000, 1<<30))
	cluster.AddDeployment(name, name, synth.Spec(synth.Resources(1000, 0)), name, name, name)
	cluster.AddPod(name, name, synth.Spec(nil), name)
	cluster.AddPod(name, "lost", synth.Spec(nil), name+"gone")
	for _, args := range [][]string{
		{"plan"}, {"explain", name + "x"}, {"plan", "-o", "html", "--add-node", `"` + strings.ReplaceAll(name, `"`, `""`) + `"`}, {"explain", name + "-0"},
	} {
		got := runOn(t, cluster, args...)
		if all := got.stdout + got.stderr; strings.ContainsAny(all, "\x1b\r\u202e") || !strings.Contains(all, `\x1b[2J`) ||
			slices.Contains(args, "html") && (got.code != 0 || strings.Contains(got.stdout, "<script")) {
			t.Errorf("%q gave %q", args, all)
		}
	}
}

func TestVersionAndCompletion(t *testing.T) {
	evenkeel("", "version").expect(t, 0, "evenkeel ", "go1.")
	evenkeel("", "completion", "bash").expect(t, 0, "__start_evenkeel")
	evenkeel("", "__complete", "plan", "-o", "").expect(t, 0, "table json yaml html")
}

func TestAYesSaysWhatGoesDown(t *testing.T) {
	evenkeel("", "plan", "-f", exampleCluster, "--drain", "node-4").expect(t, 0, "52.50%. These are down until their replacements are Ready: monitoring/dashboards-0.")
}

func TestTheMildestWorthwhileAllowanceIsNamed(t *testing.T) {
	evenkeel("", "plan", "-f", exampleCluster).expect(t, 0, "Setting allow.controllers: [example.com/Database] and allow.scratch lets 3 pods move")
}

func TestAnAddOnCountsOnceUnderEachReason(t *testing.T) {
	cluster, _ := fourCores("ab", "b")
	cluster.AddDeployment(metav1.NamespaceSystem, "dns", synth.Spec(synth.Resources(1000, 0)), "a", "a", "a")
	if got := outline(runOn(t, cluster, "plan", "-o", "json").plan(t)); got != "75.00% moves:0 NotSteerable:3" {
		t.Errorf("got %s", got)
	}
}
