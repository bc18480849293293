package cli

import (
	"strings"
	"testing"
	"time"
)

func TestADumpThatLacksPodsSaysSoInEveryOutputAndClaimsNoSaving(t *testing.T) {
	few, _ := fourCores("abcdefghijklmnopqrst", "aab")
	whole, _ := fourCores("ab", "aaa")
	for _, text := range []string{saved(t, few, time.Time{}), saved(t, whole, time.Time{}) + "\n==== START logs for container app of pod shop/web-0 ====\nGET /heal"} {
		for _, command := range []string{"plan", "plan --all", "plan -o json", "plan -o yaml", "plan -o html", "plan --drain a", "suggest"} {
			got := evenkeel(text, strings.Fields(command+" -f -")...).expect(t, 0, "Warning:")
			if !strings.Contains(got.stdout, "Pods are missing") || strings.Contains(got.stdout, "empties") || strings.Contains(got.stdout, "could empty") {
				t.Errorf("%s printed:\n%s", command, got.stdout)
			}
		}
		packing := manifestFile(t, "{apiVersion: evenkeel.dev/v1alpha1, kind: RebalancePolicy, metadata: {name: pack}, spec: {objective: FewestNodes}}")
		if got := evenkeel(text, "plan", "-f", "-", "--policy", packing, "--all").expect(t, 0, "No saving can be claimed"); strings.Contains(got.stdout, "empty already") {
			t.Error(got.stdout)
		}
	}
}
