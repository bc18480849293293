package lifecycle

import (
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func TestOnlyFailuresInSeveralNamespacesHaltThePolicy(t *testing.T) {
	for _, test := range []struct {
		failures, held string
		halted         bool
	}{
		{"shop", "", false},
		{"shop shop", "shop", false},
		{"shop shop shop shop", "shop", false},
		{"shop bank", "", true},
	} {
		p := planned("a>b")
		for namespace := range strings.FieldsSeq(test.failures) {
			Account(p, facts, Advanced{Move: &move{Namespace: namespace, Phase: v1alpha1.MoveFailed}})
		}
		held := slices.DeleteFunc(p.Status.Holds, func(hold v1alpha1.Hold) bool {
			return hold.Reason != v1alpha1.HoldNamespaceBackOff || !hold.Until.After(now)
		})
		expect(t, test.failures+": held", words(held, func(hold v1alpha1.Hold) string { return hold.Name }), test.held)
		expect(t, test.failures+": halted", Blocker(p, facts).Phase == v1alpha1.PhaseHalted, test.halted)
	}
}
