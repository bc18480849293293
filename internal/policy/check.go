package policy

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"k8s.io/apimachinery/pkg/runtime"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// Origin is where a policy in a file comes from. The more trusted it is, the fewer rules apply,
// so that whatever a release has stored or read can still be read.
type Origin int

// The origins, the most trusted first.
const (
	// Dumped is a policy that an API server, perhaps a newer one, has stored, in a dump of its cluster.
	Dumped Origin = iota
	// Exported is such a policy in a file of policies, where someone may have edited it.
	Exported
	// Unstored is a policy in a dump that no API server has seen.
	Unstored
	// Given is a new policy in a file of policies. It is held to every rule, as by kubectl create.
	Given
)

// RuleError is a broken rule.
type RuleError struct {
	// Field leads to the field at fault, by names and the positions in lists.
	Field   []string
	message string
}

func (e *RuleError) Error() string { return e.message }

// Check returns the first fault of a spec, given as JSON values of the right types, or nil.
func Check(spec map[string]any, origin Origin) *RuleError {
	for i := range Rules {
		if rule := &Rules[i]; origin >= rule.from {
			if fault := rule.check(spec); fault != nil {
				return fault
			}
		}
	}
	return nil
}

// CheckForPlanning refuses a defaulted spec that planning would misread. The API server
// refuses these too, but flags and Go programs make specs that have not been through one.
func CheckForPlanning(spec *v1alpha1.RebalancePolicySpec) error {
	values, err := runtime.DefaultUnstructuredConverter.ToUnstructured(spec)
	if err != nil {
		return fmt.Errorf("reading the spec: %w", err)
	}
	if len(spec.Resources) == 0 {
		values["resources"] = []any{} // JSON leaves an empty list out.
	}
	for i := range Rules {
		if rule := &Rules[i]; rule.planned {
			if fault := rule.check(values); fault != nil {
				err = errors.Join(err, fault)
			}
		}
	}
	return err
}

func (r *Rule) check(spec map[string]any) *RuleError {
	return r.checkBelow(map[string]any{"spec": spec}, nil, Steps(r.Path))
}

// Steps splits a rule's path into the names of fields, and [EachEntry].
func Steps(path string) []string {
	return strings.Split(strings.ReplaceAll(path, EachEntry, "."+EachEntry), ".")
}

// EachEntry stands, in a path, for the entries of a list.
const EachEntry = "[]"

// checkBelow follows the steps that are left from the value at field.
func (r *Rule) checkBelow(value any, field, steps []string) *RuleError {
	switch {
	case len(steps) == 0:
		return r.judge(value, field)
	case steps[0] == EachEntry:
		list, _ := value.([]any)
		for i, entry := range list {
			if fault := r.checkBelow(entry, append(field, strconv.Itoa(i)), steps[1:]); fault != nil {
				return fault
			}
		}
	case lookUp(value, steps[:1]) != nil:
		return r.checkBelow(lookUp(value, steps[:1]), append(field, steps[0]), steps[1:])
	}
	return nil
}

func (r *Rule) judge(value any, field []string) *RuleError {
	if r.holds(value) {
		return nil
	}
	name, demand := r.Path, r.demand
	for i, step := range Steps(r.Path) {
		if step == EachEntry {
			name = strings.Replace(name, EachEntry, "["+field[i]+"]", 1)
		}
	}
	if r.blames != "" {
		name, field = name+"."+r.blames, slices.Concat(field, Steps(r.blames))
	}
	if r.quotes {
		text, _ := value.(string)
		demand = fmt.Sprintf(": %.40q %s", text, demand)
	}
	return &RuleError{field, sentence(name, demand)}
}
