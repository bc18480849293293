package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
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
	runOn(t, cluster, "plan", "--add-pods", one).expect(t, 0, "Yes: the added pod would fit after 1 move", "MakeRoom", "shop/big-new-1 would start on b, which is then at 100.00%")
	runOn(t, cluster, "plan", "--add-pods", one, "-o", "html").expect(t, 0, "Pods that wait for a node", "shop/big-new-1")
	runOn(t, cluster, "plan", "--add-pods", one, "--max-moves", "0").expect(t, exitNeedsBudget, "Not within the budget", "1 move would make room")
	runOn(t, cluster, "plan", "--add-pods", manifestOf(t, "Job", "parallelism: 3, completions: 2", 4)).expect(t, exitPodsStay, "No: 1 of the 2 added pods", "NoRoom")
	runOn(t, cluster, "plan", "--add-pods", manifestOf(t, "Job", "parallelism: 3", 5)).expect(t, exitPodsStay, "and 2 others: TooLarge")
	runOn(t, cluster, "explain", "big-new-1", "--add-pods", one).expect(t, 0, "is expected to land on b", "shop/web-2 off that node")
	runOn(t, cluster, "explain", "web-2", "--add-pods", one).expect(t, 0, "room for shop/big-new-1")

	quota := &corev1.ResourceQuota{ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "team"}}
	quota.Status.Hard, quota.Status.Used = synth.Resources(4000, 0), corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("3")}
	cluster.Quotas = append(cluster.Quotas, quota)
	runOn(t, cluster, "plan", "--all", "--add-pods", one).expect(t, exitPodsStay, "No moves", "ResourceQuota team would not admit it")
	runOn(t, cluster, "plan", "--add-pods", manifestOf(t, "Deployment", "replicas: 3", 1)).expect(t, exitPodsStay, "No: 2 of the 3 added pods")
}

func TestAddPodsReadsTheManifestsThatPeopleHave(t *testing.T) {
	cluster, _ := fourCores("ab", "aabb")
	const (
		pods  = "{spec: {containers: [{name: app, resources: {requests: {cpu: 1500m}}}]}}"
		web   = "kind: Deployment\nmetadata: {name: big}\nspec: {template: " + pods + "}\n---\n"
		bare  = "kind: Deployment\nmetadata: {name: big}\nspec: {replicas: 4, template: {spec: {containers: [{name: app}]}}}\n---\n"
		ofTwo = "Yes: the 2 added pods"
	)
	for _, row := range []struct {
		text string
		code int
		says string
	}{
		{"kind: DaemonSet\nmetadata: {name: agent}\nspec: {template: " + pods + "}", 0, ofTwo},
		{"kind: DaemonSet\nmetadata: {name: agent}\nspec: {template: " + strings.Replace(pods, "{spec: {", "{spec: {nodeSelector: {kubernetes.io/hostname: b}, ", 1) + "}", 0, "Yes: the added pod"},
		{"kind: DaemonSet\nmetadata: {name: agent}\nspec: {template: " + strings.Replace(pods, "1500m", "3", 1) + "}", exitPodsStay, "of the 2 added pods would not fit"},
		{"kind: CronJob\nmetadata: {name: report}\nspec: {jobTemplate: {spec: {parallelism: 2, template: " + pods + "}}}", 0, ofTwo},
		{"apiVersion: argoproj.io/v1alpha1\nkind: Rollout\nmetadata: {name: big}\nspec: {replicas: 2, template: " + pods + "}", 0, ofTwo},
		{web + "kind: Rollout\nmetadata: {name: canary}\nspec: {replicas: 2, workloadRef: {kind: Deployment, name: big}}", 0, ofTwo},
		{"kind: LeaderWorkerSet\nmetadata: {name: model}\nspec: {leaderWorkerTemplate: {size: 3, workerTemplate: " + pods + "}}", exitPodsStay, "No: 3 of the 3 added pods"},
		{web + "apiVersion: postgresql.cnpg.io/v1\nkind: Cluster\nmetadata: {name: db}", 0, "Any pods for Cluster db are left out"},
		{web + "kind: HorizontalPodAutoscaler\nspec: {minReplicas: 4, scaleTargetRef: {kind: Deployment, name: big}}", exitPodsStay, "No: 2 of the 4 added pods"},
		{bare + "kind: LimitRange\nspec: {limits: [{type: Container, default: {cpu: 1500m}}]}", exitPodsStay, "No: 2 of the 4 added pods"},
		{bare + "kind: limitrange\nmetadata: {name: sizes}", 0, "Any pods for limitrange sizes are left out"},
		{bare, 0, "Deployment big requests nothing"},
	} {
		file := manifestFile(t, row.text)
		runOn(t, cluster, "plan", "--add-pods", file).expect(t, row.code, row.says)
		runOn(t, cluster, "plan", "--add-pods", filepath.Dir(file)).expect(t, row.code, row.says)
	}

	two := manifestOf(t, "Deployment", "replicas: 2", 2)
	cluster.Nodes[0].Labels[corev1.LabelOSStable], cluster.Nodes[1].Labels[corev1.LabelOSStable] = "linux", "windows"
	runOn(t, cluster, "plan", "--add-pods", two).expect(t, exitPodsStay, "No: 1 of the 2 added pods")
}

func TestWhatIfsCountDevices(t *testing.T) {
	cluster, _ := fourCores("ab", "")
	template := synth.ClaimTemplate("shop", "one", 1)
	cluster.Add(synth.DeviceClass())
	cluster.Add(synth.Slice("a", "small", 1))
	cluster.Add(template)
	spec := synth.Spec(synth.Resources(100, 0))
	synth.Claiming("one")(&spec)
	cluster.Allocate(cluster.AddDeployment("shop", "serve", spec, "a").Pods[0], template, 0)
	train := manifestFile(t, "apiVersion: resource.k8s.io/v1\nkind: ResourceClaimTemplate\nmetadata: {name: own}\n"+
		"spec: {spec: {devices: {requests: [{name: gpu, exactly: {deviceClassName: "+synth.Driver+"}}]}}}\n---\n"+
		"kind: Pod\nmetadata: {name: train}\nspec: {containers: [{name: app}], resourceClaims: [{name: gpu, resourceClaimTemplateName: own}]}")

	runOn(t, cluster, "plan", "--add-pods", train).expect(t, exitPodsStay, "too little deviceclass.resource.kubernetes.io/"+synth.Driver, "1 of 1 device in use. One pod could get 0")
	runOn(t, cluster, "plan", "--add-pods", train, "--add-node", "a").expect(t, 0, "would start on a-new-1")
	runOn(t, cluster, "plan", "--all").expect(t, 0, "IN USE FREE IN USE AFTER FREE AFTER a 1 0 1 0")
	runOn(t, cluster, "plan", "-o", "html").expect(t, 0, "1 of 1 device in use")
	for _, flag := range []string{"--drain", "--lose"} {
		runOn(t, cluster, "plan", flag, "a").expect(t, exitPodsStay, "No:")
		runOn(t, cluster, "plan", flag, "a", "--add-node", "a").expect(t, 0, "Yes:")
	}
}

func TestAddPodsRefusesWhatItWouldMisread(t *testing.T) {
	cluster, _ := fourCores("ab", "a")
	for want, file := range map[string]string{
		"has no Pod":           manifestFile(t, "kind: Service\n"),
		"an operator's object": manifestFile(t, "{apiVersion: example.com/v1, kind: Database, metadata: {name: db}}"),
		"from 1 to 5000":       manifestOf(t, "Deployment", "replicas: 2000000000", 1),
		"has -1 replicas":      manifestOf(t, "Deployment", "replicas: -1", 1),
		"has no containers":    manifestFile(t, "{kind: Pod, metadata: {name: big}}"),
		"resorces":             manifestFile(t, "{kind: Pod, metadata: {name: big}, spec: {containers: [{name: app, resorces: {}}]}}"),
		"only once":            "-",
	} {
		runOn(t, cluster, "plan", "--add-pods", file).expect(t, 1, want)
	}
}

func TestExplainAWaitingPod(t *testing.T) {
	cluster, _ := fourCores("ab", "ab")
	cluster.AddUnschedulable("shop", "big", synth.Spec(synth.Resources(4000, 0)))
	runOn(t, cluster, "explain", "big").expect(t, 0, "waits for a node", "spec.pending: MakeRoom")
}
