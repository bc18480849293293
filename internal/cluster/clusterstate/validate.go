package clusterstate

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// largestPrice bounds each term of the cost model, as the API server does.
const largestPrice = 1_000_000

// DefaultPackingPeak caps every node under the objective FewestNodes.
const DefaultPackingPeak = 0.9

// validate refuses a defaulted spec that planning would misread. The API server
// refuses these too, but a policy from a file has not been through one.
func validate(spec *v1alpha1.RebalancePolicySpec) error {
	_, err := targetPeak(spec)
	if _, moves := intstr.GetScaledValueFromIntOrPercent(spec.Budget.MaxMoves, 1, false); moves != nil {
		err = fmt.Errorf("spec.budget.maxMoves must be a count or a percentage, not %q", spec.Budget.MaxMoves)
	}
	return errors.Join(
		err,
		validateResources(spec),
		validateAlgorithm(spec),
		oneOf("spec.goal", spec.Goal, v1alpha1.GoalBestWithinBudget, v1alpha1.GoalCheapestBest),
		oneOf("spec.objective", spec.Objective, v1alpha1.ObjectiveMakespan, v1alpha1.ObjectiveTotalFlowTime, v1alpha1.ObjectiveFewestNodes),
		validateRepair(spec.Repair),
		oneOf("spec.pending", spec.Pending, v1alpha1.PendingIgnore, v1alpha1.PendingMakeRoom),
		oneOf("spec.method", spec.Method, v1alpha1.AlwaysEvict, v1alpha1.SurgeWhenPossible, v1alpha1.SurgeWhenNeeded),
		oneOf("spec.replicas", spec.Replicas, v1alpha1.ReplicasKeepApart, v1alpha1.ReplicasIgnore),
		validateControllers(spec.Allow.Controllers),
		oneOf("spec.drain.cordoned", spec.Drain.Cordoned, v1alpha1.CordonEvacuate, v1alpha1.CordonLeave),
		oneOf("spec.drain.byOthers", spec.Drain.ByOthers, v1alpha1.ByOthersFollow, v1alpha1.ByOthersSurge),
		oneOf("spec.load.source", spec.Load.Source, v1alpha1.LoadRequests, v1alpha1.LoadMetricsAPI, v1alpha1.LoadPrometheus),
		within("spec.tolerance", int64(*spec.Tolerance), 100),
		within("spec.cost.base", *spec.Cost.Base, largestPrice),
		within("spec.cost.perGiBMemory", spec.Cost.PerGiBMemory, largestPrice),
		within("spec.cost.crossZone", spec.Cost.CrossZone, largestPrice),
		within("spec.cost.warmUpPercent", int64(spec.Cost.WarmUpPercent), 1000),
	)
}

func validateResources(spec *v1alpha1.RebalancePolicySpec) error {
	if len(spec.Resources) == 0 {
		return errors.New("spec.resources must name at least one resource")
	}
	for i, name := range spec.Resources {
		switch {
		case slices.Contains(spec.Resources[:i], name):
			return fmt.Errorf("spec.resources names %s twice", name)
		case spec.Load.Source != v1alpha1.LoadRequests && name != corev1.ResourceCPU && name != corev1.ResourceMemory:
			return fmt.Errorf("spec.resources may hold only cpu and memory when spec.load.source is measured use, not %s", name)
		}
	}
	if spec.Objective == v1alpha1.ObjectiveTotalFlowTime && (spec.Load.Source != v1alpha1.LoadRequests || spec.TargetPeak != nil) {
		return errors.New("spec.objective: TotalFlowTime takes neither measured use in spec.load.source nor spec.targetPeak")
	}
	return nil
}

func validateAlgorithm(spec *v1alpha1.RebalancePolicySpec) error {
	if spec.Objective == v1alpha1.ObjectiveFewestNodes && spec.Algorithm != "" && spec.Algorithm != "default" {
		return fmt.Errorf("spec.algorithm: %s cannot plan for spec.objective: FewestNodes; leave it out", spec.Algorithm)
	}
	return nil
}

func validateRepair(kinds []v1alpha1.RepairKind) (err error) {
	for _, kind := range kinds {
		err = errors.Join(err, oneOf("spec.repair", kind, v1alpha1.RepairRequired, v1alpha1.RepairPreferred, v1alpha1.RepairReplicas))
	}
	return err
}

func validateControllers(controllers *[]string) error {
	for _, controller := range ptr.Deref(controllers, nil) {
		if !ecosystem.NamesOwner(controller) {
			return fmt.Errorf("spec.allow.controllers takes group/Kind with no version, such as example.com/Database, not %q", controller)
		}
	}
	return nil
}

func oneOf[T ~string](field string, value T, choices ...T) error {
	if !slices.Contains(choices, value) {
		return fmt.Errorf("%s must be one of %v, not %q", field, choices, value)
	}
	return nil
}

func within(field string, value, most int64) error {
	if value < 0 || value > most {
		return fmt.Errorf("%s must be from 0 to %d, not %d", field, most, value)
	}
	return nil
}

// targetPeak returns spec.targetPeak as a fraction, or zero if there is none.
func targetPeak(spec *v1alpha1.RebalancePolicySpec) (float64, error) {
	packs := spec.Objective == v1alpha1.ObjectiveFewestNodes
	switch {
	case spec.TargetPeak == nil && packs:
		return DefaultPackingPeak, nil
	case spec.TargetPeak == nil:
		return 0, nil
	}
	points, err := strconv.ParseFloat(strings.TrimSuffix(spec.TargetPeak.String(), "%"), 64)
	if inRange := points >= 1 && points <= 100; err != nil || !inRange {
		return 0, fmt.Errorf("spec.targetPeak must be a percentage from 1 to 100, not %q", spec.TargetPeak)
	}
	if spec.Goal != v1alpha1.GoalCheapestBest && !packs {
		return 0, errors.New("spec.targetPeak needs spec.goal: CheapestBest or spec.objective: FewestNodes")
	}
	return points / 100, nil
}
