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
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/survive"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

// All is in order of priority. No aim may make an earlier one worse.
var All = []*aim.Traits{
	drain.Aim,
	repair.Required,
	room.Aim,
	survive.Aim,
	repair.Preferences,
	balance.Aim,
	balance.OverTime,
	flowtime.Aim,
	pack.Aim,
}

// InPlanOrder returns them as a plan lists them. Survive comes last, so that the others keep the places that programs know.
func InPlanOrder() []*aim.Traits {
	return append(slices.DeleteFunc(slices.Clone(All), func(each *aim.Traits) bool { return each == survive.Aim }), survive.Aim)
}

// Enabled returns those for which a policy moves pods.
func Enabled(spec *v1alpha1.RebalancePolicySpec) []*aim.Traits {
	return slices.DeleteFunc(slices.Clone(All), func(candidate *aim.Traits) bool { return !candidate.Enabled(spec) })
}

// Begin takes up the aims that are on for an instance.
func Begin(in *aim.Instance) (ranking aim.Ranking) {
	for _, traits := range Enabled(in.Spec) {
		ranking = append(ranking, aim.Ranked{Aim: traits.Begin(in), Traits: traits})
	}
	return ranking
}

// Of returns the aim behind a policy's moves with that reason, or nil if none is on.
func Of(spec *v1alpha1.RebalancePolicySpec, reason v1alpha1.MoveReason) *aim.Traits {
	for _, candidate := range All {
		if candidate.Reason == reason && candidate.Enabled(spec) {
			return candidate
		}
	}
	return nil
}

// Forced reports whether a policy's moves with that reason have to be made.
func Forced(spec *v1alpha1.RebalancePolicySpec, reason v1alpha1.MoveReason) bool {
	found := Of(spec, reason)
	return found != nil && found.Necessity == protect.Forced
}
