package instance

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/registry"
)

const twoMachines = `{"name": "a"}, {"name": "b"}`

func text(machines, jobs, rest string) string {
	return fmt.Sprintf(`{"machines": [%s], "jobs": [%s]%s}`, machines, jobs, rest)
}

func solve(t *testing.T, text string, objective solver.Objective) (*Instance, *Result) {
	t.Helper()
	in, err := Read(strings.NewReader(text), objective)
	if err != nil {
		t.Fatal(err)
	}
	a, _ := registry.Lookup(registry.Default)
	result, err := in.Solve(t.Context(), a)
	if err != nil {
		t.Fatal(err)
	}
	return in, result
}

func TestValuesAreExact(t *testing.T) {
	const pair = `{"name": "x", "size": 4, "machine": "a"%s}, {"name": "y", "size": 6, "machine": "a"%s}`
	for name, c := range map[string]struct {
		text        string
		objective   solver.Objective
		value, cost float64
	}{
		"removed machine": {text(`{"name": "a"}, {"name": "b", "removed": true}`, `{"name": "j", "size": 3, "machine": "b"}`, `, "budget": 2`), solver.Makespan, 3, 1},
		"no jobs":         {text(twoMachines, "", ""), solver.FlowTime, 0, 0},
		"new job is free": {text(twoMachines, `{"name": "j", "size": 3, "machine": null}`, `, "budget": 0`), solver.Makespan, 3, 0},
		"tenths":          {text(`{"name": "a"}`, `{"name": "x", "size": 0.1}, {"name": "y", "size": 2e-1}`, ""), solver.Makespan, 0.3, 0},
		"huge sizes":      {text(twoMachines, `{"name": "x", "size": 3e20}, {"name": "y", "size": 1e20}`, ""), solver.FlowTime, 4e20, 0},
		"speeds":          {text(`{"name": "a", "speed": 0.3}, {"name": "b", "speed": 1.2}`, fmt.Sprintf(pair, "", ""), ""), solver.Makespan, 25.0 / 3, 2},
		"fixed load":      {text(`{"name": "a", "fixed": 0.5}, {"name": "b", "closed": true}`, fmt.Sprintf(pair, "", ""), ""), solver.FlowTime, 15, 0},
		"price in budget": {text(twoMachines, fmt.Sprintf(pair, `, "price": 0.3`, `, "price": 0.4`), `, "budget": 0.35`), solver.Makespan, 6, 0.3},
		"price over":      {text(twoMachines, fmt.Sprintf(pair, `, "price": 0.3`, `, "prices": {"b": 0.4}`), `, "budget": 0.29`), solver.Makespan, 10, 0},
		"no moves":        {text(twoMachines, fmt.Sprintf(pair, "", ""), `, "maxMoves": 0`), solver.Makespan, 10, 0},
		"extensions":      {text(twoMachines, fmt.Sprintf(pair, `, "extension": 3.5`, `, "extensions": {"b": 1.25}`), ""), solver.Makespan, 7.25, 1},
		"allowed":         {text(twoMachines, fmt.Sprintf(pair, `, "allowed": []`, `, "allowed": ["a"]`), ""), solver.Makespan, 10, 0},
		"unrelated":       {text(twoMachines, `{"name": "x", "sizes": {"a": 9, "b": 2}}, {"name": "y", "sizes": {"b": 5}}`, ""), solver.Makespan, 7, 0},
		"under way":       {text(twoMachines, fmt.Sprintf(pair, `, "allowed": []`, `, "done": 1`), ""), solver.FlowTime, 14, 0},
		"restarts":        {text(twoMachines, fmt.Sprintf(pair, `, "allowed": []`, `, "done": 1`), `, "restarts": true`), solver.FlowTime, 10, 1},
		"byte-order mark": {"\xef\xbb\xbf" + text(twoMachines, fmt.Sprintf(pair, "", ""), "") + "\r\n", solver.Makespan, 6, 1},
	} {
		t.Run(name, func(t *testing.T) {
			if in, got := solve(t, c.text, c.objective); got.Value != c.value || got.Cost != c.cost || !got.Optimal || in.Warnings != nil {
				t.Errorf("got %+v and warnings %v, want the optimum %v for %v", got, in.Warnings, c.value, c.cost)
			}
		})
	}
}

func TestTooManyDigitsAreRoundedWithAWarning(t *testing.T) {
	in, got := solve(t, text(twoMachines, `{"name": "x", "size": 0.30000000000000004}, {"name": "y", "size": 71.12345678901234}`, ""), solver.Makespan)
	if len(in.Warnings) != 1 || math.Abs(got.Value-71.12345678901234) > 1e-12 {
		t.Errorf("got %v and warnings %v", got.Value, in.Warnings)
	}
}

func TestErrorsNameThePlace(t *testing.T) {
	job := func(fields string) string { return text(twoMachines, `{"name": "j"`+fields+`}`, "") }
	const removed = `{"name": "a"}, {"name": "b", "removed": true}`
	for input, want := range map[string]string{
		" \n":                              "the input is empty",
		"// jobs\n{}":                      "line 1, column 1: JSON has no comments",
		`{"jobs": [],}`:                    "line 1, column 12: JSON allows no comma after the last entry",
		"[]":                               "the instance: must be an object",
		"null":                             `"machines" is missing`,
		"machines: []":                     "line 1, column 1: not valid JSON",
		`{"machines": [`:                   "cut short",
		`{"machines": [{"name": "a"}]}`:    `"jobs" is missing`,
		job(`, "size": 1`) + "{}":          "after top-level value",
		job(",\n  \"sise\": 1"):            "line 2, column 3: jobs[0].sise: unknown field; the fields here are name, size,",
		job(`, "size": 1, "size": 2`):      "jobs[0].size is given twice",
		job(`, "size": "1"`):               "jobs[0].size: must be a number, without quotes",
		job(`, "size": -1`):                "jobs[0].size: must not be negative",
		job(`, "size": 1e99`):              "jobs[0].size: must be 0 or between",
		job(`, "size": 1e999999999`):       "jobs[0].size: has too many digits",
		job(`, "sizes": {"a": null}`):      "jobs[0].sizes.a: must be a number",
		job(`, "size": 1, "allowed": "a"`): "jobs[0].allowed: must be a list",
		job(`, "size": 1, "machine": "` + "\xe9\""): "not UTF-8",
		job(""):                                         `jobs[0] ("j"): "size" is missing`,
		job(`, "size": 1, "machine": "c"`):              `"machine" names "c", which is not in "machines"`,
		job(`, "size": 1, "allowed": ["c"]`):            `"allowed" names "c"`,
		job(`, "size": 1, "prices": {"c": 1}`):          `"prices" names "c"`,
		job(`, "sizes": {"a": 1}, "machine": "b"`):      `"sizes" lacks its own machine "b"`,
		job(`, "sizes": {"a": 1}, "allowed": ["b"]`):    `"sizes" lacks the allowed machine "b"`,
		job(`, "size": 1, "allowed": []`):               `jobs[0] ("j"): it needs a machine`,
		job(`, "size": 1, "machine": "a", "done": 1`):   "between zero and its size",
		job(`, "size": 1}, {"name": "j", "size": 1`):    `jobs[1] ("j"): jobs[0] has the same name`,
		text(`{"name": "a"}, null`, "", ""):             "machines[1]: must be an object",
		text(`{"speed": 2}`, "", ""):                    `machines[0]: "name" is missing`,
		text(`{"name": "a", "speed": 0}`, "", ""):       `machines[0] ("a"): "speed" must be above 0`,
		text(`{"name": "a", "removed": "yes"}`, "", ""): "machines[0].removed: must be true or false",
		text(twoMachines, "", `, "maxMoves": 1.5`):      "maxMoves: must be a whole number",
		text(removed, `{"name": "j", "size": 1, "machine": "b", "price": 2.5}`, `, "budget": 2`): "costs at least 2.5",
		text(removed, `{"name": "j", "size": 1, "machine": "b"}`, `, "maxMoves": 0`):             "maxMoves: too small",
	} {
		if _, err := Read(strings.NewReader(input), solver.Makespan); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngot %v, want %q", input, err, want)
		}
	}
}
