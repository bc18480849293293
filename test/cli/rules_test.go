//go:build e2e

package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

const crdName = "rebalancepolicies.evenkeel.dev"

// specsIn reads a spec from each line of a file, in which <3*ab> stands for ababab.
func specsIn(t *testing.T, path string) []string {
	t.Helper()
	repeated := regexp.MustCompile(`<(\d+)\*([^>]*)>`)
	text := repeated.ReplaceAllStringFunc(read(t, ".", path)[path], func(match string) string {
		parts := repeated.FindStringSubmatch(match)
		times, err := strconv.Atoi(parts[1])
		must(t, err)
		return strings.Repeat(parts[2], times)
	})
	return strings.Split(strings.TrimSpace(text), "\n")
}

func manifestOf(spec string) string {
	return "apiVersion: evenkeel.dev/v1alpha1\nkind: RebalancePolicy\nmetadata: {name: trial}\nspec:\n  " + spec
}

func create(ctx context.Context, cluster *sandbox.Sandbox, spec string, options ...client.CreateOption) error {
	var policy unstructured.Unstructured
	if err := yaml.Unmarshal([]byte(manifestOf(spec)), &policy); err != nil {
		return err
	}
	return cluster.Client.Create(ctx, &policy, append(options, client.FieldValidation(metav1.FieldValidationStrict))...)
}

// tryPolicy returns what the API server and the command line have against a spec.
func tryPolicy(t *testing.T, cluster *sandbox.Sandbox, spec string) (served, own error) {
	t.Helper()
	_, own = dump.Reader{Stdin: strings.NewReader(manifestOf(spec))}.Policies(dump.Stdin)
	return create(t.Context(), cluster, spec, client.DryRunAll), own
}

func acceptTheSame(t *testing.T, cluster *sandbox.Sandbox) {
	for _, spec := range specsIn(t, "testdata/specs-accepted.txt") {
		if served, own := tryPolicy(t, cluster, spec); served != nil || own != nil {
			t.Errorf("%s\nthe API server: %v\nthe command line: %v", spec, served, own)
		}
	}
}

var (
	listIndex = regexp.MustCompile(`\[\d+\]`)
	// placed is how the command line begins a refusal: with the line of the spec, and a field.
	placed = regexp.MustCompile(`^standard input:5: RebalancePolicy: (?:unknown field )?(spec[\w.\[\]]*)`)
)

func refuseTheSame(t *testing.T, cluster *sandbox.Sandbox) {
	untried := rulesOf("spec", servedSchema(t, cluster))
	for _, spec := range specsIn(t, "testdata/specs-refused.txt") {
		served, own := tryPolicy(t, cluster, spec)
		refusal, refused := errors.AsType[*apierrors.StatusError](served)
		named := placed.FindStringSubmatch(fmt.Sprint(own))
		if !refused || named == nil || !strings.Contains(served.Error(), named[1]) {
			t.Errorf("%s: both should refuse it, for the same field\nthe API server: %v\nthe command line: %v", spec, served, own)
			continue
		}
		if refusal.ErrStatus.Details == nil {
			continue
		}
		for _, cause := range refusal.ErrStatus.Details.Causes {
			untried = slices.DeleteFunc(untried, func(rule servedRule) bool { return rule.gave(cause) })
		}
	}
	for _, rule := range untried {
		t.Errorf("no spec breaks the rule %+v", rule)
	}
}

// servedRule is a rule of the CRD, by the refusal that it gives.
type servedRule struct{ field, words string }

func (r servedRule) gave(cause metav1.StatusCause) bool {
	return listIndex.ReplaceAllString(cause.Field, "[]") == r.field && strings.Contains(cause.Message, r.words)
}

func rulesOf(path string, schema apiextensionsv1.JSONSchemaProps) (rules []servedRule) {
	for words, stated := range map[string]bool{
		"Unsupported value": len(schema.Enum) > 0, "Too long": schema.MaxLength != nil, "chars long": schema.MinLength != nil,
		"Too many": schema.MaxItems != nil, "should have at least": schema.MinItems != nil,
		"should match": schema.Pattern != "", "should be less": schema.Maximum != nil, "should be greater": schema.Minimum != nil,
	} {
		if stated {
			rules = append(rules, servedRule{path, words})
		}
	}
	if schema.XListType != nil && *schema.XListType != "atomic" {
		rules = append(rules, servedRule{path + "[]", "Duplicate value"})
	}
	for _, validation := range schema.XValidations {
		rules = append(rules, servedRule{path + validation.FieldPath, validation.Message})
	}
	for _, name := range schema.Required {
		rules = append(rules, servedRule{path + "." + name, "Required value"})
	}
	for name, property := range schema.Properties {
		rules = append(rules, rulesOf(path+"."+name, property)...)
	}
	if schema.Items != nil {
		rules = append(rules, rulesOf(path+"[]", *schema.Items.Schema)...)
	}
	return rules
}

func servedSchema(t *testing.T, cluster *sandbox.Sandbox) apiextensionsv1.JSONSchemaProps {
	t.Helper()
	text, err := cluster.Kubectl(t.Context(), "get", "crd", crdName, "-o", "json")
	must(t, err)
	var crd apiextensionsv1.CustomResourceDefinition
	must(t, yaml.Unmarshal([]byte(text), &crd))
	return crd.Spec.Versions[0].Schema.OpenAPIV3Schema.Properties["spec"]
}

// setSpecRules replaces the CRD's rules on the spec as a whole.
func setSpecRules(t *testing.T, cluster *sandbox.Sandbox, rules apiextensionsv1.ValidationRules) {
	t.Helper()
	value, err := json.Marshal(rules)
	must(t, err)
	_, err = cluster.Kubectl(t.Context(), "patch", "crd", crdName, "--type=json", "-p",
		`[{"op": "replace", "path": "/spec/versions/0/schema/openAPIV3Schema/properties/spec/x-kubernetes-validations", "value": `+string(value)+`}]`)
	must(t, err)
}

// spareWhatIsStored stores a policy under the CRD as it was before it refused an algorithm for FewestNodes.
func spareWhatIsStored(t *testing.T, cluster *sandbox.Sandbox) {
	const spec, refusal = "{objective: FewestNodes, algorithm: greedy}", "spec.algorithm cannot be chosen"
	ctx, rules := t.Context(), servedSchema(t, cluster).XValidations
	setSpecRules(t, cluster, slices.DeleteFunc(slices.Clone(rules), func(rule apiextensionsv1.ValidationRule) bool { return rule.FieldPath == ".algorithm" }))
	must(t, sandbox.Await(ctx, func(ctx context.Context) error { return create(ctx, cluster, spec) }))
	setSpecRules(t, cluster, rules)
	must(t, sandbox.Await(ctx, func(ctx context.Context) error {
		if err := create(ctx, cluster, spec, client.DryRunAll); !apierrors.IsInvalid(err) {
			return fmt.Errorf("a new policy like it is not refused: %w", err)
		}
		return nil
	}))

	var stored v1alpha1.RebalancePolicy
	must(t, cluster.Client.Get(ctx, client.ObjectKey{Name: "trial"}, &stored))
	stored.Status.ObservedGeneration = stored.Generation
	must(t, cluster.Client.Status().Update(ctx, &stored))

	exported, err := cluster.Kubectl(ctx, "get", "rebalancepolicy", "trial", "-o", "yaml")
	must(t, err)
	_, err = dump.Reader{Stdin: strings.NewReader(exported)}.Read(dump.Stdin)
	must(t, err)
	_, err = dump.Reader{Stdin: strings.NewReader(exported)}.Policies(dump.Stdin)
	must(t, err)

	for _, edit := range []struct {
		patch   string
		refused bool
	}{
		{`{"metadata": {"annotations": {"note": "kept"}}}`, false},
		{`{"spec": {"mode": "Auto", "budget": {"maxMoves": 3}}}`, false},
		{`{"spec": {"algorithm": "matching"}}`, true},
		{`{"spec": {"objective": "Makespan"}}`, false},
		{`{"spec": {"objective": "FewestNodes"}}`, true},
		{`{"spec": {"objective": "FewestNodes", "algorithm": null}}`, false},
		{`{"spec": {"algorithm": "greedy"}}`, true},
	} {
		err := cluster.Client.Patch(ctx, &stored, client.RawPatch(types.MergePatchType, []byte(edit.patch)))
		if (err != nil) != edit.refused || err != nil && !strings.Contains(err.Error(), refusal) {
			t.Errorf("%s: got %v", edit.patch, err)
		}
	}
	must(t, cluster.Client.Delete(ctx, &stored))
}
