package instance

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/evenkeel-io/evenkeel/internal/files/textfile/fuzzseed"
	"github.com/evenkeel-io/evenkeel/solver"
)

func TestSavedAndPastedInstancesAreTheSame(t *testing.T) {
	plain := text(twoMachines, "\n"+`{"name": "é", "size": 3, "machine": "a"}`+"\n", "")
	want, err := Read(strings.NewReader(plain), solver.Makespan)
	if err != nil {
		t.Fatal(err)
	}
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(plain, "\n", "\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	for _, input := range []string{wide, strings.ReplaceAll(plain, "\n", "\r"), "$ cat jobs.json\n" + plain + "\n$ ", "Try:\n```json\n" + plain + "\n```\n"} {
		if got, err := Read(strings.NewReader(input), solver.Makespan); err != nil || !reflect.DeepEqual(got.Problem, want.Problem) {
			t.Errorf("%q: got %+v and %v", input, got, err)
		}
	}
	if _, err := Read(strings.NewReader("```\n{\n\"job\": 1}\n```"), solver.Makespan); err == nil || !strings.HasPrefix(err.Error(), "line 3,") {
		t.Errorf("a fault inside a fence: %v", err)
	}
}

func TestAnInstanceOverTheLimitIsRefused(t *testing.T) {
	if _, err := Read(strings.NewReader(strings.Repeat(" ", maxFileSize+1)), solver.Makespan); err == nil || !strings.Contains(err.Error(), "larger than 64 MiB") {
		t.Errorf("got %v", err)
	}
}

func FuzzRead(f *testing.F) {
	samples := []string{`{"machines": [{"name": "a", "speed": 1e-9}], "jobs": [{"name": "j", "size": 1e18, "machine": "a", "done": 1}], "restarts": true}`}
	examples, _ := filepath.Glob("../../../examples/instances/*.json")
	for _, path := range examples {
		sample, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		samples = append(samples, string(sample))
	}
	fuzzseed.Add(f, 1000, samples...)
	f.Fuzz(func(t *testing.T, text string) {
		for _, objective := range []solver.Objective{solver.Makespan, solver.FlowTime} {
			if in, err := Read(strings.NewReader(text), objective); err == nil {
				if err := in.Problem.Validate(); err != nil {
					t.Errorf("an invalid problem was read: %v", err)
				}
			}
		}
	})
}
