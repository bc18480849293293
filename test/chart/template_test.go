//go:build e2e

package chart

import (
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/hack/toolcache"
)

func helm(t *testing.T, args ...string) (string, error) {
	t.Helper()
	binary, err := toolcache.Path(t.Context(), "helm", os.Stderr)
	check(t, err)
	command := exec.CommandContext(t.Context(), binary, args...)
	command.Env = []string{"HOME=" + t.TempDir()}
	output, err := command.CombinedOutput()
	return string(output), err
}

func render(t *testing.T, flags ...string) string {
	t.Helper()
	output, err := helm(t, append([]string{"template", "evenkeel", chartDir, "--namespace=ops", "--values=testdata/every-option.yaml"}, flags...)...)
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return output
}

func TestLint(t *testing.T) {
	for _, setting := range []string{"planOnly=false", "planOnly=true", "webhook.enabled=false", "certManager.enabled=true"} {
		if output, err := helm(t, "lint", chartDir, "--strict", "--values=testdata/every-option.yaml", "--set", setting); err != nil {
			t.Errorf("with %s: %v\n%s", setting, err, output)
		}
	}
}

func TestOutputIsStable(t *testing.T) {
	first := render(t)
	if second := render(t); first != second {
		t.Error("two renderings differ")
	}
	if upgrade := render(t, "--is-upgrade"); first != upgrade {
		t.Error("an upgrade renders differently")
	}
	if strings.Contains(first, "caBundle:") || strings.Contains(first, "tls.key") {
		t.Error("the output holds certificate data, which a sync would put back over the controller's")
	}
}

func TestValuesShapeTheOutput(t *testing.T) {
	digest := "sha256:" + strings.Repeat("a", 64)
	for _, test := range []struct{ settings, has, lacks string }{
		{"replicas=3", `service: {namespace: "ops", name: evenkeel-webhook, path: /steer}`, "--plan-only"},
		{"image.digest=" + digest, "registry.example/evenkeel:test@" + digest, `evenkeel:test"`},
		{"webhook.enabled=false", "pods/eviction", "evenkeel-webhook"},
		{"certManager.enabled=true", `dnsNames: ["evenkeel-webhook.ops.svc"]`, "resources: [secrets]"},
		{"certManager.enabled=true,certManager.issuerRef.name=company", "name: company", "selfSigned"},
		{"metrics.enabled=false,serviceMonitor.enabled=false", "--metrics-bind-address=0", "9090"},
		{"prometheus.credentialSecrets={a,b}", `value: "/etc/evenkeel/prometheus/a:/etc/evenkeel/prometheus/b"`, "secretName: thanos"},
		{"prometheus.credentialSecrets={a}", "mountPath: /etc/evenkeel/prometheus/a", "prometheus-1"},
		{"admissionPolicy.enabled=false", "kind: Deployment", "ValidatingAdmissionPolicy"},
		{"rbac.deletePods=true,planOnly=true", "kind: ValidatingAdmissionPolicyBinding", "    - delete"},
		{"markEmptiedNodes=true", "- --mark-emptied-nodes", "--plan-only"},
		{"markEmptiedNodes=true,planOnly=true", "--plan-only", "resources: [nodes]"},
		{"markEmptiedNodes=false", "kind: ValidatingAdmissionPolicy", "resources: [nodes]"},
		{"crd.install=false", "kind: RebalancePolicy", "kind: CustomResourceDefinition"},
		{"uninstallHook.enabled=false", "kind: Deployment", "evenkeel-release"},
		{"podDisruptionBudget.enabled=false", "kind: Deployment", "kind: PodDisruptionBudget"},
		{"rbac.aggregateToView=false", "evenkeel-viewer", "aggregate-to-view"},
		{"topologySpreadConstraints[0].topologyKey=rack", "topologyKey: rack", "topologyKey: kubernetes.io/hostname"},
		{`podLabels.app\.kubernetes\.io/name=other`, "team: platform", "name: other"},
	} {
		if output := render(t, "--set", test.settings); !strings.Contains(output, test.has) || strings.Contains(output, test.lacks) {
			t.Errorf("with %s the output should have %q and lack %q", test.settings, test.has, test.lacks)
		}
	}
}

func TestBadValuesAreNamed(t *testing.T) {
	for setting, want := range map[string]string{
		"planonly=true":                "planonly",
		"webhook.enable=false":         "enable",
		"replicas=two":                 "/replicas",
		"webhook.timeoutSeconds=60":    "/webhook/timeoutSeconds",
		"webhook.port=443":             "/webhook/port",
		"image.digest=latest":          "/image/digest",
		"rbac.ownerResources={Worker}": "/rbac/ownerResources",
		"image.repository=":            "set image.repository",
		"rbac.deletePods=true,admissionPolicy.enabled=false":  "rbac.deletePods needs admissionPolicy.enabled",
		"webhook.clientAuth.names={a}":                        "needs webhook.clientAuth.caConfigMap",
		"markEmptiedNodes=true,admissionPolicy.enabled=false": "markEmptiedNodes needs admissionPolicy.enabled",
		"hostNetwork=true":                                    "port 10250 is the kubelet's",
		"probes.port=9090":                                    "must differ",
		"metrics.enabled=false":                               "serviceMonitor.enabled needs metrics.enabled",
	} {
		output, err := helm(t, "template", chartDir, "--values=testdata/every-option.yaml", "--set", setting)
		if err == nil || !strings.Contains(output, want) {
			t.Errorf("--set %s: want an error with %q, got %v: %.300s", setting, want, err, output)
		}
	}
}

func TestEveryValueIsDocumented(t *testing.T) {
	type schema struct {
		Ref         string `json:"$ref"`
		Properties  map[string]*schema
		Definitions map[string]*schema
	}
	var root schema
	check(t, yaml.Unmarshal([]byte(read(t, chartDir+"/values.schema.json")), &root))
	delete(root.Properties, "global") // These two belong to parent charts.
	delete(root.Properties, "enabled")
	manual := read(t, "../../docs/reference/chart.md")

	var visit func(path []string, value *schema)
	visit = func(path []string, value *schema) {
		if name, isRef := strings.CutPrefix(value.Ref, "#/definitions/"); isRef {
			value = root.Definitions[name]
		}
		if name := strings.Join(path, "."); len(value.Properties) == 0 && !strings.Contains(manual, "`"+name+"`") {
			t.Errorf("docs/reference/chart.md does not describe %s", name)
		}
		for _, name := range slices.Sorted(maps.Keys(value.Properties)) {
			visit(append(slices.Clone(path), name), value.Properties[name])
		}
	}
	visit(nil, &root)
}
