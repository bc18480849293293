package explain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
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

// allowances plans again for each set of fields that would free some pod. The one to advise comes first.
func (r *Report) allowances(ctx context.Context, input clusterstate.Input) ([]v1alpha1.Allowance, error) {
	if r.Halt != "" || r.Interrupted {
		return nil, nil
	}
	var all []v1alpha1.Allowance
	for _, fields := range r.fieldSets() {
		allowance, err := r.try(ctx, input, fields)
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			break // The plan stands, but this figure may have been cut short.
		}
		if err != nil {
			return nil, fmt.Errorf("trying spec.%s: %w", fields[0], err)
		}
		all = append(all, allowance)
	}
	r.order(all)
	return all, nil
}

// Advised returns the first allowance, if pins are what limits the plan or it buys something.
func (r *Report) Advised() *v1alpha1.Allowance {
	if len(r.Plan.Allowances) == 0 {
		return nil
	}
	first := &r.Plan.Allowances[0]
	buys := first.PeakAfterPercent < phrase.Points(r.Peak)
	if r.Packs() {
		buys = first.NodesEmptied > nodesEmptied(&r.Plan)
	}
	if r.Plan.LimitedBy != v1alpha1.LimitPins && !buys {
		return nil
	}
	return first
}

// order sorts by gain, and then moves the mildest to the front: the one with the fewest pods at stake
// that drains and empties as much as the best does or, where that gains only peak, gains half as much.
func (r *Report) order(all []v1alpha1.Allowance) {
	if len(all) == 0 {
		return
	}
	slices.SortStableFunc(all, func(a, b v1alpha1.Allowance) int {
		return cmp.Or(cmp.Compare(a.Shortfall, b.Shortfall), cmp.Compare(b.NodesEmptied, a.NodesEmptied),
			cmp.Compare(a.PeakAfterPercent, b.PeakAfterPercent), len(a.Fields)-len(b.Fields))
	})
	enough := (all[0].PeakAfterPercent + max(all[0].PeakAfterPercent, phrase.Points(r.Peak))) / 2
	forNodes, mildest := r.Packs() || all[0].Shortfall < staying(&r.Plan).Pods, 0
	for i := range all {
		if all[i].Shortfall == all[0].Shortfall && all[i].NodesEmptied == all[0].NodesEmptied &&
			(forNodes || all[i].PeakAfterPercent <= enough) && all[i].Pods < all[mildest].Pods {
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

func (r *Report) try(ctx context.Context, input clusterstate.Input, fields fieldSet) (v1alpha1.Allowance, error) {
	allowance, settings := r.atStake(fields)
	policy := *input.Policy
	for _, setting := range settings {
		setting.Grant(&policy.Spec.Allow)
	}
	input.Policy = &policy
	other, err := planner.Estimate(ctx, input)
	if err != nil {
		return allowance, err
	}
	left, peak := staying(&other.Plan).Pods, other.Peak
	// The plan at hand is still open, and the search for it was the more thorough.
	worse := peak > r.Peak
	if allowance.NodesEmptied = nodesEmptied(&other.Plan); r.Packs() {
		worse = allowance.NodesEmptied <= nodesEmptied(&r.Plan)
	}
	if now := staying(&r.Plan).Pods; left > now || left == now && worse {
		left, peak, allowance.NodesEmptied = now, r.Peak, nodesEmptied(&r.Plan)
	}
	allowance.Shortfall, allowance.PeakAfter, allowance.PeakAfterPercent = left, phrase.Percent(peak), phrase.Points(peak)
	allowance.Gain = r.gain(&allowance, &other.Plan)
	return allowance, nil
}

// atStake describes the pods that fields would free, and returns the settings that do so.
func (r *Report) atStake(fields fieldSet) (allowance v1alpha1.Allowance, settings []protect.Allowance) {
	var risks []string
	for _, field := range fields {
		allowance.Fields, risks = append(allowance.Fields, string(field)), append(risks, field.Risk())
		if field != protect.AllowControllers && field != protect.AllowSchedulers {
			settings = append(settings, protect.Allowance{Field: field})
		}
	}
	allowance.Risk = phrase.Sentences(risks...)
	named := map[*clusterstate.Workload]bool{}
	for _, pod := range blockersFirst(r.Pinned) {
		if !fields.lifts(pod.Pins) {
			continue
		}
		allowance.Pods++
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
	return allowance, settings
}

// staying is what a plan leaves on draining nodes.
func staying(plan *v1alpha1.Plan) v1alpha1.Shortfall {
	return ptr.Deref(plan.Shortfall, v1alpha1.Shortfall{})
}

func (r *Report) gain(allowance *v1alpha1.Allowance, other *v1alpha1.Plan) string {
	switch now, then := staying(&r.Plan), staying(other); {
	case allowance.Shortfall == 0 && now.Pods > 0:
		return "completes the drain, at a peak of " + allowance.PeakAfter
	case allowance.Shortfall < now.Pods:
		return fmt.Sprintf("leaves %s on draining nodes instead of %d", phrase.Count(allowance.Shortfall, "pod"), now.Pods)
	case then.Pinned < now.Pinned && then.ExtraMoves > 0:
		return fmt.Sprintf("lets %d more leave draining nodes, given a larger spec.budget", now.Pinned-then.Pinned)
	case allowance.NodesEmptied > nodesEmptied(&r.Plan):
		return fmt.Sprintf("empties %s instead of %d", phrase.Count(allowance.NodesEmptied, "node"), nodesEmptied(&r.Plan))
	case r.Packs():
		return "empties no more nodes"
	case other.FlowTime != nil && other.FlowTime.After.Duration < r.Plan.FlowTime.After.Duration:
		return "shortens the sum of completion times to " + other.FlowTime.After.Round(time.Second).String()
	case allowance.PeakAfterPercent < phrase.Points(r.Peak):
		return "lowers the peak to " + allowance.PeakAfter
	}
	return "leaves the peak at " + allowance.PeakAfter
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
