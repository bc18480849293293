package dump

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/apimachinery/pkg/util/sets"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// The rules here repeat the CRD's, so that the binary need not carry a CEL
// interpreter. A test in test/cli holds them to the API server's verdicts.

type rule struct {
	field  jsontext.Pointer
	holds  bool
	demand string
}

const million = 1_000_000

var (
	targetPeakPattern = regexp.MustCompile(`^(100|[1-9][0-9]?([.][0-9]{1,2})?)%$`)
	maxMovesPattern   = regexp.MustCompile(`^(100|[1-9]?[0-9])%$`)
	schedulePattern   = regexp.MustCompile(`^[-0-9A-Za-z*?,/]+( +[-0-9A-Za-z*?,/]+){4}$`)
	urlPattern        = regexp.MustCompile(`^https?://[^/ ]+`)
)

// specRules defaults the spec and judges it.
func specRules(spec *v1alpha1.RebalancePolicySpec) []rule {
	spec.Default()
	measured := spec.Load.Source != v1alpha1.LoadRequests
	rules := []rule{
		{"/spec/resources", len(spec.Resources) >= 1 && len(spec.Resources) <= 8, "must name from 1 to 8 resources"},
		{"/spec/resources", sets.New(spec.Resources...).Len() == len(spec.Resources), "must not name a resource twice"},
		{"/spec/resources", !slices.ContainsFunc(spec.Resources, unknownResource),
			"takes cpu, memory, ephemeral-storage, pods, hugepages-<size> or an extended resource such as nvidia.com/gpu"},
		{"/spec/resources", !measured || sets.New(corev1.ResourceCPU, corev1.ResourceMemory).HasAll(spec.Resources...),
			"may hold only cpu and memory when spec.load.source is measured use"},
		{"/spec/targetPeak", spec.TargetPeak == nil || countOrPercent(spec.TargetPeak, 1, 100, targetPeakPattern),
			"must be a percentage from 1 to 100, such as 80 or '82.5%'"},
		{"/spec/targetPeak", spec.TargetPeak == nil || spec.Goal == v1alpha1.GoalCheapestBest || spec.Objective == v1alpha1.ObjectiveFewestNodes,
			"needs spec.goal: CheapestBest or spec.objective: FewestNodes"},
		{"/spec/repair", sets.New(spec.Repair...).Len() == len(spec.Repair), "must not name a kind twice"},
		{"/spec/repair", !slices.Contains(spec.Repair, ""), "takes Required, Preferred and Replicas"},
		{"/spec/objective", spec.Objective != v1alpha1.ObjectiveTotalFlowTime || !measured && spec.TargetPeak == nil,
			"TotalFlowTime works on declared work, so it takes neither measured use in spec.load.source nor spec.targetPeak"},
		{"/spec/budget/maxMoves", countOrPercent(spec.Budget.MaxMoves, 0, million, maxMovesPattern),
			"must be a count from 0 to 1000000, or a percentage from '0%' to '100%'"},
		{"/spec/budget/maxCost", spec.Budget.MaxCost == nil || *spec.Budget.MaxCost >= 0, "must not be negative"},
		{"/spec/load/prometheus", (spec.Load.Prometheus != nil) == (spec.Load.Source == v1alpha1.LoadPrometheus),
			"must be set when, and only when, spec.load.source is Prometheus"},
		{"/spec/pace/windows", len(spec.Pace.Windows) <= 16, "must have at most 16 entries"},
		between("/spec/tolerance", *spec.Tolerance, 0, 100),
		between("/spec/budget/maxConcurrent", *spec.Budget.MaxConcurrent, 1, 1000),
		between("/spec/cost/base", *spec.Cost.Base, 0, million),
		between("/spec/cost/perGiBMemory", spec.Cost.PerGiBMemory, 0, million),
		between("/spec/cost/crossZone", spec.Cost.CrossZone, 0, million),
		between("/spec/cost/warmUpPercent", spec.Cost.WarmUpPercent, 0, 1000),
		atLeast("/spec/pace/maxPerNode", *spec.Pace.MaxPerNode, 1),
		atLeast("/spec/pace/maxPerWorkload", *spec.Pace.MaxPerWorkload, 1),
		atLeast("/spec/pace/maxFailures", *spec.Pace.MaxFailures, 1),
		atLeast("/spec/pace/phaseTimeout", spec.Pace.PhaseTimeout.Duration, time.Second),
		atLeast("/spec/budget/window", spec.Budget.Window.Duration, time.Second),
		atLeast("/spec/load/window", spec.Load.Window.Duration, time.Second),
		noLonger("/spec/algorithm", spec.Algorithm, 63),
	}
	if server := spec.Load.Prometheus; server != nil {
		rules = append(rules, noLonger("/spec/load/prometheus/url", server.URL, 2048),
			rule{"/spec/load/prometheus/url", urlPattern.MatchString(server.URL), "must start with http:// or https:// and a host"})
	}
	for i, window := range spec.Pace.Windows {
		at := jsontext.Pointer(fmt.Sprintf("/spec/pace/windows/%d/", i))
		rules = append(rules, noLonger(at+"schedule", window.Schedule, 128), noLonger(at+"timeZone", window.TimeZone, 64),
			rule{at + "schedule", schedulePattern.MatchString(window.Schedule), "must be five cron fields, such as '0 2 * * 1-5'"},
			atLeast(at+"duration", window.Duration.Duration, time.Minute))
	}
	return append(rules, allowRules(&spec.Allow)...)
}

func allowRules(allow *v1alpha1.Allow) []rule {
	controllers, schedulers := ptr.Deref(allow.Controllers, nil), ptr.Deref(allow.Schedulers, nil)
	rules := []rule{
		{"/spec/allow/controllers", len(controllers) <= 64, "must have at most 64 entries"},
		{"/spec/allow/schedulers", len(schedulers) <= 64, "must have at most 64 entries"},
		{"/spec/allow/schedulers", !slices.Contains(schedulers, ""), "must not hold an empty name"},
	}
	for _, controller := range controllers {
		rules = append(rules, noLonger("/spec/allow/controllers", controller, 317),
			rule{"/spec/allow/controllers", ecosystem.NamesOwner(controller), "takes group/Kind with no version, such as example.com/Database"})
	}
	for _, scheduler := range schedulers {
		rules = append(rules, noLonger("/spec/allow/schedulers", scheduler, 253))
	}
	return rules
}

func unknownResource(name corev1.ResourceName) bool {
	standard := []corev1.ResourceName{corev1.ResourceCPU, corev1.ResourceMemory, corev1.ResourceEphemeralStorage, corev1.ResourcePods}
	known := slices.Contains(standard, name) || strings.HasPrefix(string(name), corev1.ResourceHugePagesPrefix) || strings.Contains(string(name), "/")
	return !known || utf8.RuneCountInString(string(name)) > 317
}

func countOrPercent(value *intstr.IntOrString, least, most int32, percent *regexp.Regexp) bool {
	if value.Type == intstr.Int {
		return value.IntVal >= least && value.IntVal <= most
	}
	return percent.MatchString(value.StrVal)
}

func between[N int32 | int64](field jsontext.Pointer, value, least, most N) rule {
	return rule{field, value >= least && value <= most, fmt.Sprintf("must be from %d to %d", least, most)}
}

func atLeast[N int32 | time.Duration](field jsontext.Pointer, value, least N) rule {
	return rule{field, value >= least, fmt.Sprintf("must be at least %v", least)}
}

func noLonger(field jsontext.Pointer, value string, most int) rule {
	return rule{field, utf8.RuneCountInString(value) <= most, fmt.Sprintf("must have at most %d characters", most)}
}
