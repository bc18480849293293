package cli

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

var lastMonday = synth.Epoch.Add(30 * 24 * time.Hour).Truncate(time.Hour)

// dayAndNight has two day workloads on node a and two night ones on b, all with the same requests, and a week of their use.
func dayAndNight() (cluster *synth.Cluster, usage string) {
	cluster, usage = &synth.Cluster{}, "time,namespace,workload,cpu,memory\n"
	for node, shift := range map[string]string{"a": "day", "b": "night"} {
		cluster.AddNode(node, synth.Resources(8000, 8<<30))
		for _, name := range []string{shift + "-orders", shift + "-payments"} {
			cluster.AddDeployment("shop", name, synth.Spec(synth.Resources(500, 1<<20)), node, node)
			for hour := range 168 {
				cores := 0.1
				if hour%24 >= 12 == (shift == "day") {
					cores = 1.8
				}
				usage += fmt.Sprintf("%s,shop,%s,%g,64Mi\n", lastMonday.Add(time.Duration(hour-168)*time.Hour).Format(time.RFC3339), name, cores)
			}
		}
	}
	return cluster, usage
}

func onUse(t *testing.T, load string) string {
	return written(t, "{apiVersion: evenkeel.dev/v1alpha1, kind: RebalancePolicy, metadata: {name: use}, spec: {load: {"+load+"}}}")
}

func TestAUsageFileStandsInForTheSource(t *testing.T) {
	cluster, usage := dayAndNight()
	file, at := written(t, usage), "--at="+lastMonday.Format(time.RFC3339)
	runOn(t, cluster, "plan", at).expect(t, 0, "No moves")
	want := runOn(t, cluster, "plan", at, "--usage", file, "-o", "json").plan(t)
	if len(want.Moves) == 0 {
		t.Fatalf("nothing moves: %s", want.Explanation)
	}
	prometheus := onUse(t, "source: Prometheus, history: 168h, prometheus: {url: 'http://prometheus.invalid'}")
	saved := runOn(t, cluster, "snapshot", "--usage", file, "--policy", prometheus, "-o", "yaml").stdout
	for name, got := range map[string]outcome{
		"Prometheus":         runOn(t, cluster, "plan", at, "--usage", file, "--policy", prometheus, "-o", "json"),
		"a file that is old": runOn(t, cluster, "plan", "--at="+lastMonday.AddDate(1, 0, 0).Format(time.RFC3339), "--usage", file, "-o", "json"),
		"a snapshot":         evenkeel(saved, "plan", at, "-f", "-", "--policy", prometheus, "-o", "json"),
	} {
		if plan := got.plan(t); !slices.Equal(scene.Moves(&plan), scene.Moves(&want)) {
			t.Errorf("%s: got %v, want %v", name, scene.Moves(&plan), scene.Moves(&want))
		}
	}
	evenkeel(strings.Replace(saved, "\nversion: 1\n", "\nversion: 2\n", 1), "plan", "-f", "-").expect(t, 1, "UsageHistory: it has version 2")
}

func TestAnAnonymousSnapshotKeepsTheHistory(t *testing.T) {
	cluster, usage := dayAndNight()
	policy := onUse(t, "source: MetricsAPI, history: 168h")
	file := written(t, usage+lastMonday.Add(-time.Hour).Format(time.RFC3339)+",payroll,retired,1,1Gi\n")
	hidden := runOn(t, cluster, "snapshot", "--anonymize", "--usage", file, "--policy", policy)
	if name := regexp.MustCompile("shop|orders|night|payroll|retired|another plan").FindString(hidden.stdout); name != "" || strings.Contains(hidden.stderr, "another plan") {
		t.Errorf("the snapshot shows %q: %s", name, hidden.stderr)
	}
	want, got := runOn(t, cluster, "plan", "--usage", file, "--policy", policy, "-o", "json").plan(t), evenkeel(hidden.stdout, "plan", "-f", "-", "-o", "json")
	if plan := got.plan(t); len(want.Moves) == 0 || len(plan.Moves) != len(want.Moves) || strings.Contains(got.stderr, "has nothing on") {
		t.Errorf("got %v, want the like of %v: %s", scene.Moves(&plan), scene.Moves(&want), got.stderr)
	}
}

func TestWhatAUsageFileLacksIsReported(t *testing.T) {
	cluster, usage := dayAndNight()
	with := func(old, replacement string, count int) outcome {
		return runOn(t, cluster, "plan", "--usage", written(t, strings.Replace(usage, old, replacement, count)))
	}
	with("day-orders", "day-ordres", -1).expect(t, 0, `1 workload that the cluster does not have: "shop/day-ordres"`, "nothing on 1 workload")
	with("day-orders,1.8", "day-orders,NaN", 3).expect(t, 0, "3 empty or NaN figures", "gaps for 1 workload", "shop/day-orders")
	with(",1.8,", ",1800,", -1).expect(t, 0, "uses 1800 cores")
	with(",shop,", ",store,", -1).expect(t, 1, "names no workload of")
	with("cpu", "load", 1).expect(t, 1, "line 1: the header has no column for cpu")
	runOn(t, cluster, "plan", "--usage", "").expect(t, 1, "--usage: open")
	runOn(t, cluster, "plan", "--usage", "-").expect(t, 1, "only once")
}

func TestMeasuredUseComesWithAHistory(t *testing.T) {
	cluster, usage := dayAndNight()
	file, bare := written(t, usage), onUse(t, "source: MetricsAPI")
	runOn(t, cluster, "plan", "--usage", file, "--policy", bare).expect(t, 0, "spec.load.history is not set")
	runOn(t, cluster, "suggest", "--usage", file, "--policy", bare).expect(t, 0, "history: 168h")
	runOn(t, cluster, "suggest", "--usage", file).expect(t, 0, "source: MetricsAPI", "history: 168h")
	runOn(t, cluster, "plan", "--policy", bare, "--drain", "a").expect(t, 0, "the files hold none")
}
