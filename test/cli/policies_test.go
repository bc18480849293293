//go:build e2e

package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

// No controller runs here, so nothing acts on the policies or dials what they name.
func TestPolicies(t *testing.T) {
	cluster := sandbox.ForTest(t, sandbox.Options{})
	must(t, cluster.InstallChart(t.Context()))

	t.Run("every example applies and plans", func(t *testing.T) {
		admin := newShell(t, cluster, cluster.Kubeconfig)
		examples := read(t, cluster.Root, "examples/policies/*.yaml", "config/samples/evenkeel*.yaml")
		for name, page := range read(t, cluster.Root, "*.md", "docs/*/*.md") {
			for i, block := range regexp.MustCompile("(?s)```yaml\n(apiVersion: evenkeel.*?)```").FindAllStringSubmatch(page, -1) {
				examples[fmt.Sprint(name, i)] = block[1]
			}
			for i, block := range regexp.MustCompile("(?s)```yaml\n(spec:.*?)```").FindAllStringSubmatch(page, -1) {
				examples[fmt.Sprint(name, " spec ", i)] = "apiVersion: evenkeel.dev/v1alpha1\nkind: RebalancePolicy\nmetadata: {name: excerpt}\n" + block[1]
			}
		}
		for name, manifest := range examples {
			if err := cluster.Apply(t.Context(), manifest); err != nil {
				t.Errorf("%s: %v", name, err)
			}
			code, words := 0, "The peak"
			switch {
			case strings.Contains(manifest, "source: "):
				code, words = 1, "the files hold none"
			case strings.Contains(manifest, "nodeSelector:"):
				words = "No node matches"
			case strings.Contains(manifest, "objective: FewestNodes"):
				words = "in use"
			}
			admin.expect("evenkeel plan -f examples/cluster.yaml --policy - <<'END'\n"+manifest+"END\n", code, words)
		}
	})

	t.Run("the command line and the API server refuse the same", func(t *testing.T) {
		refused := 0
		for spec := range strings.Lines(read(t, ".", "testdata/specs.txt")["testdata/specs.txt"]) {
			served, own := tryPolicy(t, cluster, spec)
			if (own == nil) != (served == nil) {
				t.Errorf("%sthe API server: %v\nthe command line: %v", spec, served, own)
			}
			if served != nil {
				refused++
			}
		}
		if refused < 30 {
			t.Errorf("only %d specs were refused", refused)
		}
	})

	t.Run("replicas and allow take good values and no others", func(t *testing.T) {
		const groupAndKind = "spec.allow.controllers takes group/Kind"
		for spec, refusal := range map[string]string{
			"replicas: KeepApart": "",
			"replicas: Ignore":    "",
			"replicas: keepApart": `supported values: "KeepApart", "Ignore"`,
			"replicas: 3":         "spec.replicas",

			"allow: {controllers: []}": "",
			"allow: {controllers: [example.com/Database, apps.kruise.io/CloneSet, /ReplicationController]}": "",

			"allow: {controllers: [Database]}":                                    groupAndKind,
			"allow: {controllers: [example.com/v1/Database]}":                     groupAndKind,
			"allow: {controllers: [example.com/Database, example.com/databases]}": groupAndKind,
			"allow: {controllers: ['*']}":                                         groupAndKind,
			"allow: {controllers: ['']}":                                          groupAndKind,
			"allow: {controllers: example.com/Database}":                          "spec.allow.controllers",
			"allow: {controllers: [" + strings.Repeat("a/B, ", 65) + "]}":         "at most 64",

			"allow: {scratch: true, downtime: true, schedulers: [packer]}": "",
			"allow: {schedulers: ['']}":                                    "spec.allow.schedulers",
		} {
			served, own := tryPolicy(t, cluster, spec)
			if (served == nil) != (refusal == "") || (own == nil) != (refusal == "") || !strings.Contains(fmt.Sprint(served), refusal) {
				t.Errorf("%s: want the refusal %q\nthe API server: %v\nthe command line: %v", spec, refusal, served, own)
			}
		}
	})

	// Each file is a policy with every field of one release. Add files; never change one.
	t.Run("stored policies open whole", func(t *testing.T) {
		for name, text := range read(t, ".", "testdata/stored-*.yaml") {
			var stored unstructured.Unstructured
			must(t, yaml.Unmarshal([]byte(text), &stored))
			object := stored.DeepCopy()
			must(t, cluster.Client.Create(t.Context(), object))
			object.Object["status"] = stored.DeepCopy().Object["status"]
			must(t, cluster.Client.Status().Update(t.Context(), object))
			var typed v1alpha1.RebalancePolicy
			must(t, runtime.DefaultUnstructuredConverter.FromUnstructured(object.Object, &typed))
			opened, err := runtime.DefaultUnstructuredConverter.ToUnstructured(&typed)
			must(t, err)
			// A policy from before a field gets its default, and nothing else may differ.
			for field, value := range map[string]string{"spec.drain.byOthers": "Follow", "spec.replicas": "KeepApart", "spec.pending": "Ignore"} {
				path := strings.Split(field, ".")
				if _, stated, _ := unstructured.NestedString(stored.Object, path...); !stated {
					must(t, unstructured.SetNestedField(stored.Object, value, path...))
				}
			}
			for _, part := range []string{"spec", "status"} {
				if diff := cmp.Diff(stored.Object[part], opened[part]); diff != "" {
					t.Errorf("%s (-stored +opened):\n%s", name, diff)
				}
			}
		}
	})
}

// tryPolicy returns what the API server and the command line have against a spec.
func tryPolicy(t *testing.T, cluster *sandbox.Sandbox, spec string) (served, own error) {
	t.Helper()
	manifest := "apiVersion: evenkeel.dev/v1alpha1\nkind: RebalancePolicy\nmetadata: {name: trial}\nspec:\n  " + spec
	_, own = dump.Reader{Stdin: strings.NewReader(manifest)}.Policies(dump.Stdin)
	return cluster.Apply(t.Context(), manifest, "--dry-run=server"), own
}

// read returns the files that match the patterns, each of which must match some.
func read(t *testing.T, root string, patterns ...string) map[string]string {
	t.Helper()
	files := map[string]string{}
	for _, pattern := range patterns {
		paths, err := filepath.Glob(filepath.Join(root, pattern))
		if err != nil || len(paths) == 0 {
			t.Fatalf("%s matches nothing: %v", pattern, err)
		}
		for _, path := range paths {
			content, err := os.ReadFile(path)
			must(t, err)
			files[path] = string(content)
		}
	}
	return files
}
