package cli

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/internal/files/instance"
)

const sixJobsFile = "../../examples/instances/six-jobs.json"

func runSolve(stdin string, args ...string) (stdout, stderr string, code int) {
	var out, errOut strings.Builder
	code = Main(append([]string{"evenkeel", "solve"}, args...), strings.NewReader(stdin), &out, &errOut)
	return out.String(), errOut.String(), code
}

func TestSolvePrintsJSON(t *testing.T) {
	stdout, stderr, code := runSolve("", "-f", sixJobsFile, "--objective", "flowtime", "-o", "json")
	var got instance.Result
	if err := json.Unmarshal([]byte(stdout), &got); err != nil || code != 0 || stderr != "" {
		t.Fatalf("exit %d, %v: %s%s", code, err, stdout, stderr)
	}
	if got.Value != 35 || got.Cost != 2 || !got.Optimal || len(got.Assignment) != 6 || len(got.Moves) != 2 || got.Assignment[got.Moves[0].Job] != "new" {
		t.Errorf("got %+v, want flow time 35 by two moves", got)
	}
}

func TestSolveUsesTheDefaultSolverOnALargeInstance(t *testing.T) {
	var jobs []string
	for i := range 60 {
		jobs = append(jobs, fmt.Sprintf(`{"name": "j%d", "size": 1, "machine": "a"}`, i))
	}
	stdout, stderr, _ := runSolve(`{"machines": [{"name": "a"}, {"name": "b"}], "jobs": [`+strings.Join(jobs, ",")+`], "budget": 20}`, "-f", "-")
	if !strings.Contains(strings.Join(strings.Fields(stdout), " "), "Makespan: 40") {
		t.Errorf("got %s%s, want makespan 40", stdout, stderr)
	}
}

func TestSolveTables(t *testing.T) {
	for args, wanted := range map[string][]string{
		"--list":                                                     {"rsa makespan identical machines", "genetic makespan,flowtime"},
		"--list --objective flowtime -o json":                        {`"name": "unit-cost"`},
		"--compare -f " + sixJobsFile:                                {"default 11 - 2 2 11 (optimal)", "rsa its schedule costs 3, and the budget allows 2"},
		"--compare -o json -f " + sixJobsFile:                        {`"algorithm": "lpt-based", "value": 11`, `"refusals"`},
		"--algorithm new-machines -f " + sixJobsFile:                 {"Flow time: 35", "JOB FROM TO"},
		"--compare -f ../../examples/instances/mixed.json":           {"default 7.6 - 4.5"},
		"--algorithm list-scheduling -f " + sixJobsFile:              {"No job moves."},
		"--algorithm parameterized --epsilon 0.01 -f " + sixJobsFile: {"Makespan: 11"},
	} {
		stdout, stderr, code := runSolve("", strings.Fields(args)...)
		for _, want := range wanted {
			if code != 0 || !strings.Contains(strings.Join(strings.Fields(stdout), " "), want) {
				t.Errorf("%s: exit %d, want %q in\n%s%s", args, code, want, stdout, stderr)
			}
		}
	}
}

func TestSolveErrors(t *testing.T) {
	for args, want := range map[string]string{
		"":                                       "give an instance with -f FILE",
		"-f missing.json":                        "missing.json",
		"-f -":                                   "reading standard input: the input is empty",
		"-f - --objective speed":                 "it must be makespan or flowtime",
		"-f - --algorithm best":                  "it must be one of default, branch-and-bound",
		"-f - -o xml":                            "it must be table or json",
		"-f - --epsilon NaN":                     "it must be above 0",
		"--compare --algorithm rsa":              "none of the others can be",
		"--algorithm matching -f " + sixJobsFile: "matching does not apply: its schedule costs 3, and the budget allows 2",
		"--algorithm rsa --objective flowtime -f " + sixJobsFile: "it minimizes the makespan",
		"--algorithm genetic --timeout 1ns -f " + sixJobsFile:    "did not finish within --timeout",
	} {
		if stdout, stderr, code := runSolve("", strings.Fields(args)...); code != exitFailure || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%s: exit %d, want %q in\n%s%s", args, code, want, stdout, stderr)
		}
	}
}
