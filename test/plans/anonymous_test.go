package plans_test

import (
	"fmt"
	"slices"

	gocmp "github.com/google/go-cmp/cmp"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/files/anonymize"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
)

// checkAnonymous fails where a plan reads a name or a key that internal/files/anonymize does not know to keep.
func (w *world) checkAnonymous(want *explain.Report) {
	w.T.Helper()
	cluster := copySnapshot(&w.Snapshot, true)
	cluster.Policies, cluster.History = append(cluster.Policies, w.Policy), w.History
	hidden, names := anonymize.Snapshot(cluster)
	last := len(hidden.Policies) - 1
	policy := hidden.Policies[last]
	hidden.Policies = hidden.Policies[:last]
	input := w.InputFrom(hidden)
	input.Policy, input.Usage, input.History, input.OwnNamespace = policy, hidden.Usage, hidden.History, names.Of(input.OwnNamespace)
	got, err := planner.Plan(w.T.Context(), input)
	if err != nil {
		w.T.Fatal(err)
	}
	outline := func(result *planner.Result, rename func(string) string) (lines []string, aims []v1alpha1.AimResult) {
		for _, pod := range result.Pinned {
			for _, pin := range pod.Pins {
				lines = append(lines, fmt.Sprintln(rename(pod.Name), pin.Reason))
			}
		}
		slices.Sort(lines)
		for _, move := range result.Plan.Moves {
			lines = append(lines, fmt.Sprintln(rename(move.Pod), rename(move.To), move.Reason, move.Method, move.Cost))
		}
		return lines, result.Plan.Aims
	}
	wantLines, wantAims := outline(want.Result, names.Of)
	lines, aims := outline(got, func(name string) string { return name })
	if diff := gocmp.Diff(wantLines, lines) + gocmp.Diff(wantAims, aims); diff != "" {
		w.T.Errorf("anonymizing changed the plan:\n%s", diff)
	}
}
