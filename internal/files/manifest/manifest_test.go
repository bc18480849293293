package manifest

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func TestYAMLReadsBackAsTheSameSpec(t *testing.T) {
	policy := Policy{Name: "no", Sections: []Section{{Title: "Empty:"}, {Title: "Notes:", Items: []string{"one\nspec: {mode: Auto}\u2028two"}}}}
	policy.Spec.Mode = v1alpha1.ModePlan
	policy.Spec.PodSelector = &metav1.LabelSelector{
		MatchLabels:      map[string]string{"on": "yes", "a": "1.10", "b": "", "c": "null", "d": "0x1f", "e": "2025-01-01"},
		MatchExpressions: []metav1.LabelSelectorRequirement{{Key: "y", Operator: metav1.LabelSelectorOpIn, Values: []string{"off", "web"}}},
	}
	policy.Comment("mode", "%s", strings.Repeat("word ", 50))
	text, err := policy.YAML()
	if err != nil {
		t.Fatal(err)
	}
	var read v1alpha1.RebalancePolicy
	if err := yaml.UnmarshalStrict(text, &read); err != nil || read.Name != "no" || !cmp.Equal(read.Spec, policy.Spec) {
		t.Fatalf("%v: %s\n%s", err, cmp.Diff(policy.Spec, read.Spec), text)
	}
	if got := string(text); !strings.HasPrefix(got, "# Notes:\n# - one spec: {mode: Auto} two\n") || !strings.Contains(got, " word\n  mode: Plan\n") {
		t.Errorf("the comments are misplaced:\n%s", got)
	}
}
