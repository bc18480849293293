//go:build e2e

package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cli/doctor"
)

// patient is a cluster that doctor is run on.
type patient struct {
	shell

	cluster *sandbox.Sandbox
}

func newPatient(t *testing.T, options sandbox.Options) patient {
	t.Helper()
	cluster := sandbox.ForTest(t, options)
	must(t, cluster.AddNodes(t.Context(), sandbox.Node("n1", "8", "32Gi")))
	must(t, cluster.Deploy(t.Context(), sandbox.Deployment("shop", "web", 1, "100m", "64Mi")))
	return patient{newShell(t, cluster, cluster.Kubeconfig), cluster}
}

// awaitFindings runs doctor until, for each of wanted, a finding reads "RESULT CHECK" and holds the words after ": ".
func (p patient) awaitFindings(flags string, wanted ...string) (findings []doctor.Finding) {
	p.t.Helper()
	must(p.t, sandbox.Await(p.t.Context(), func(context.Context) error {
		stdout, stderr, code := p.try("evenkeel doctor -o json " + flags)
		findings = nil
		if err := json.Unmarshal([]byte(stdout), &findings); err != nil {
			p.t.Fatalf("%v\n%s", err, stderr)
		}
		if failed := slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Result == doctor.Failed }); failed && code != 2 || !failed && code != 0 {
			p.t.Fatalf("exit code %d for %s", code, stdout)
		}
		for _, want := range wanted {
			head, words, _ := strings.Cut(want, ": ")
			if !slices.ContainsFunc(findings, func(f doctor.Finding) bool {
				return string(f.Result)+" "+f.Check == head && strings.Contains(f.Message+" "+f.Fix, words)
			}) {
				return fmt.Errorf("no finding is %q in %s", want, stdout)
			}
		}
		return nil
	}))
	for _, finding := range findings {
		if finding.Fix == "" && (finding.Result == doctor.Failed || finding.Result == doctor.Warning) {
			p.t.Errorf("no fix is named: %+v", finding)
		}
	}
	return findings
}

func (p patient) apply(manifests string) {
	p.t.Helper()
	must(p.t, sandbox.Await(p.t.Context(), func(ctx context.Context) error { return p.cluster.Apply(ctx, manifests) }))
}

func TestDoctorOnAnInstallation(t *testing.T) {
	p, ctx := newPatient(t, sandbox.Options{}), t.Context()
	p.awaitFindings("", "OK kubernetes", "Failed crd: not installed", "Failed controller: No Deployment")

	t.Log("installed, with no process behind the Deployment")
	must(t, p.cluster.InstallChart(ctx, "replicas: 1"))
	p.awaitFindings("", "Failed webhook: refused", "Failed certificate: holds no certificate", "Warning policies: no RebalancePolicy")
	p.expect("kubectl apply -k config/samples", 0)
	p.awaitFindings("", "Failed policies: No controller has answered")

	t.Log("sound")
	controller, err := p.cluster.StartController(ctx)
	must(t, err)
	const state = "kubectl get pods,leases --namespace shop -o json; kubectl get pods --namespace default -o name; kubectl get leases --namespace evenkeel-system -o name"
	sound := []string{"OK kubernetes", "OK crd", "OK controller", "OK rights", "OK confinement", "OK admission: 1 namespace", "OK webhook", "OK certificate", "OK metrics", "OK policies", "OK neighbours"}
	if findings := p.awaitFindings("", sound...); len(findings) != len(sound) {
		t.Errorf("a sound install has other findings too: %+v", findings)
	}
	before := p.expect(state, 0)
	t.Log(p.expect("kubectl evenkeel doctor --namespace evenkeel-system", 0, "OK webhook A call from the API server reached the webhook."))
	if after := p.expect(state, 0); after != before {
		t.Errorf("doctor changed the cluster from\n%s\nto\n%s", before, after)
	}
	p.awaitFindings("--as nobody", "Unknown crd: a user who has that right", "Unknown controller", "Unknown neighbours")

	t.Log("behind a firewall, and with no source of measured use")
	p.cluster.SetWebhookState(sandbox.WebhookHanging)
	p.expect(`kubectl patch $(kubectl get rbp -o name) --type merge --patch '{"spec": {"load": {"source": "MetricsAPI"}}}'`, 0)
	p.awaitFindings("", "Failed webhook: on port 9443", "OK certificate", "Failed metrics: reads use from MetricsAPI")
	p.cluster.SetWebhookState(sandbox.WebhookReachable)

	t.Log("edited by hand")
	must(t, controller.Stop())
	for _, edit := range []string{
		`delete clusterrolebinding evenkeel-certificate`,
		`create clusterrolebinding broad --clusterrole edit --serviceaccount evenkeel-system:evenkeel`,
		`delete validatingadmissionpolicybinding evenkeel`,
		`scale deployment/evenkeel --namespace evenkeel-system --replicas 0`,
		`patch crd/rebalancepolicies.evenkeel.dev --type json --patch '[{"op": "remove", "path": "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/pace/properties/settle"}]'`,
		`patch mutatingwebhookconfiguration/evenkeel --type json --patch '[{"op": "replace", "path": "/webhooks/0/clientConfig/url", "value": "https://localhost:` + p.cluster.WebhookURL()[len("https://127.0.0.1:"):] + `"},
			{"op": "add", "path": "/webhooks/0/namespaceSelector/matchExpressions/-", "value": {"key": "kubernetes.azure.com/managedby", "operator": "NotIn", "values": ["aks"]}}]'`,
	} {
		p.expect("kubectl "+edit, 0)
	}
	p.awaitFindings("", "Failed rights: patch mutatingwebhookconfigurations", "Warning rights: list secrets", "Warning confinement: any pod's image",
		"Failed controller: scaled to zero", "Warning metrics: no Ready replica", "Failed crd: drops spec.pace.settle.", "Warning webhook: AKS",
		"Failed certificate: localhost")
}

const neighbours = `apiVersion: batch/v1
kind: CronJob
metadata: {namespace: kube-system, name: nightly}
spec:
  schedule: "0 0 29 2 *"
  jobTemplate: {spec: {template: {spec: {restartPolicy: Never, containers: [{name: main, image: "registry.example:5000/descheduler/descheduler:v0.33.0"}]}}}}
---
{apiVersion: v1, kind: ConfigMap, metadata: {namespace: kube-system, name: cluster-autoscaler-status}}
---
{apiVersion: v1, kind: ConfigMap, metadata: {namespace: kube-system, name: cilium-config}}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: {name: nodepools.karpenter.sh}
spec:
  group: karpenter.sh
  scope: Cluster
  names: {kind: NodePool, plural: nodepools}
  versions: [{name: v1, served: true, storage: true, schema: {openAPIV3Schema: {type: object, x-kubernetes-preserve-unknown-fields: true}}}]
---
{apiVersion: karpenter.sh/v1, kind: NodePool, metadata: {name: packed}, spec: {}}
---
{apiVersion: karpenter.sh/v1, kind: NodePool, metadata: {name: roomy}, spec: {disruption: {consolidationPolicy: WhenEmpty}}}
---
{apiVersion: karpenter.sh/v1, kind: NodePool, metadata: {name: still}, spec: {disruption: {consolidateAfter: Never}}}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata: {name: fixed-labels}
spec:
  matchConstraints: {resourceRules: [{apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [UPDATE]}]}
  validations: [{expression: "request.namespace != 'bank' || object.metadata.labels == oldObject.metadata.labels", message: labels are fixed here}]
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata: {name: fixed-labels}
spec: {policyName: fixed-labels, validationActions: [Deny]}
`

func TestDoctorAmongNeighbours(t *testing.T) {
	p, ctx := newPatient(t, sandbox.Options{APIServerArgs: []string{"--enable-admission-plugins=OwnerReferencesPermissionEnforcement"}}), t.Context()
	must(t, p.cluster.Deploy(ctx, sandbox.Deployment("bank", "ledger", 1, "100m", "64Mi")))
	must(t, p.cluster.InstallChart(ctx, "{webhook: {enabled: false}, metrics: {enabled: false}}"))
	p.apply(neighbours)
	p.awaitFindings("", "Warning neighbours: kube-system/nightly", "Warning neighbours: Cluster Autoscaler", "Warning neighbours: in packed.",
		`Warning neighbours: !evenkeel\.dev/released`, "Warning admission: labels are fixed here", "Warning admission: in shop gets no owner",
		"Warning webhook: is off", "Warning metrics: serves no metrics", "OK rights")

	t.Log("each fix works")
	must(t, p.cluster.InstallChart(ctx, "rbac: {deletePods: true}"))
	for _, fix := range []string{
		`patch cronjob/nightly --patch '{"spec": {"suspend": true}}'`, `delete configmap/cluster-autoscaler-status`,
		`patch nodepool/packed --type merge --patch '{"spec": {"disruption": {"consolidationPolicy": "WhenEmpty"}}}'`,
		`patch configmap/cilium-config --patch '{"data": {"labels": "!evenkeel\\.dev/released"}}'`,
		`delete validatingadmissionpolicybinding fixed-labels`,
	} {
		p.expect("kubectl --namespace kube-system "+fix, 0)
	}
	p.awaitFindings("", "OK neighbours", "OK admission: 2 namespaces")

	must(t, p.cluster.InstallChart(ctx, "planOnly: true"))
	p.awaitFindings("", "OK rights", "OK confinement: plan-only")
}
