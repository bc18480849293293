package dump

import (
	"fmt"
	"strings"
	"testing"
)

const advice = `make a dump with "evenkeel snapshot > cluster.json" or "kubectl get nodes,pods -A -o json > cluster.json"`

func wantError(t *testing.T, err error, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("got %v, want %q", err, phrase)
		}
	}
}

func TestWrongFormsGetTheLineAndTheCommand(t *testing.T) {
	_, lastLines, _ := strings.Cut(toYAML(listJSON), "allocatable:\n")
	for name, c := range map[string]struct{ text, want string }{
		"tabs":                   {strings.ReplaceAll(toYAML(podJSON), "  ", "\t"), "input:4: this line is indented with a tab"},
		"a tab after a value":    {"kind: Pod\nmetadata:\n  name: a\n\n\tnamespace: b\n", "input:5: this line is indented with a tab"},
		"a tab after spaces":     {"kind: Pod\nmetadata:\n  labels:\n  \ta: b\n", "input:4: this line is indented with a tab"},
		"a table":                {"$ kubectl get nodes\nNAME   STATUS   AGE\nn1     Ready    5d\n", "input:2: this is a table"},
		"a table with no header": {"shop   web-1   1/1   Running\n", "input:1: this is a table"},
		"a table with tabs":      {"NAME\tCPU(cores)\nn1\t100m\n", "input:1: this is a table"},
		"a table after objects":  {nodeJSON + "\nNAMESPACE   NAME\n", "input:2: this is a table"},
		"a described node":       {"Name:               n1\nRoles:              <none>\nLabels:             a=b\n                    c=d\n", "input:1: this is the output of kubectl describe"},
		"a described pod":        {toYAML(nodeJSON) + "Name:\t\tweb\n", "input:8: this is the output of kubectl describe"},
		"names":                  {"node/n1\npod/web\n", "no Kubernetes objects"},
		"kubectl's error":        {nodeJSON + "\nError from server (Forbidden): pods is forbidden: no\n", `input:2: kubectl failed here, with "Error from server (Forbidden)`},
		"cut in a quotation":     {"kind: Pod\nmetadata:\n  name: \"we", "input:3: the file is cut short"},
		"cut in a key":           {"kind: Pod\nmetadata:\n  name: web\n  namesp", "input:4: the file is cut short"},
		"cut in gzip's header":   {zipped(listJSON)[:12], "cut short"},
		"the start scrolled off": {lastLines, "input:2: this line does not fit the indentation above it"},
		"redacted node names":    {strings.Replace(nodeJSON, "n1", redacted, 1), "input:1:1: the bundle's redaction hid the names of the nodes"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := read(c.text)
			wantError(t, err, c.want, advice)
		})
	}
}

func TestAListThatIsCutAnywhereIsCalledCutShort(t *testing.T) {
	for name, text := range map[string]string{"JSON": indented(listJSON), "YAML": toYAML(listJSON), "KYAML": toKYAML(listJSON)} {
		for length := strings.Index(text, "items") + len("items:"); length < strings.LastIndex(text, "kind"); length++ {
			cut := text[:length]
			_, err := read(cut)
			if name != "JSON" {
				cut = strings.TrimSuffix(cut, "\n")
			}
			if wantError(t, err, "cut short", advice); err == nil || !strings.Contains(err.Error(), fmt.Sprintf("input:%d:", strings.Count(cut, "\n")+1)) &&
				!strings.Contains(err.Error(), fmt.Sprintf("input:%d:", strings.Count(strings.TrimRight(cut, ", \n"), "\n")+1)) {
				t.Fatalf("%s: %v, for:\n%s", name, err, cut)
			}
		}
	}
}

func TestAPolicyGetsNoAdviceOnDumps(t *testing.T) {
	_, err := Reader{Stdin: strings.NewReader(policyHead + "spec:\n\tmode: Auto\n")}.Policies(Stdin)
	if err == nil || err.Error() != "standard input:5: "+errTabs.Error() {
		t.Errorf("got %v", err)
	}
}
