// Package layout holds the code to the list of packages in docs/design/architecture.md.
package layout

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/evenkeel-io/evenkeel/"

// listed returns the packages in the page's order. A row of its tables names them in its first cell.
func listed(t *testing.T) (packages []string) {
	t.Helper()
	page, err := os.ReadFile("../../docs/design/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(page), "## Packages\n")
	section, _, _ = strings.Cut(section, "\n## ")
	name := regexp.MustCompile("`([^`]+)`")
	for line := range strings.Lines(section) {
		if cells := strings.Split(line, "|"); len(cells) > 2 {
			for _, match := range name.FindAllStringSubmatch(cells[1], -1) {
				packages = append(packages, match[1])
			}
		}
	}
	return packages
}

// objection says why one package may not import another, or returns "".
func objection(order []string, importer, imported string) string {
	const aims = "internal/plan/aim/aims"
	switch {
	case !slices.Contains(order, imported) || slices.Index(order, imported) > slices.Index(order, importer):
		return "a package imports only those that are listed before it"
	case strings.HasPrefix(imported, "internal/plan/aim/") && imported != aims && importer != aims:
		return "only the list of aims knows one by name"
	}
	return ""
}

func TestEveryPackageIsListedAfterThoseThatItImports(t *testing.T) {
	list := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`,
		module+"api/...", module+"solver/...", module+"internal/...", module+"controllers/...")
	output, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	order := listed(t)
	unseen := slices.Clone(order)
	for line := range strings.Lines(string(output)) {
		paths := strings.Fields(line)
		importer := strings.TrimPrefix(paths[0], module)
		index := slices.Index(unseen, importer)
		if index < 0 {
			t.Errorf("architecture.md does not list %s", importer)
			continue
		}
		unseen = slices.Delete(unseen, index, index+1)
		for _, path := range paths[1:] {
			if imported, ours := strings.CutPrefix(path, module); ours && objection(order, importer, imported) != "" {
				t.Errorf("%s imports %s, but %s", importer, imported, objection(order, importer, imported))
			}
		}
	}
	if len(unseen) > 0 {
		t.Errorf("architecture.md lists %v, which do not exist or stand there twice", unseen)
	}
}

func TestTheRuleRefusesWhatItShould(t *testing.T) {
	order := listed(t)
	for _, pair := range [][2]string{
		{"internal/rules/protect", "internal/rules/placement"}, {"internal/plan/planner", "internal/plan/aim/drain"},
		{"internal/plan/explain", "internal/cli"}, {"internal/policy/budget", "internal/plan/planner"},
		{"solver", "solver/internal/core"}, {"internal/cli", "hack/sandbox"},
	} {
		if objection(order, pair[0], pair[1]) == "" {
			t.Errorf("%s may import %s", pair[0], pair[1])
		}
	}
}
