// Command crdrules completes the CRD that controller-gen has just written from the types:
// it adds the rules of package policy, and the defaults that the API's Default method gives.
//
//	crdrules CRD.yaml
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/policy"
)

// object is part of the CRD. Its Go types would write fields that controller-gen leaves out.
type object = map[string]any

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: crdrules CRD.yaml")
	}
	if err := complete(os.Args[1]); err != nil {
		log.Fatalf("completing %s: %v", os.Args[1], err)
	}
}

func complete(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var crd object
	if err := yaml.Unmarshal(text, &crd); err != nil {
		return err
	}
	versions, _ := below(crd, "spec")["versions"].([]any)
	if len(versions) != 1 {
		return errors.New("the rules are for a CRD with exactly one version")
	}
	root := below(versions[0], "schema", "openAPIV3Schema")
	for _, rule := range policy.Rules {
		if err := addRule(root, rule); err != nil {
			return err
		}
	}
	if err := addDefaults(root); err != nil {
		return err
	}
	if text, err = yaml.Marshal(crd); err != nil {
		return err
	}
	return os.WriteFile(path, append([]byte("---\n"), text...), 0o644)
}

// below returns nil where there is no such object.
func below(value any, keys ...string) object {
	found, _ := value.(object)
	for _, key := range keys {
		found, _ = found[key].(object)
	}
	return found
}

func addRule(schema object, rule policy.Rule) error {
	for _, step := range policy.Steps(rule.Path) {
		if step == policy.EachEntry {
			schema = below(schema, "items")
		} else {
			schema = below(schema, "properties", step)
		}
	}
	if schema == nil {
		return fmt.Errorf("a rule is for %s, which is no field", rule.Path)
	}
	keywords, err := runtime.DefaultUnstructuredConverter.ToUnstructured(&rule.Schema)
	for keyword, value := range keywords {
		if more, isList := value.([]any); isList {
			earlier, _ := schema[keyword].([]any)
			value = slices.Concat(earlier, more)
		}
		schema[keyword] = value
	}
	return err
}

// addDefaults compares an empty policy with a defaulted one. Each list whose entries have defaults needs an entry here.
func addDefaults(root object) error {
	empty := &v1alpha1.RebalancePolicy{Spec: v1alpha1.RebalancePolicySpec{Pace: v1alpha1.Pace{Windows: []v1alpha1.MaintenanceWindow{{}}}}}
	before, err := runtime.DefaultUnstructuredConverter.ToUnstructured(empty)
	if err != nil {
		return err
	}
	empty.Spec.Default()
	after, err := runtime.DefaultUnstructuredConverter.ToUnstructured(empty)
	markDefaults(below(root, "properties", "spec"), before["spec"], after["spec"])
	return err
}

func markDefaults(schema object, before, after any) {
	switch after := after.(type) {
	case object:
		// The API server fills in only the objects that are there.
		schema["default"] = object{}
		for name, value := range after {
			markDefaults(below(schema, "properties", name), below(before)[name], value)
		}
		return
	case []any:
		if entries, isList := before.([]any); isList {
			markDefaults(below(schema, "items"), entries[0], after[0])
			delete(below(schema, "items"), "default")
			return
		}
	}
	if before == nil {
		schema["default"] = shortened(after)
	}
}

func shortened(value any) any {
	text, _ := value.(string)
	if duration, err := time.ParseDuration(text); err == nil {
		return policy.Short(duration)
	}
	return value
}
