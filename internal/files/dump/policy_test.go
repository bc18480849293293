package dump

import (
	"strings"
	"testing"
)

const policyHead = "apiVersion: evenkeel.dev/v1alpha1\nkind: RebalancePolicy\nmetadata: {name: workers}\n"

func TestPolicyErrors(t *testing.T) {
	for text, want := range map[string]string{
		policyHead + "spec:\n  budget:\n    maxmoves: 3":       "input:6: RebalancePolicy: unknown field spec.budget.maxmoves; did you mean maxMoves?",
		policyHead + "spec:\n  budget:\n    moves: 3":          "the fields there are maxMoves, reservedForDrains, maxCost, window, maxConcurrent",
		policyHead + "spec:\n  mode: auto":                     `input:5: RebalancePolicy: spec.mode: "auto" is not one of Plan, Approve, Auto`,
		policyHead + "spec:\n  mode: Plan\n  tolerance: 101":   "input:6: RebalancePolicy: spec.tolerance must be from 0 to 100",
		policyHead + "spec:\n  tolerance: 10%":                 "input:5: RebalancePolicy: spec.tolerance must be a whole number",
		policyHead + "spec:\n  budget: {maxMoves: 1.5}":        "input:5: RebalancePolicy: spec.budget.maxMoves: 1.5 is neither a whole number",
		policyHead + "spec:\n  budget: {window: 1d}":           `spec.budget.window: "1d" is not a duration`,
		policyHead + "spec:\n  load:\n    source: Prometheus":  "input:5: RebalancePolicy: spec.load.prometheus must be set",
		policyHead + "spec: {}\nspec: {}":                      `input:5: the field "spec" is given twice`,
		strings.Replace(policyHead, "v1alpha1", "v1", 1):       `input:1: a policy has "apiVersion: evenkeel.dev/v1alpha1"`,
		strings.Replace(policyHead, "Rebalance", "Balance", 1): `not "evenkeel.dev/v1alpha1" and "BalancePolicy"`,
		"tolerance: 5": "no policy found",
		nodeJSON:       "no policy found",
	} {
		if _, err := (Reader{Stdin: strings.NewReader(text)}).Policies(Stdin); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngot %v, want %q", text, err, want)
		}
	}
}

func TestPolicyIsRead(t *testing.T) {
	text := nodeJSON + "\n---\n" + policyHead + "spec: {allow: {jobs: yes}, budget: {maxMoves: 10%, window: 90m}, tolerance: null}"
	spec := must(Reader{Stdin: strings.NewReader(text)}.Policies(Stdin))[0].Spec
	if !spec.Allow.Jobs || spec.Budget.MaxMoves.String() != "10%" || spec.Budget.Window.Minutes() != 90 || spec.Tolerance != nil {
		t.Errorf("misread: %+v", spec)
	}
}

func TestOnlyAStoredPolicyInADumpMayHaveUnknownFields(t *testing.T) {
	byHand := policyHead + "spec: {future: 1}"
	if _, err := read(byHand); err == nil {
		t.Error("a misspelt field passed")
	}
	if _, err := read(strings.Replace(byHand, "name:", "uid: a1, name:", 1)); err != nil {
		t.Error(err)
	}
}
