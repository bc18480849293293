package policy

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// DefaultPackingPeak caps every node under the objective FewestNodes.
const DefaultPackingPeak = 0.9

// TargetPeak returns the targetPeak of a spec that has been checked as a fraction, or zero if there is none.
func TargetPeak(spec *v1alpha1.RebalancePolicySpec) float64 {
	switch {
	case spec.TargetPeak != nil:
		points, _ := strconv.ParseFloat(strings.TrimSuffix(spec.TargetPeak.String(), "%"), 64)
		return points / 100
	case spec.Objective == v1alpha1.ObjectiveFewestNodes:
		return DefaultPackingPeak
	}
	return 0
}

var zeroUnits = regexp.MustCompile(`([hm])(0m)?0s$`)

// Short writes a duration as people do in a policy: 1h, not 1h0m0s.
func Short(duration time.Duration) string { return zeroUnits.ReplaceAllString(duration.String(), "$1") }
