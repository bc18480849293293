// Package aims lists every aim.
package aims

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/balance"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/drain"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/flowtime"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/pack"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/repair"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/room"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

// All is in order of priority. No aim may make an earlier one worse.
var All = []aim.Aim{
	drain.Aim{},
	repair.Required,
	room.Aim{},
	repair.Preferences,
	balance.Aim{},
	flowtime.Aim{},
	pack.Aim{},
}

// Enabled returns those for which a policy moves pods.
func Enabled(spec *v1alpha1.RebalancePolicySpec) []aim.Aim {
	return slices.DeleteFunc(slices.Clone(All), func(candidate aim.Aim) bool { return !candidate.Enabled(spec) })
}

// Of returns the aim behind a policy's moves with that reason, or nil if none is on.
func Of(spec *v1alpha1.RebalancePolicySpec, reason v1alpha1.MoveReason) aim.Aim {
	for _, candidate := range All {
		if candidate.Traits().Reason == reason && candidate.Enabled(spec) {
			return candidate
		}
	}
	return nil
}

// Forced reports whether a policy's moves with that reason have to be made.
func Forced(spec *v1alpha1.RebalancePolicySpec, reason v1alpha1.MoveReason) bool {
	found := Of(spec, reason)
	return found != nil && found.Traits().Necessity == protect.Forced
}
