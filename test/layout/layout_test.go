// Package layout holds the code to the order of imports in docs/design/architecture.md.
package layout

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/evenkeel-io/evenkeel/"

// layers may import only those before them, and packages that are below all of them.
var layers = []string{
	"internal/cluster/snapshot", "internal/cluster/clusterstate", "internal/rules/protect", "internal/rules/placement",
	"internal/plan/aim", "internal/plan/planner", "internal/move/preflight", "internal/plan/explain",
}

var belowAll = []string{"api", "solver", "internal/vocabulary/ecosystem", "internal/vocabulary/phrase", "internal/policy/budget"}

func indexIn(folders []string, path string) int {
	return slices.IndexFunc(folders, func(folder string) bool { return path == folder || strings.HasPrefix(path, folder+"/") })
}

// objection says why one package may not import another, or returns "".
func objection(importer, imported string) string {
	from, to := indexIn(layers, importer), indexIn(layers, imported)
	switch {
	case indexIn(belowAll, imported) >= 0:
	case indexIn(belowAll, importer) >= 0, from >= 0 && (to < 0 || to > from):
		return "data flows one way"
	case strings.HasPrefix(imported, "internal/plan/aim/") && imported != "internal/plan/aim/aims" && importer != "internal/plan/aim/aims":
		return "only the list of aims knows one by name"
	}
	return ""
}

func TestImportsFollowTheLayers(t *testing.T) {
	output, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...").Output()
	if err != nil {
		t.Fatal(err)
	}
	seen := map[int]bool{}
	for line := range strings.Lines(string(output)) {
		paths := strings.Fields(line)
		importer := strings.TrimPrefix(paths[0], module)
		seen[indexIn(layers, importer)] = true
		for _, path := range paths[1:] {
			if imported, ours := strings.CutPrefix(path, module); ours && objection(importer, imported) != "" {
				t.Errorf("%s imports %s, but %s", importer, imported, objection(importer, imported))
			}
		}
	}
	for i, layer := range layers {
		if !seen[i] {
			t.Errorf("there is no package %s", layer)
		}
	}
}

func TestTheRuleRefusesWhatItShould(t *testing.T) {
	for _, pair := range [][2]string{
		{"internal/rules/protect", "internal/rules/placement"}, {"internal/plan/planner", "internal/plan/aim/drain"},
		{"internal/plan/explain", "internal/cli"}, {"internal/policy/budget", "internal/plan/planner"},
	} {
		if objection(pair[0], pair[1]) == "" {
			t.Errorf("%s may import %s", pair[0], pair[1])
		}
	}
}
