package policy

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// Rule is one demand on a policy, as the CRD states it and as [Check] tests it.
type Rule struct {
	// Path is the field that the rule tests, such as spec.pace.windows[].duration. A field that is not set passes.
	Path string
	// Schema is what the rule adds to that field in the CRD.
	Schema Schema

	holds func(value any) bool
	// blames is the field below Path that a fault names, or "".
	blames string
	// demand follows the field's name in a fault. With quotes, the value comes in between.
	demand string
	quotes bool
	// from is the most trusted origin to which the rule applies.
	from Origin
	// planned is set if planning would misread a spec that breaks the rule.
	planned bool
}

// Schema is part of a field's OpenAPI schema.
type Schema struct {
	Enum        []string     `json:"enum,omitempty"`
	MinLength   int          `json:"minLength,omitempty"`
	MaxLength   int          `json:"maxLength,omitempty"`
	MinItems    int          `json:"minItems,omitempty"`
	MaxItems    int          `json:"maxItems,omitempty"`
	ListType    string       `json:"x-kubernetes-list-type,omitempty"`
	Validations []Validation `json:"x-kubernetes-validations,omitempty"`
}

// Validation is a rule in CEL.
type Validation struct {
	Rule            string `json:"rule"`
	Message         string `json:"message"`
	FieldPath       string `json:"fieldPath,omitempty"`
	OptionalOldSelf bool   `json:"optionalOldSelf,omitempty"`
}

func must(path string, c condition, demand string) Rule {
	validation := Validation{Rule: c.cel("self"), Message: sentence(path, demand)}
	return Rule{Path: path, Schema: Schema{Validations: []Validation{validation}}, holds: c.holds, demand: demand}
}

// across makes a rule on several fields of the spec, which blames one of them.
func across(blames string, c condition, demand string) Rule {
	rule := must("spec."+blames, c, demand)
	rule.Path, rule.blames, rule.Schema.Validations[0].FieldPath = "spec", blames, "."+blames
	return rule
}

func sentence(path, demand string) string {
	if strings.HasPrefix(demand, ":") {
		return path + demand
	}
	return path + " " + demand
}

func within(path string, least, most int) Rule {
	return must(path, between(least, most), fmt.Sprintf("must be from %d to %d", least, most))
}

func positive(path string) Rule { return must(path, atLeast(1), "must be at least 1") }

// choices does not apply to a policy in a dump, since a newer release may have more of them.
func choices[T ~string](path string, all ...T) Rule {
	return Rule{
		Path: path, Schema: Schema{Enum: names(all)}, holds: oneOf(all...).holds,
		demand: "is not one of " + strings.Join(names(all), ", "), quotes: true, from: Exported, planned: true,
	}
}

func maxLength(path string, most int) Rule {
	return Rule{Path: path, Schema: Schema{MaxLength: most}, demand: fmt.Sprintf("must have at most %d characters", most), holds: func(value any) bool {
		text, _ := value.(string)
		return utf8.RuneCountInString(text) <= most
	}}
}

func notEmpty(path string) Rule {
	return Rule{Path: path, Schema: Schema{MinLength: 1}, demand: "must not be empty", holds: func(value any) bool { return value != "" && value != nil }}
}

func ofList(path string, schema Schema, demand string, holds func([]any) bool) Rule {
	return Rule{Path: path, Schema: schema, demand: demand, holds: func(value any) bool {
		list, _ := value.([]any)
		return holds(list)
	}}
}

func someItems(path string) Rule {
	return ofList(path, Schema{MinItems: 1}, "must have at least one entry", func(list []any) bool { return len(list) > 0 })
}

func maxItems(path string, most int) Rule {
	return ofList(path, Schema{MaxItems: most}, fmt.Sprintf("must have at most %d entries", most), func(list []any) bool { return len(list) <= most })
}

// distinct is for a list of strings.
func distinct(path string) Rule {
	return ofList(path, Schema{ListType: "set"}, "must not have an entry twice", func(list []any) bool {
		texts := make([]string, len(list))
		for i, entry := range list {
			texts[i], _ = entry.(string)
		}
		slices.Sort(texts)
		return len(slices.Compact(texts)) == len(list)
	})
}

// required adds nothing to the CRD, which has it from the field's JSON tag.
func required(object, name string) Rule {
	return Rule{Path: object, blames: name, holds: has(name).holds, demand: "must be set"}
}

// forPlans marks a rule that every spec is held to before it is planned with.
func (r Rule) forPlans() Rule {
	r.planned = true
	return r
}

// since spares the origins that are more trusted than the given one.
func (r Rule) since(origin Origin) Rule {
	r.from = origin
	return r
}

// unlessStored is for a rule that came after a release. The API server lets a stored policy break it for as long as the given
// fields, or else the rule's own, keep their values. Its own ratcheting would refuse a change to any field below the rule's.
func (r Rule) unlessStored(fields ...string) Rule {
	unchanged := []string{"oldSelf.hasValue()"}
	for _, name := range fields {
		unchanged = append(unchanged, fmt.Sprintf("has(oldSelf.value().%[1]s) && oldSelf.value().%[1]s == self.%[1]s", name))
	}
	if len(fields) == 0 {
		unchanged = append(unchanged, "oldSelf.value() == self")
	}
	validation := r.Schema.Validations[0]
	validation.Rule, validation.OptionalOldSelf = validation.Rule+" || ("+strings.Join(unchanged, " && ")+")", true
	r.Schema.Validations = []Validation{validation}
	return r.since(Unstored)
}
