//go:build e2e

package chart

import (
	"context"
	"encoding/base64"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/util/cert"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

// installedKinds is every kind that the chart makes by default, but for the CRD.
const installedKinds = "deployments,poddisruptionbudgets,services,secrets,configmaps,serviceaccounts,roles,rolebindings," +
	"clusterroles,clusterrolebindings,mutatingwebhookconfigurations,validatingadmissionpolicies,validatingadmissionpolicybindings,jobs"

func TestInstallUpgradeUninstallReinstall(t *testing.T) {
	cluster, ctx := newCluster(t), t.Context()
	cluster.unbalance()
	values := "defaultPolicy: {enabled: true, spec: " + eagerSpec + "}"

	t.Log("install, with the CRD and a policy in one go")
	check(t, cluster.InstallChart(ctx, values))
	replicas := []*sandbox.Controller{cluster.startController(), cluster.startController()}
	installed := cluster.expectSteeredMoves(replicas...)
	expectSamePolicy := func() {
		t.Helper()
		policy := cluster.awaitPolicy(func(v1alpha1.RebalancePolicyStatus) bool { return true })
		if policy.UID != installed.UID || policy.Status.Budget == nil || policy.Status.Budget.MovesLeft != 18 {
			t.Fatalf("the policy was replaced or forgot its spending: %+v", policy.Status.Budget)
		}
	}
	certificate := func() string {
		return cluster.kubectl("get", "--namespace", sandbox.Namespace, "secret/evenkeel-webhook", "mutatingwebhookconfiguration/evenkeel",
			"--output=jsonpath={.items[0].data}{.items[1].webhooks[0].clientConfig.caBundle}")
	}
	issued := certificate()
	for _, replica := range replicas {
		check(t, replica.Stop())
	}

	t.Log("upgrade to a chart whose CRD differs")
	newer := copyTree(t, chartDir)
	write(t, newer, "files/crd.yaml", strings.Replace(read(t, filepath.Join(newer, "files/crd.yaml")), "- rbp\n", "- rbp\n    - newname\n", 1))
	check(t, cluster.InstallChartFrom(ctx, newer, values, "defaultPolicy: {spec: {tolerance: 15}}"))
	if names := cluster.kubectl("get", "crd/rebalancepolicies.evenkeel.dev", "--output=jsonpath={.spec.names.shortNames}"); !strings.Contains(names, "newname") {
		t.Errorf("the CRD was not upgraded: its short names are %s", names)
	}
	if tolerance := cluster.kubectl("get", "rbp/default", "--output=jsonpath={.spec.tolerance}"); tolerance != "15" {
		t.Errorf("the default policy was not upgraded: its tolerance is %s", tolerance)
	}
	if certificate() != issued || !strings.Contains(issued, "tls.key") {
		t.Error("the upgrade disturbed the certificate")
	}
	expectSamePolicy()

	t.Log("uninstall, with a pod left behind a gate")
	stranded := sandbox.Deployment("shop", "stranded", 1, "", "")
	stranded.Spec.Template.Spec.SchedulingGates = []corev1.PodSchedulingGate{{Name: v1alpha1.SteeringGate}}
	check(t, cluster.Client.Create(ctx, stranded))
	cluster.awaitPods("shop", "app", "stranded", 1)
	check(t, cluster.UninstallChart(ctx))
	check(t, cluster.AwaitDeployments(ctx, stranded))
	// With --output=name, Kubernetes 1.30 shows an empty list of admission policies as an object.
	left := cluster.kubectl("get", installedKinds, "--all-namespaces", "--selector=app.kubernetes.io/name=evenkeel", "--output=jsonpath={.items[*].metadata.name}")
	if left != "" {
		t.Errorf("left behind:\n%s", left)
	}
	expectSamePolicy()

	t.Log("install again over what was kept")
	check(t, cluster.InstallChart(ctx, values))
	expectSamePolicy()
}

func (c testCluster) awaitPods(namespace, label, value string, count int) []corev1.Pod {
	c.t.Helper()
	var pods corev1.PodList
	check(c.t, sandbox.Await(c.t.Context(), func(ctx context.Context) error {
		if err := c.Client.List(ctx, &pods, client.InNamespace(namespace), client.MatchingLabels{label: value}); err != nil || len(pods.Items) == count {
			return err
		}
		return fmt.Errorf("%d pods have %s=%s, want %d", len(pods.Items), label, value, count)
	}))
	return pods.Items
}

func TestPlanOnlyCannotMovePods(t *testing.T) {
	cluster, ctx := newCluster(t), t.Context()
	cluster.unbalance()
	check(t, cluster.InstallChart(ctx, "planOnly: true"))
	check(t, cluster.Apply(ctx, strings.Replace(eagerPolicy, "Approve", "Auto", 1)))
	controller := cluster.startController()
	cluster.awaitPolicy(func(status v1alpha1.RebalancePolicyStatus) bool {
		return status.Phase == v1alpha1.PhasePlanned && len(status.Plan.Moves) == 2
	})
	cluster.expectNothingForbidden()
	moving := []right{
		{Verb: "create", Resource: "pods", Subresource: "eviction", Namespace: "shop"},
		{Verb: "patch", Resource: "pods", Namespace: "shop"},
		{Verb: "patch", Resource: "pods", Subresource: "status", Namespace: "shop"},
		{Verb: "patch", Group: "admissionregistration.k8s.io", Resource: "mutatingwebhookconfigurations", Name: "evenkeel"},
	}
	cluster.expectRights(sandbox.ControllerUser, false, moving...)
	if webhooks := cluster.kubectl("get", "mutatingwebhookconfigurations", "--output=name"); webhooks != "" {
		t.Errorf("installed %s", webhooks)
	}
	if hooks, err := cluster.Helm(ctx, "get", "hooks", sandbox.Release, "--namespace", sandbox.Namespace); err != nil || strings.Contains(hooks, "kind:") {
		t.Errorf("hooks: %s (%v)", hooks, err)
	}
	if evictions, err := cluster.Evictions(); err != nil || len(evictions) > 0 {
		t.Errorf("evictions: %v (%v)", evictions, err)
	}

	t.Log("an upgrade to the full install carries the plan out")
	check(t, controller.Stop())
	check(t, cluster.Apply(ctx, eagerPolicy))
	check(t, cluster.InstallChart(ctx))
	cluster.expectRights(sandbox.ControllerUser, true, moving...)
	cluster.expectSteeredMoves(cluster.startController())
}

// The overlay is the one in docs/guide/install.md, with the webhook on loopback.
const overlay = `apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [default]
images: [{name: evenkeel, newName: registry.example/evenkeel, newTag: test}]
replicas: [{name: evenkeel, count: 0}]
patches:
- target: {kind: MutatingWebhookConfiguration}
  patch: |
    - {op: replace, path: /webhooks/0/clientConfig, value: {url: %[1]q}}
    - {op: replace, path: /webhooks/1/clientConfig, value: {url: %[1]q}}
    - {op: replace, path: /webhooks/2/clientConfig, value: {url: %[1]q}}
    - {op: replace, path: /webhooks/3/clientConfig, value: {url: %[1]q}}
`

func TestKustomizeInstall(t *testing.T) {
	cluster, ctx := newCluster(t), t.Context()
	cluster.unbalance()
	config := copyTree(t, "../../config")
	write(t, config, "kustomization.yaml", fmt.Sprintf(overlay, cluster.WebhookURL()))
	manifests := cluster.kubectl("kustomize", config)
	if strings.Contains(manifests, " service:") || !strings.Contains(manifests, "image: registry.example/evenkeel:test") {
		t.Fatalf("the overlay did not take:\n%s", manifests)
	}
	check(t, cluster.Apply(ctx, manifests, "--warnings-as-errors"))
	check(t, cluster.AwaitPolicyAPI(ctx))
	cluster.awaitVerdict(cluster.as(sandbox.ControllerUser), leasing("other"), true)
	cluster.kubectl("apply", "--kustomize", "config/samples", "--dry-run=server")
	check(t, cluster.Apply(ctx, eagerPolicy))
	cluster.expectSteeredMoves(cluster.startController())
}

func TestACertificateFromCertManagersSecretIsServed(t *testing.T) {
	cluster, ctx := newCluster(t), t.Context()
	cluster.unbalance()
	for _, kind := range []string{"Certificate", "Issuer"} {
		cluster.addKind("cert-manager.io", kind)
	}
	check(t, cluster.InstallChart(ctx, "certManager: {enabled: true}"))
	cluster.expectRights(sandbox.ControllerUser, false,
		right{Verb: "patch", Group: "admissionregistration.k8s.io", Resource: "mutatingwebhookconfigurations", Name: "evenkeel"})

	// cert-manager and the kubelet cannot run here, so the test issues, injects and mounts by the names that they would read.
	field := func(object, path string) string {
		return cluster.kubectl("get", "--namespace", sandbox.Namespace, object, "--output=jsonpath={"+path+"}")
	}
	_, name, _ := strings.Cut(field("mutatingwebhookconfiguration/evenkeel", `.metadata.annotations.cert-manager\.io/inject-ca-from`), sandbox.Namespace+"/")
	request := "certificates.cert-manager.io/" + name
	field("issuers.cert-manager.io/"+field(request, ".spec.issuerRef.name"), ".spec")
	if mounted := field("deployment/evenkeel", ".spec.template.spec.volumes[0].secret.secretName"); mounted != field(request, ".spec.secretName") {
		t.Errorf("the pods mount the Secret %q, which cert-manager does not write", mounted)
	}
	container := ".spec.template.spec.containers[0]"
	if flag := "--webhook-cert-dir=" + field("deployment/evenkeel", container+".volumeMounts[0].mountPath"); !strings.Contains(field("deployment/evenkeel", container+".args"), flag+`"`) {
		t.Errorf("the controller lacks %s", flag)
	}
	certificate, key, err := cert.GenerateSelfSignedCertKey(field(request, ".spec.ipAddresses[0]"), nil, nil)
	check(t, err)
	mount := t.TempDir()
	write(t, mount, "tls.crt", string(certificate))
	write(t, mount, "tls.key", string(key))
	cluster.kubectl("patch", "mutatingwebhookconfiguration/evenkeel", "--type=json", fmt.Sprintf(
		`--patch=[{"op": "add", "path": "/webhooks/0/clientConfig/caBundle", "value": %q}]`, base64.StdEncoding.EncodeToString(certificate)))

	check(t, cluster.Apply(ctx, eagerPolicy))
	cluster.expectSteeredMoves(cluster.startController("--webhook-cert-dir=" + mount))
}

const looseCRD = `apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: {name: %[3]s.%[1]s}
spec:
  group: %[1]s
  scope: Namespaced
  names: {kind: %[2]s, plural: %[3]s}
  versions: [{name: v1, served: true, storage: true, schema: {openAPIV3Schema: {type: object, x-kubernetes-preserve-unknown-fields: true}}}]
`

// addKind lets the cluster store an add-on's objects, without checking them.
func (c testCluster) addKind(group, kind string) {
	c.t.Helper()
	plural := strings.ToLower(kind) + "s"
	check(c.t, c.Apply(c.t.Context(), fmt.Sprintf(looseCRD, group, kind, plural)))
	check(c.t, sandbox.Await(c.t.Context(), func(ctx context.Context) error {
		_, err := c.Kubectl(ctx, "get", plural+"."+group)
		return err
	}))
}
