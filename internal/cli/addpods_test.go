package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

func manifestFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "pods.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// manifestOf states only limits, from which the API server would take the requests.
func manifestOf(t *testing.T, kind, count string, cpus int) string {
	t.Helper()
	return manifestFile(t, fmt.Sprintf("kind: Service\n---\nkind: %s\nmetadata: {name: big, namespace: shop}\n"+
		"spec: {%s, template: {spec: {containers: [{name: app, resources: {limits: {cpu: %d}}}]}}}\n", kind, count, cpus))
}

func TestAddPodsAnswersWhetherTheyFit(t *testing.T) {
	cluster, _ := fourCores("ab", "aab")
	one := manifestOf(t, "Deployment", "replicas: 1", 4)
	runOn(t, cluster, "plan", "--add-pods", manifestOf(t, "StatefulSet", "replicas: 2", 2)).expect(t, 0, "Yes: the 2 added pods would fit, with no move")
	runOn(t, cluster, "plan", "--add-pods", one).expect(t, 0, "Yes: the 1 added pod would fit after 1 move", "MakeRoom", "shop/big-new-1 b 100.00%")
	runOn(t, cluster, "plan", "--add-pods", one, "-o", "html").expect(t, 0, "Pods that wait for a node", "shop/big-new-1")
	runOn(t, cluster, "plan", "--add-pods", one, "--max-moves", "0").expect(t, exitNeedsBudget, "Not within the budget", "1 move would make room")
	runOn(t, cluster, "plan", "--add-pods", manifestOf(t, "Job", "parallelism: 3, completions: 2", 4)).expect(t, exitPodsStay, "No: 1 of the 2 added pods", "NoRoom")
	runOn(t, cluster, "plan", "--add-pods", manifestOf(t, "Job", "parallelism: 3", 5)).expect(t, exitPodsStay, "and 2 others: TooLarge")
	runOn(t, cluster, "explain", "big-new-1", "--add-pods", one).expect(t, 0, "is expected to land on b", "shop/web-2 off that node")
	runOn(t, cluster, "explain", "web-2", "--add-pods", one).expect(t, 0, "room for shop/big-new-1")

	quota := &corev1.ResourceQuota{ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "team"}}
	quota.Status.Hard, quota.Status.Used = synth.Resources(4000, 0), corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("3")}
	cluster.Quotas = append(cluster.Quotas, quota)
	runOn(t, cluster, "plan", "--add-pods", one).expect(t, exitPodsStay, "No moves", "ResourceQuota team would not admit it")
	runOn(t, cluster, "plan", "--add-pods", manifestOf(t, "Deployment", "replicas: 3", 1)).expect(t, exitPodsStay, "No: 2 of the 3 added pods")
}

func TestAddPodsRefusesWhatItWouldMisread(t *testing.T) {
	cluster, _ := fourCores("ab", "a")
	for want, file := range map[string]string{
		"has no Pod":         manifestFile(t, "kind: Service\n"),
		"a DaemonSet cannot": manifestOf(t, "DaemonSet", "minReadySeconds: 1", 1),
		"from 1 to 5000":     manifestOf(t, "Deployment", "replicas: 2000000000", 1),
		"has -1 replicas":    manifestOf(t, "Deployment", "replicas: -1", 1),
		"has no containers":  manifestFile(t, "{kind: Pod, metadata: {name: big}}"),
		"resorces":           manifestFile(t, "{kind: Pod, metadata: {name: big}, spec: {containers: [{name: app, resorces: {}}]}}"),
		"only once":          "-",
	} {
		runOn(t, cluster, "plan", "--add-pods", file).expect(t, 1, want)
	}
}

func TestExplainAWaitingPod(t *testing.T) {
	cluster, _ := fourCores("ab", "ab")
	cluster.AddUnschedulable("shop", "big", synth.Spec(synth.Resources(4000, 0)))
	runOn(t, cluster, "explain", "big").expect(t, 0, "waits for a node", "spec.pending: MakeRoom")
}
