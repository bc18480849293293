//go:build e2e

package agreement

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

type verdicts struct {
	accepted, refused int
}

// score tallies pod and node pairs.
type score struct {
	verdicts
	// overcautious counts the pairs that only the model refuses, and driverless those of them for a missing CSI driver.
	overcautious, driverless int
	// byRule is the scheduler's verdicts on pods that use a rule, and byReason
	// the model's reasons where both refuse.
	byRule   map[string]*verdicts
	byReason map[string]int
}

func (v *verdicts) add(accepted bool) {
	if accepted {
		v.accepted++
	} else {
		v.refused++
	}
}

func (s *score) add(accepted bool, refusal string, rules []string) {
	s.verdicts.add(accepted)
	for _, rule := range rules {
		if s.byRule[rule] == nil {
			s.byRule[rule] = &verdicts{}
		}
		s.byRule[rule].add(accepted)
	}
	switch {
	case refusal != "" && accepted:
		s.overcautious++
		if strings.Contains(refusal, "lacks the CSI driver") {
			s.driverless++
		}
	case refusal != "":
		s.byReason[refusal]++
	}
}

func (s *score) check(t *testing.T, cluster *sandbox.Sandbox) {
	const fewestPairs, fewestOfEach = 2000, 30
	// Every filter that the model has, and resources.
	reasons, needless := 16, s.overcautious
	if lacksDeclaredFeatures(cluster) {
		reasons--
	}
	if cluster.OlderThan("1.37") {
		needless -= s.driverless // That scheduler does not look for the driver, though the pod cannot start without it.
	}
	t.Logf("%d pairs: the scheduler accepts %d, of which the model refuses %d, %d of them for a missing CSI driver",
		s.accepted+s.refused, s.accepted, s.overcautious, s.driverless)
	if s.accepted+s.refused < fewestPairs || needless*100 > s.accepted {
		t.Errorf("want at least %d pairs, and at most 1%% of the accepted ones refused", fewestPairs)
	}
	for _, rule := range slices.Sorted(maps.Keys(s.byRule)) {
		counts := s.byRule[rule]
		t.Logf("%5d accepted, %5d refused: %s", counts.accepted, counts.refused, rule)
		if min(counts.accepted, counts.refused) < fewestOfEach {
			t.Errorf("%s: want at least %d of each verdict", rule, fewestOfEach)
		}
	}
	for _, reason := range slices.Sorted(maps.Keys(s.byReason)) {
		t.Logf("%5d refused because %s", s.byReason[reason], reason)
		if s.byReason[reason] < fewestOfEach {
			t.Errorf("want at least %d refusals because %s", fewestOfEach, reason)
		}
	}
	if len(s.byReason) != reasons {
		t.Errorf("%d reasons for refusal came up, want %d", len(s.byReason), reasons)
	}
}
