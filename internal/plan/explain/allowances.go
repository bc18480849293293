package explain

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

const (
	// Each allowance takes a quick plan of its own.
	maxAllowances = 8
	maxAtStake    = 10
	// maxEntries is as many as a list in spec.allow takes.
	maxEntries = 64
)

// fieldSet is some fields of spec.allow, sorted.
type fieldSet []protect.AllowField

func newFieldSet(fields ...protect.AllowField) fieldSet {
	if slices.Contains(fields, protect.AllowEmptyDir) {
		fields = slices.DeleteFunc(fields, func(field protect.AllowField) bool { return field == protect.AllowScratch })
	}
	slices.Sort(fields)
	return slices.Compact(fields)
}

// lifts reports whether the fields lift all of pins.
func (s fieldSet) lifts(pins protect.Pins) bool {
	return !slices.ContainsFunc(pins, func(pin protect.Pin) bool {
		field := pin.Allow.Field
		return !slices.Contains(s, field) && (field != protect.AllowScratch || !slices.Contains(s, protect.AllowEmptyDir))
	})
}

// offer is an allowance with what a plan then leaves.
type offer struct {
	v1alpha1.Allowance
	standing
}

// buysNoMoreThan reports whether the other does as well with only some of the fields.
func (o offer) buysNoMoreThan(other offer) bool {
	extra := func(field string) bool { return !slices.Contains(o.Fields, field) }
	return len(other.Fields) < len(o.Fields) && !slices.ContainsFunc(other.Fields, extra) && other.compare(o.standing) <= 0
}

// allowances plans again for each set of fields that would free some pod, and keeps those that buy something. The one to advise comes first.
func (r *Report) allowances(ctx context.Context, input clusterstate.Input) (allowances []v1alpha1.Allowance) {
	if r.Halt != "" || r.Interrupted {
		return nil
	}
	var offers []offer
	for _, fields := range r.fieldSets() {
		if found, buys := r.try(ctx, input, fields); buys {
			offers = append(offers, found)
		}
	}
	offers = slices.DeleteFunc(slices.Clone(offers), func(larger offer) bool { return slices.ContainsFunc(offers, larger.buysNoMoreThan) })
	r.order(offers)
	for _, each := range offers {
		allowances = append(allowances, each.Allowance)
	}
	return allowances
}

// Advised returns the first allowance, or nil.
func (r *Report) Advised() *v1alpha1.Allowance {
	if len(r.Plan.Allowances) == 0 {
		return nil
	}
	return &r.Plan.Allowances[0]
}

// order sorts by gain, and then moves the mildest to the front: the one with the fewest pods at stake
// that does as much as the best does or, where that gains only peak, gains half as much.
func (r *Report) order(all []offer) {
	if len(all) == 0 {
		return
	}
	slices.SortStableFunc(all, func(a, b offer) int { return cmp.Or(a.compare(b.standing), len(a.Fields)-len(b.Fields)) })
	best, now := all[0].standing, standingOf(r.Result)
	enough, mildest := (best.peak+max(best.peak, now.peak))/2, 0
	for i := range all {
		if all[i].counts == best.counts && (best.counts != now.counts || all[i].peak <= enough) && all[i].Pods < all[mildest].Pods {
			mildest = i
		}
	}
	advised := all[mildest]
	copy(all[1:], all[:mildest])
	all[0] = advised
}

// fieldSets returns all that the drains need or else all that any pod needs, and then what single pods need.
func (r *Report) fieldSets() []fieldSet {
	var sets []fieldSet
	var forDrains, forAll fieldSet
	if len(r.preferring()) > 0 {
		sets, forAll = []fieldSet{{protect.AllowPreferences}}, fieldSet{protect.AllowPreferences}
	}
	for _, pod := range r.Pinned {
		if slices.ContainsFunc(pod.Pins, beyondAllow) {
			continue
		}
		var needed fieldSet
		for _, pin := range pod.Pins {
			needed = newFieldSet(append(needed, pin.Allow.Field)...)
		}
		if forAll = newFieldSet(append(forAll, needed...)...); pod.BlocksDrain {
			forDrains = newFieldSet(append(forDrains, needed...)...)
		}
		if !slices.ContainsFunc(sets, func(known fieldSet) bool { return slices.Equal(known, needed) }) {
			sets = append(sets, needed)
		}
	}
	if len(sets) == 0 {
		return nil
	}
	if forDrains != nil {
		forAll = forDrains
	}
	sets = slices.DeleteFunc(sets, func(known fieldSet) bool { return slices.Equal(known, forAll) })
	slices.SortFunc(sets, func(a, b fieldSet) int { return cmp.Or(len(a)-len(b), slices.Compare(a, b)) })
	return append([]fieldSet{forAll}, sets[:min(len(sets), maxAllowances-1)]...)
}

// preferring returns the pods whose preferences spec.allow.preferences would give up, each as if that pinned it.
func (r *Report) preferring() (pods []planner.PinnedPod) {
	if !r.Packs() || r.Cluster.Spec.Allow.Preferences {
		return nil
	}
	for i := range r.Jobs {
		if job := &r.Jobs[i]; job.Optional() && placement.PreferenceOf(job.Pod.Pod) != "" {
			pin := protect.Pin{Detail: placement.PreferenceOf(job.Pod.Pod), Allow: protect.Allowance{Field: protect.AllowPreferences}}
			pods = append(pods, planner.PinnedPod{Pod: job.Pod, Pins: protect.Pins{pin}})
		}
	}
	return pods
}

func (r *Report) try(ctx context.Context, input clusterstate.Input, fields fieldSet) (found offer, buys bool) {
	allowance, settings, freed := r.atStake(fields)
	other := estimate(ctx, input, func(spec *v1alpha1.RebalancePolicySpec) {
		for _, setting := range settings {
			setting.Grant(&spec.Allow)
		}
	})
	// A plan that moves none of those pods is better only by the luck of the search.
	if other == nil || !slices.ContainsFunc(other.Moves, func(move solver.Move) bool { return freed[other.Jobs[move.Job].Pod] }) {
		return found, false
	}
	then := standingOf(other)
	allowance.Shortfall, allowance.NodesEmptied = int32(then.staying), nodesEmptied(&other.Plan)
	allowance.PeakAfter, allowance.PeakAfterPercent = phrase.Percent(other.Peak), phrase.Points(other.Peak)
	allowance.Gain = r.gain(other)
	return offer{allowance, then}, allowance.Gain != ""
}

// atStake describes the pods that fields would free, and returns the settings that do so.
func (r *Report) atStake(fields fieldSet) (allowance v1alpha1.Allowance, settings []protect.Allowance, freed map[*clusterstate.Pod]bool) {
	var risks []string
	for _, field := range fields {
		allowance.Fields, risks = append(allowance.Fields, string(field)), append(risks, field.Risk())
		if field != protect.AllowControllers && field != protect.AllowSchedulers {
			settings = append(settings, protect.Allowance{Field: field})
		}
	}
	allowance.Risk = phrase.Sentences(risks...)
	named, freed := map[*clusterstate.Workload]bool{}, map[*clusterstate.Pod]bool{}
	for _, pod := range append(blockersFirst(r.Pinned), r.preferring()...) {
		if !fields.lifts(pod.Pins) {
			continue
		}
		allowance.Pods, freed[pod.Pod] = allowance.Pods+1, true
		for _, pin := range pod.Pins {
			entries := &allowance.Controllers
			if pin.Allow.Field == protect.AllowSchedulers {
				entries = &allowance.Schedulers
			}
			if pin.Allow.Entry != "" && len(*entries) < maxEntries && !slices.Contains(*entries, pin.Allow.Entry) {
				*entries, settings = append(*entries, pin.Allow.Entry), append(settings, pin.Allow)
			}
		}
		if workload := r.Cluster.WorkloadOf(pod.Pod.Pod); !named[workload] && len(named) < maxAtStake {
			named[workload], allowance.Examples = true, append(allowance.Examples, example(pod.Pod, pod.Pins...))
		}
	}
	return allowance, settings, freed
}

// Setting spells an allowance as it would be set, such as "allow.scratch and allow.controllers: [example.com/Database]".
func Setting(allowance *v1alpha1.Allowance) string {
	fields := slices.Clone(allowance.Fields)
	for i, field := range fields {
		switch protect.AllowField(field) {
		case protect.AllowControllers:
			fields[i] += ": [" + strings.Join(allowance.Controllers, ", ") + "]"
		case protect.AllowSchedulers:
			fields[i] += ": [" + strings.Join(allowance.Schedulers, ", ") + "]"
		default:
		}
	}
	return strings.Join(fields, " and ")
}
