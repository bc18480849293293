// Package suggest finds a policy that suits a cluster, by trying settings in quick plans.
// It turns on only what helps, and leaves to the user whatever could lose data or remove nodes.
package suggest

import (
	"context"
	"fmt"
	"reflect"
	"slices"

	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/files/manifest"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

const (
	// A suggested budget is from the default up to a tenth of the pods, and fits one stored plan.
	fewestMoves, mostMoves = 20, 1000
	podsPerMove            = 10
	// hotNode is a peak that relieves the fullest nodes and leaves a consolidator its work.
	hotNode = 90
)

// Suggestion is a policy in Plan mode.
type Suggestion struct {
	manifest.Policy

	// Choices are settings that would do more, at a price that only the user can judge.
	Choices []string
}

type adviser struct {
	Suggestion

	input clusterstate.Input
	// ceiling is the budget for trials.
	ceiling int32
	// choseBudget is set if the input's policy left that open.
	choseBudget bool
	// trial is a quick plan with the suggested aims.
	trial *planner.Result
}

// For starts from the input's policy, and keeps every setting in it that differs from the default.
func For(ctx context.Context, input clusterstate.Input) (*Suggestion, error) {
	a := &adviser{input: input}
	a.Spec = *input.Policy.Spec.DeepCopy()
	var defaults v1alpha1.RebalancePolicySpec
	defaults.Default()
	clearDefaults(reflect.ValueOf(&a.Spec).Elem(), reflect.ValueOf(defaults))
	a.Spec.Mode = v1alpha1.ModePlan
	a.Comment("mode", "Only reports. Approve acts on the plans that you approve, and Auto on all.")

	view, err := planner.NewCluster(input)
	if err != nil {
		return nil, err
	}
	pods := 0
	for _, node := range view.Nodes {
		pods += len(node.Pods)
	}
	a.ceiling = int32(min(max(pods/podsPerMove, fewestMoves), mostMoves))
	a.yieldToConsolidation(view.Nodes)
	for _, step := range []func(context.Context) error{a.chooseRepair, a.chooseRoom, a.chooseBudget, a.offerPacking, a.chooseReserve} {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	if len(a.Spec.FreeMoves) == 0 {
		a.Comment("mode", "As a first step to Auto, set it with freeMoves: [ScaleDown, NewPods] and budget.maxMoves: 0. Evenkeel then evicts no pod, "+
			"and only chooses which pods a scale-down removes and where new ones land.")
	}
	return &a.Suggestion, nil
}

// clearDefaults zeroes the fields that equal their default.
func clearDefaults(value, defaults reflect.Value) {
	if reflect.DeepEqual(value.Interface(), defaults.Interface()) {
		value.SetZero()
	} else if value.Kind() == reflect.Struct {
		for i := range value.NumField() {
			clearDefaults(value.Field(i), defaults.Field(i))
		}
	}
}

// try plans with the settings so far and one change.
func (a *adviser) try(ctx context.Context, change func(*v1alpha1.RebalancePolicySpec)) (*planner.Result, error) {
	input := a.input
	input.Policy = input.Policy.DeepCopy()
	input.Policy.Status.Budget = nil
	spec := &input.Policy.Spec
	a.Spec.DeepCopyInto(spec)
	if spec.Budget.MaxMoves == nil {
		spec.Budget.MaxMoves = new(intstr.FromInt32(a.ceiling))
	}
	change(spec)
	spec.Default()
	return planner.Estimate(ctx, input)
}

// gain returns by how much a change lowers what an aim counts, and from what.
func (a *adviser) gain(ctx context.Context, name v1alpha1.AimName, change func(*v1alpha1.RebalancePolicySpec)) (gained, of int, err error) {
	result, err := a.try(ctx, change)
	if err != nil {
		return 0, 0, fmt.Errorf("trying the aim %s: %w", name, err)
	}
	aim := ptr.Deref(result.Plan.Aim(name), v1alpha1.AimResult{})
	return int(aim.Before - aim.After), int(aim.Before), nil
}

// plainBalance reports whether the policy has the default objective and solver, which work with every aim.
func (a *adviser) plainBalance() bool { return a.Spec.Objective == "" && a.Spec.Algorithm == "" }

func (a *adviser) yieldToConsolidation(nodes []*clusterstate.Node) {
	consolidated := slices.ContainsFunc(nodes, func(node *clusterstate.Node) bool { return ecosystem.MayBeConsolidated(node.Node) })
	if consolidated && a.plainBalance() && a.Spec.Goal == "" {
		a.Spec.Goal, a.Spec.TargetPeak = v1alpha1.GoalCheapestBest, new(intstr.FromInt32(hotNode))
		a.Comment("goal", "An autoscaler may remove nodes here, and evening out all load would work against it. This relieves only the hot nodes.")
	}
}

func (a *adviser) chooseRepair(ctx context.Context) error {
	if len(a.Spec.Repair) > 0 || a.Spec.Algorithm != "" {
		return nil
	}
	for _, kind := range []struct {
		name  v1alpha1.RepairKind
		about string
	}{
		{v1alpha1.RepairRequired, "hard rules"}, {v1alpha1.RepairPreferred, "preferences"}, {v1alpha1.RepairReplicas, "replicas that could be further apart"},
	} {
		mended, of, err := a.gain(ctx, v1alpha1.AimRepair, func(spec *v1alpha1.RebalancePolicySpec) { spec.Repair = []v1alpha1.RepairKind{kind.name} })
		switch {
		case err != nil:
			return err
		case mended > 0:
			a.Comment("repair", "%s, for %s, by itself mends %d of %s.", kind.name, kind.about, mended, phrase.Count(of, "violation"))
		case kind.name == v1alpha1.RepairRequired:
			a.Comment("repair", "Required has nothing to mend now. It acts when a zone returns, or a node's labels or taints change.")
		default:
			if err := a.offerAddOnRepair(ctx, kind.name, of); err != nil {
				return err
			}
			continue
		}
		a.Spec.Repair = append(a.Spec.Repair, kind.name)
	}
	return nil
}

// offerAddOnRepair is for a kind of repair that by itself mends none of so many violations.
func (a *adviser) offerAddOnRepair(ctx context.Context, kind v1alpha1.RepairKind, violations int) error {
	if violations == 0 || a.Spec.Allow.AddOns {
		return nil
	}
	mended, of, err := a.gain(ctx, v1alpha1.AimRepair, func(spec *v1alpha1.RebalancePolicySpec) {
		spec.Repair, spec.Allow.AddOns = []v1alpha1.RepairKind{kind}, true
	})
	if mended > 0 {
		a.Choices = append(a.Choices, fmt.Sprintf("%s in repair, with %s, mends %d of %s. %s",
			kind, protect.AllowAddOns, mended, phrase.Count(of, "violation"), protect.AllowAddOns.Risk()))
	}
	return err
}

func (a *adviser) chooseRoom(ctx context.Context) error {
	if a.Spec.Pending != "" || a.Spec.Algorithm != "" {
		return nil
	}
	placed, of, err := a.gain(ctx, v1alpha1.AimMakeRoom, func(spec *v1alpha1.RebalancePolicySpec) { spec.Pending = v1alpha1.PendingMakeRoom })
	if placed > 0 {
		a.Spec.Pending = v1alpha1.PendingMakeRoom
		a.Comment("pending", "Makes room for %d of %s.", placed, phrase.Count(of, "waiting pod"))
	}
	return err
}

func (a *adviser) chooseBudget(ctx context.Context) (err error) {
	if a.trial, err = a.try(ctx, func(*v1alpha1.RebalancePolicySpec) {}); err != nil || a.Spec.Budget.MaxMoves != nil {
		return err
	}
	const round = 10
	moves := min(max((int32(len(a.trial.Plan.Moves))+round-1)/round*round, fewestMoves), a.ceiling)
	a.Spec.Budget.MaxMoves, a.choseBudget = new(intstr.FromInt32(moves)), true
	if a.trial.OutOfBudget || len(a.trial.Plan.Moves) >= int(a.ceiling) {
		a.Comment("budget.maxMoves", "Today's work takes all of this but the reserve. Any more follows as the budget refills, by default each hour.")
	} else {
		a.Comment("budget.maxMoves", "Enough for what there is to do now. It refills, by default each hour.")
	}
	return nil
}

// chooseReserve keeps enough to drain the node with the most pods. It adds that to a budget of its own choosing, and takes at most half of the user's.
func (a *adviser) chooseReserve(context.Context) error {
	most := int64(0)
	for _, node := range a.trial.Cluster.Nodes {
		most = max(most, int64(a.trial.Cluster.Occupants(node)))
	}
	limits := &a.Spec.Budget
	if !a.choseBudget {
		most = min(most, a.trial.MaxMoves/2)
	}
	if limits.ReservedForDrains != nil || most == 0 {
		return nil
	}
	if limits.ReservedForDrains = new(intstr.FromInt32(int32(most))); a.choseBudget {
		limits.MaxMoves.IntVal += limits.ReservedForDrains.IntVal
		a.Comment("budget.reservedForDrains", "Only drains may spend this part of maxMoves. It is enough for the node with the most pods.")
	} else {
		a.Comment("budget.reservedForDrains", "Only drains may spend this part of maxMoves, so that a cordon need not wait for the budget to refill.")
	}
	return nil
}

func (a *adviser) offerPacking(ctx context.Context) error {
	if nodes := a.trial.Plan.Aim(v1alpha1.AimPack); nodes == nil || nodes.Bound >= nodes.Before || !a.plainBalance() || a.Spec.Load.Source != "" {
		return nil
	}
	most := 0
	// These fields do nothing for balance, so the suggested policy's own plan would never name them.
	for _, fields := range [][]protect.AllowField{nil, {protect.AllowAddOns}, {protect.AllowPreferences}, {protect.AllowAddOns, protect.AllowPreferences}} {
		setting, risks := "objective: FewestNodes", []string{"That saves money only if something removes them."}
		for _, field := range fields {
			setting, risks = setting+" and "+string(field), append(risks, field.Risk())
		}
		emptied, of, err := a.gain(ctx, v1alpha1.AimPack, func(spec *v1alpha1.RebalancePolicySpec) {
			spec.Objective = v1alpha1.ObjectiveFewestNodes
			for _, field := range fields {
				protect.Allowance{Field: field}.Grant(&spec.Allow)
			}
		})
		if err != nil {
			return err
		}
		if emptied > most {
			most = emptied
			a.Choices = append(a.Choices, fmt.Sprintf("%s %s %d of %s in place of balancing. %s",
				setting, phrase.Plural(1+len(fields), "empties", "empty"), emptied, phrase.Count(of, "node"), phrase.Sentences(risks...)))
		}
	}
	return nil
}
