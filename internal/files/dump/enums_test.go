package dump

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"
)

type schemaNode struct {
	Enum       []string              `json:"enum"`
	Properties map[string]schemaNode `json:"properties"`
}

func TestAPolicyTakesTheChoicesOfTheCRDAndNoOthers(t *testing.T) {
	var crd struct {
		Spec struct {
			Versions []struct {
				Schema map[string]schemaNode `json:"schema"`
			} `json:"versions"`
		} `json:"spec"`
	}
	text, err := os.ReadFile(filepath.FromSlash("../../../config/crd/bases/evenkeel.dev_rebalancepolicies.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	if err := yaml.Unmarshal(text, &crd); err != nil {
		t.Fatal(err)
	}
	fields := 0
	var walk func(path []string, node schemaNode)
	walk = func(path []string, node schemaNode) {
		for name, child := range node.Properties {
			walk(append(slices.Clip(path), name), child)
		}
		if len(node.Enum) == 0 {
			return
		}
		fields++
		manifest := "apiVersion: evenkeel.dev/v1alpha1\nkind: RebalancePolicy\nmetadata: {name: trial}\n" +
			strings.Join(path, ": {") + ": Unheard" + strings.Repeat("}", len(path)-1)
		_, err := Reader{Stdin: strings.NewReader(manifest)}.Policies(Stdin)
		for _, choice := range node.Enum {
			if err == nil || !strings.Contains(err.Error(), choice) {
				t.Errorf("%s: the refusal of an unknown value should offer %s, and is: %v", strings.Join(path, "."), choice, err)
			}
		}
	}
	walk([]string{"spec"}, crd.Spec.Versions[0].Schema["openAPIV3Schema"].Properties["spec"])
	if fields == 0 {
		t.Error("the CRD has no field with choices")
	}
}
