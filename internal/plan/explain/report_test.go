package explain_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// listing is a scene, and the lines that some list of its report should have.
type listing struct {
	name  string
	edits []edit
	want  []string
}

// checkLists wants each line to begin with the row's.
func checkLists(t *testing.T, lines func(*explain.Report) []string, rows []listing) {
	t.Helper()
	for _, each := range rows {
		t.Run(each.name, func(t *testing.T) {
			if got := lines(explained(t.Context(), t, each.edits...)); !slices.EqualFunc(got, each.want, strings.HasPrefix) {
				t.Errorf("\n got %q\nwant %q", got, each.want)
			}
		})
	}
}

func TestAllowances(t *testing.T) {
	checkLists(t, func(report *explain.Report) (lines []string) {
		for i := range report.Plan.Allowances {
			offer := &report.Plan.Allowances[i]
			lines = append(lines, fmt.Sprintf("%s frees %d and %s; advised %t", explain.Setting(offer), offer.Pods, offer.Gain, offer == report.Advised()))
		}
		return lines
	}, []listing{
		{"none lifts an annotation", []edit{app("db", 2, "aaa", pinned, withData)}, nil},
		{"the peak", []edit{app("db", 2, "aaa", withData)}, []string{"allow.emptyDir frees 3 and lowers the peak to 20.00%; advised true"}},
		{"none that buys nothing", []edit{app("db", 2, "abc", withData)}, nil},
		{"a drain", []edit{app("db", 2, "aa", scheduledBy("batch")), cordoned("a")},
			[]string{"allow.schedulers: [batch] frees 2 and completes the drain, at a peak of 20.00%; advised true"}},
		{"part of a drain", []edit{app("db", 2, "aa", scheduledBy("batch")), app("log", 1, "a", pinned), cordoned("a")},
			[]string{"allow.schedulers: [batch] frees 2 and leaves 1 pod on draining nodes instead of 3"}},
		{"nodes", []edit{app("db", 2, "a", withData), app("log", 2, "b", withData), packing}, []string{"allow.emptyDir frees 2 and empties 1 node instead of 0; advised true"}},
		{"no field that adds nothing", []edit{app("db", 2, "aaa", withData), app("job", 1, "bc", scheduledBy("batch"))},
			[]string{"allow.emptyDir frees 3 and lowers the peak to 30.00%; advised true"}},
		{"the mildest first", []edit{app("db", 3, "aa", withData), app("job", 1, "aaa", scheduledBy("batch")), app("log", 1, "a", pinned)}, []string{
			"allow.emptyDir frees 2 and lowers the peak to 40.00%; advised true",
			"allow.schedulers: [batch] frees 3 and lowers the peak to 70.00%",
		}},
	})
}

func TestPins(t *testing.T) {
	checkLists(t, func(report *explain.Report) (lines []string) {
		for _, group := range report.Plan.Pinned {
			lines = append(lines, fmt.Sprintf("%d of %d %s: %s", group.Count, report.Plan.PinnedPods, group.Reason, strings.Join(group.Examples, ", ")))
		}
		return lines
	}, []listing{
		{"none", []edit{app("web", 1, "abc")}, nil},
		{"under each reason, the commonest first", []edit{app("db", 1, "ab", pinned, scheduledBy("batch")), app("job", 1, "cc", scheduledBy("batch"))}, []string{
			"4 of 4 OtherScheduler: shop/db-0 (scheduled by batch), shop/db-1 (scheduled by batch), shop/job-0 (scheduled by batch)",
			"2 of 4 Pinned: shop/db-0",
		}},
		{"those that block a drain first", []edit{app("db", 1, "abc", pinned), cordoned("c")}, []string{"3 of 3 Pinned: shop/db-2"}},
	})
}

func TestWarnings(t *testing.T) {
	lacking := func(kinds ...string) edit { return func(s *scene.Scene) { s.Missing = kinds } }
	checkLists(t, func(report *explain.Report) []string { return report.Warnings }, []listing{
		{"none", []edit{app("web", 1, "abc")}, nil},
		{"missing kinds", []edit{lacking("CSINode", "PodDisruptionBudget")},
			[]string{"the input lacks objects that plans read: PodDisruptionBudget, CSINode. `evenkeel snapshot > cluster.json` saves all that you may list. " +
				"A disruption budget may forbid some moves. No single replica can start its replacement first. Attach limits are unknown"}},
		{"missing nodes", []edit{app("web", 1, "axy")}, []string{"pods on nodes that are not in the input are left out: x, y"}},
		{"a resource that no node has", []edit{func(s *scene.Scene) { s.Spec.Resources = []corev1.ResourceName{"cpu", "example.com/gpu"} }},
			[]string{"spec.resources names example.com/gpu, of which no selected node has any"}},
		{"no samples", []edit{func(s *scene.Scene) { s.Spec.Load.Source = v1alpha1.LoadMetricsAPI }}, []string{"no pod has a sample of its use"}},
		{"prices", []edit{priced("a", "2"), priced("b", "dear"), packing},
			[]string{v1alpha1.AnnotationNodePrice + " is not a number", "nodes with no " + v1alpha1.AnnotationNodePrice + " count as the cheapest that has one"}},
	})
}

func TestPools(t *testing.T) {
	checkLists(t, func(report *explain.Report) (lines []string) {
		for _, pool := range report.Plan.Pools {
			lines = append(lines, fmt.Sprintf("%s: %d nodes, %s to %s in %d", pool.Name, pool.Nodes, pool.PeakBefore, pool.PeakAfter, pool.Moves))
		}
		return lines
	}, []listing{
		{"one", []edit{app("web", 2, "aa")}, nil},
		{"a provider's", []edit{app("web", 2, "aaa"), labelled("a", "karpenter.sh/nodepool", "old")},
			[]string{"old: 1 nodes, 60.00% to 20.00% in 2", "other nodes: 2 nodes, 0.00% to 20.00% in 2"}},
		{"those that no pod crosses", []edit{labelled("ab", "disk", "ssd"), app("web", 2, "aa", selecting("disk", "ssd")), app("db", 3, "c", notOn("ab"))},
			[]string{"c: 1 nodes, 30.00% to 30.00% in 0", "disk=ssd: 2 nodes, 40.00% to 20.00% in 1"}},
	})
}

func TestObjections(t *testing.T) {
	db := app("db", 3, "a", avoiding("log"))
	checkLists(t, func(report *explain.Report) (lines []string) {
		byObjection := report.Objections(report.Cluster.State.Pod("shop", "db-0").Pod)
		for objection := range maps.Keys(byObjection) {
			lines = append(lines, fmt.Sprintf("%v %s: %s", byObjection[objection], objection.Limit, objection.Text))
		}
		return slices.Sorted(slices.Values(lines))
	}, []listing{
		{"rules and room", []edit{db, app("log", 1, "b", pinned), app("full", 8, "c", pinned)},
			[]string{"[b] Rules: the pod's anti-affinity", "[c] Room: the node has no room for it (cpu)"}},
		{"closed and close", []edit{db, cordoned("b"), app("web", 3, "c")},
			[]string{"[b] Room: the node takes no pods (Draining)", "[c] Tolerance: the node is not cooler by the tolerance of 10 points"}},
		{"packing", []edit{db, app("web", 7, "c"), packing}, []string{"[b] Room: the node is to stay empty", "[c] Room: the node would be above spec.targetPeak"}},
	})
}

func TestViolationsOfOnePod(t *testing.T) {
	checkLists(t, func(report *explain.Report) (lines []string) {
		for _, each := range report.ViolationsOf(report.Cluster.State.Pod("shop", "log-0").Pod) {
			lines = append(lines, fmt.Sprintf("%d %s of %s: %s", each.Count, each.Rule, each.Of, each.Reason))
		}
		return lines
	}, []listing{
		{"another's rule", []edit{app("db", 1, "aa", avoiding("log"), pinned), app("log", 1, "a", pinned)},
			[]string{"2 PodAntiAffinity of shop/Deployment/db: spec.repair does not list Required."}},
		{"broken elsewhere", []edit{app("db", 1, "a", avoiding("log"), pinned), app("log", 1, "ba", pinned)}, nil},
	})
}
