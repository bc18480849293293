//go:build e2e

package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
)

// await repeats a line until it prints the words.
func (s shell) await(line, words string) {
	s.t.Helper()
	must(s.t, sandbox.Await(s.t.Context(), func(context.Context) error {
		if stdout, stderr, _ := s.try(line); !strings.Contains(strings.Join(strings.Fields(stdout+stderr), " "), words) {
			return fmt.Errorf("%s does not print %q:\n%s%s", line, words, stdout, stderr)
		}
		return nil
	}))
}

func TestFromTheDocsFirstPolicyToTheMorningAfter(t *testing.T) {
	cluster, ctx := lopsided(t), t.Context()
	admin := newShell(t, cluster, cluster.Kubeconfig)
	must(t, cluster.InstallChart(ctx))
	controller, err := cluster.StartController(ctx)
	must(t, err)

	t.Log("the policies that the first two pages apply end up as one, which works")
	pages := read(t, cluster.Root, "docs/guide/*.md")
	applied := regexp.MustCompile(`(?m)^kubectl apply -[kf] \S+`).FindAllString(pages[cluster.Root+"/docs/guide/install.md"]+pages[cluster.Root+"/docs/guide/getting-started.md"], -1)
	admin.expect(strings.Join(applied, " && "), 0, "workers created", "workers configured")
	admin.expect(`kubectl patch rbp workers --type merge --patch '{"spec": {"pace": {"settle": "1s", "minPodAge": "0s"}}}'`, 0)
	admin.await("evenkeel status", "peak from 76.25% to 38.75%")

	t.Log("a second policy for the same nodes says that it has none, and explain takes the first")
	const second = `echo '{"apiVersion": "evenkeel.dev/v1alpha1", "kind": "RebalancePolicy", "metadata": {"name": "zz-nights"}}' | kubectl apply -f -`
	admin.await(second+" --dry-run=server", "Warning: The policy does nothing")
	admin.expect(second, 0)
	admin.await("kubectl get rbp zz-nights", "NothingSelected")
	admin.expect("evenkeel explain -n shop deploy/web", 0, "moves from a to b", "may move, but stays", "its policy workers")
	admin.expect("evenkeel explain shop/deployments.apps/pinned", 0, "cannot move")
	admin.expect("evenkeel explain deploy/nothing", 1, "none of a workload of that name")

	t.Log("a pause outlasts both kinds of sync, and an approval")
	admin.expect("evenkeel pause", 1, "or give --all")
	admin.expect("kubectl evenkeel pause --all", 0, "workers is paused", "zz-nights is paused")
	admin.expect("kubectl apply -f examples/policies/approval.yaml && kubectl apply --server-side --force-conflicts --field-manager gitops -f examples/policies/approval.yaml", 0)
	admin.await("kubectl get rbp workers", "Paused")
	admin.await("evenkeel approve workers --yes && kubectl get rbp workers -o yaml", "approved-by")
	admin.expect("evenkeel history workers", 0, "has moved no pod yet")
	admin.expect("evenkeel resume workers", 0, "no longer paused")
	admin.await("evenkeel history workers", "was 76.25%, promised 38.75%, measured 38.75%")
	admin.expect("evenkeel history", 0, "moved 3 pods in the last day", "Points off the peak 37.5 37.5", "shop 3 3", "approved by ", "3 of 3 succeeded")

	var histories []report.History
	must(t, json.Unmarshal([]byte(admin.expect("evenkeel history workers -o json", 0)), &histories))
	moved := histories[0].Plans[0].Moves[0]
	admin.expect("evenkeel explain "+moved.Pod, 0, "was moved from a to b, where "+moved.Replacement+" took its place", histories[0].Plans[0].ID)
	admin.expect("evenkeel explain "+moved.Replacement, 0, "from a in the place of "+moved.Pod)

	t.Log("status does not wait for a controller that has died in mid-move")
	admin.expect(`kubectl patch rbp workers --type merge --patch '{"spec": {"mode": "Auto"}}' && kubectl cordon b`, 0)
	admin.await("kubectl get rbp workers", "Moving")
	controller.Kill()
	admin.expect("evenkeel status workers --timeout 3m", 2, "No controller is running")
	admin.expect("evenkeel status workers", 2, "its lease in the namespace evenkeel-system")
}
