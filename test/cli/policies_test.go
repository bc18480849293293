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
			case strings.Contains(manifest, "tolerance: 100"):
				words = "No moves"
			case strings.Contains(manifest, "objective: FewestNodes"):
				words = "in use"
			}
			admin.expect("evenkeel plan --all -f examples/cluster.yaml --policy - <<'END'\n"+manifest+"END\n", code, words)
		}
	})

	t.Run("the command line and the API server accept the same", func(t *testing.T) { acceptTheSame(t, cluster) })
	t.Run("the command line and the API server refuse the same, by every rule", func(t *testing.T) { refuseTheSame(t, cluster) })
	t.Run("a policy that was stored before a rule can still be used", func(t *testing.T) { spareWhatIsStored(t, cluster) })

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
			for field, value := range map[string]string{"spec.drain.byOthers": "Follow", "spec.replicas": "KeepApart", "spec.pending": "Ignore", "spec.survive": "None"} {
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
