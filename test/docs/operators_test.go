package docs

import (
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

func TestTheGuideListsEveryKnownOwnerAndPodLabel(t *testing.T) {
	const name = "docs/guide/operators.md"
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
