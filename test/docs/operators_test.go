package docs

import (
	"regexp"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

func TestTheReferenceListsEveryKnownOwnerAndPodLabel(t *testing.T) {
	const name = "docs/reference/ecosystem.md"
	page := pages(t)[name]
	wanted := workload.Labels()
	for _, kind := range workload.Kinds {
		wanted = append(wanted, "`"+strings.TrimPrefix(kind.String(), "/")+"`")
	}
	for _, label := range ecosystem.PodLabels() {
		wanted = append(wanted, strings.TrimSuffix("`"+label.Key+": "+strings.TrimSuffix(label.Value, "true"), ": "))
	}
	for _, text := range wanted {
		if !strings.Contains(page, text) {
			t.Errorf("%s lacks %s", name, text)
		}
	}
}

func TestTheReferenceListsEveryReasonWhyAPodStays(t *testing.T) {
	all, source := pages(t), files(t, regexp.MustCompile(`^internal/rules/protect/reasons\.go$`))["internal/rules/protect/reasons.go"]
	reasons := regexp.MustCompile(`Reason = "(\w+)"`).FindAllStringSubmatch(source, -1)
	if len(reasons) == 0 {
		t.Fatal("found no reasons")
	}
	for _, reason := range reasons {
		if !strings.Contains(all["docs/reference/planning.md"]+all["docs/reference/placement.md"], "`"+reason[1]+"`") {
			t.Errorf("neither planning.md nor placement.md has %s", reason[1])
		}
	}
}
