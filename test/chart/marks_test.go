//go:build e2e

package chart

import (
	"context"
	"strings"
	"testing"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/kubernetes"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
)

func onNode(patch string) attempt {
	return func(ctx context.Context, api kubernetes.Interface) error {
		text, err := yaml.YAMLToJSON([]byte(patch))
		if err == nil {
			_, err = api.CoreV1().Nodes().Patch(ctx, "n1", types.MergePatchType, text, metav1.PatchOptions{DryRun: []string{metav1.DryRunAll}})
		}
		return err
	}
}

func TestMarksAreConfinedAndLeaveWithTheChart(t *testing.T) {
	const theirs = "{key: team, value: shop, effect: NoSchedule}"
	cluster, ctx := newCluster(t), t.Context()
	check(t, cluster.AddNodes(ctx, sandbox.Node("n1", "8", "32Gi")))
	cluster.kubectl("taint", "node", "n1", "team=shop:NoSchedule")
	check(t, cluster.InstallChart(ctx, "{markEmptiedNodes: true, tolerations: [{key: team, operator: Exists}]}"))
	controller := cluster.as(sandbox.ControllerUser)
	cluster.awaitVerdict(controller, onNode("spec: {unschedulable: true}"), true)
	for _, patch := range []string{
		"spec: {taints: []}",
		"spec: {taints: [" + theirs + ", {key: evenkeel.dev/emptied, effect: NoExecute}]}",
		"spec: {taints: [" + theirs + ", {key: other, effect: PreferNoSchedule}]}",
		"metadata: {labels: {pool: other}}",
		"metadata: {annotations: {evenkeel.dev/drain: 'true'}}",
		"metadata: {ownerReferences: [{apiVersion: apps/v1, kind: Deployment, name: gone, uid: gone}]}",
	} {
		if err := onNode(patch)(ctx, controller); !apierrors.IsForbidden(err) || !strings.Contains(err.Error(), "Evenkeel may") {
			t.Errorf("%s: want the policy's refusal, got %v", patch, err)
		}
	}
	taints := func() string { return cluster.kubectl("get", "node", "n1", "--output=jsonpath={.spec.taints[*].key}") }
	check(t, migrate.Nodes{API: controller.CoreV1().Nodes()}.SetMark(ctx, "n1", true))
	if got := taints(); got != "team evenkeel.dev/emptied" {
		t.Errorf("the marked node has the taints %q", got)
	}
	check(t, cluster.UninstallChart(ctx))
	if got := taints(); got != "team" {
		t.Errorf("after the uninstall the node has the taints %q", got)
	}
}
