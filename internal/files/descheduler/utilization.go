package descheduler

import (
	"maps"
	"math"
	"reflect"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	policyrules "github.com/evenkeel-io/evenkeel/internal/policy"
)

const (
	kubernetesMetrics = "KubernetesMetrics"
	prometheusMetrics = "Prometheus"
)

func (t thresholds) check(p plugin, argument string) error {
	if len(t) == 0 {
		return p.invalid(argument, "is missing")
	}
	for _, name := range slices.Sorted(maps.Keys(t)) {
		if !p.args().Field(argument).Field(string(name)).IsSet() {
			return p.invalid(argument, "has no value for %s", name)
		}
		if t[name] < 0 || t[name] > 100 {
			return p.invalid(argument, "must be from 0 to 100, and %s is %v", name, t[name])
		}
	}
	return nil
}

func (c *conversion) readUtilization(p plugin, args *utilizationArgs) error {
	if err := args.Thresholds.check(p, "thresholds"); err != nil {
		return err
	}
	if len(args.EvictableNamespaces.Include) > 0 {
		return p.invalid("evictableNamespaces", "takes only exclude")
	}
	if args.NumberOfNodes > 0 {
		c.note(&c.Wider, "%s.numberOfNodes: a plan does not wait for more than %d nodes to be underused.", p.name, args.NumberOfNodes)
	}
	return c.addScope(p, scope{Namespaces: args.EvictableNamespaces})
}

func (c *conversion) readHighUtilization(p plugin, args *highUtilizationArgs) error {
	if c.high == nil || len(args.EvictionModes) > 0 {
		c.high = args
	}
	return c.readUtilization(p, &args.utilizationArgs)
}

func (c *conversion) readLowUtilization(p plugin, args *lowUtilizationArgs) error {
	if err := c.readUtilization(p, &args.utilizationArgs); err != nil {
		return err
	}
	if err := args.TargetThresholds.check(p, "targetThresholds"); err != nil {
		return err
	}
	if !sets.KeySet(args.Thresholds).Equal(sets.KeySet(args.TargetThresholds)) {
		return p.invalid("targetThresholds", "must name the same resources as thresholds")
	}
	for _, name := range slices.Sorted(maps.Keys(args.Thresholds)) {
		if args.Thresholds[name] > args.TargetThresholds[name] && !args.UseDeviationThresholds {
			return p.invalid("thresholds", "is above targetThresholds for %s", name)
		}
	}
	if from := args.MetricsUtilization.Source; from != "" && from != kubernetesMetrics && from != prometheusMetrics {
		return p.invalid("metricsUtilization", "takes the source %s or %s, not %q", kubernetesMetrics, prometheusMetrics, from)
	}
	if c.low == nil {
		c.low = args
	} else if !reflect.DeepEqual(c.low, args) {
		c.note(&c.Wider, "%s: only the first profile's thresholds and limits are carried over. --profile picks another.", p.name)
	}
	return nil
}

func (c *conversion) setObjective() {
	switch {
	case c.low != nil:
		c.setBalance()
		if c.high != nil {
			c.note(&c.Dropped, "HighNodeUtilization: a policy either spreads load or packs it. For packing, set objective: FewestNodes.")
		}
	case c.high != nil:
		c.Spec.Objective = v1alpha1.ObjectiveFewestNodes
		c.Comment("objective", "For HighNodeUtilization. It needs no change to the scheduler's scoring.")
		c.note(&c.Wider, "HighNodeUtilization.thresholds: any node whose pods fit elsewhere may be emptied, however full it is. "+
			"targetPeak limits how full the others get.")
		if len(c.high.EvictionModes) > 0 {
			c.note(&c.Wider, "HighNodeUtilization.evictionModes: a node is emptied of all its pods, whatever they request.")
		}
	default:
		c.leaveLoadAlone()
	}
}

func (c *conversion) leaveLoadAlone() {
	c.Spec.Goal, c.Spec.TargetPeak = v1alpha1.GoalCheapestBest, new(intstr.FromInt32(100))
	c.Comment("goal", "The descheduler moved no pod for load, so any peak up to 100%% will do. Remove these two fields to balance as well.")
}

// setBalance carries LowNodeUtilization over. It evicts from a node above the target when another is
// below the threshold, so the two differ by at least the gap between those figures.
func (c *conversion) setBalance() {
	args := c.low
	c.setLoad()
	gaps, targets := sets.New[float64](), sets.New[float64]()
	measured := c.Spec.Load.Source != ""
	for _, name := range slices.Sorted(maps.Keys(args.Thresholds)) {
		low, high := args.Thresholds[name], args.TargetThresholds[name]
		switch {
		case high == 100:
			continue // No node is above that.
		case args.MetricsUtilization.Source == prometheusMetrics:
			// Its one resource stands for the query.
		case measured && name != corev1.ResourceCPU && name != corev1.ResourceMemory:
			c.note(&c.Narrower, "LowNodeUtilization.thresholds.%s: measured use covers only cpu and memory.", name)
			continue
		default:
			c.Spec.Resources = append(c.Spec.Resources, name)
		}
		if args.UseDeviationThresholds {
			low = -low
		}
		gaps.Insert(high - low)
		targets.Insert(high)
	}
	if gaps.Len() == 0 {
		c.leaveLoadAlone()
		return
	}
	c.Spec.Tolerance = new(int32(min(math.Ceil(sets.List(gaps)[0]), 100)))
	if args.UseDeviationThresholds {
		c.Comment("tolerance", "For LowNodeUtilization: its two deviations together.")
		c.note(&c.Wider, "LowNodeUtilization.useDeviationThresholds: any two nodes that differ by the tolerance may trade pods, wherever the mean lies.")
		targets.Clear()
	} else {
		c.Spec.Goal, c.Spec.TargetPeak = v1alpha1.GoalCheapestBest, new(intstr.FromInt32(int32(max(math.Ceil(sets.List(targets)[0]), 1))))
		c.Comment("targetPeak", "For LowNodeUtilization: its targetThresholds.")
		c.Comment("tolerance", "The gap between its thresholds and targetThresholds.")
		c.note(&c.Wider, "LowNodeUtilization.thresholds: a node above targetPeak sheds pods to any node that is lower by the tolerance, not only to one below thresholds.")
	}
	if gaps.Len() > 1 || targets.Len() > 1 {
		c.note(&c.Wider, "LowNodeUtilization.targetThresholds: a policy has one figure for all resources, and takes the lowest.")
	}
}

func (c *conversion) setLoad() {
	if c.setLoadSource(); policyrules.AddHistory(&c.Spec.Load) {
		c.Comment("load.history", "The descheduler saw only the present. This plans on a week, so that a passing burst moves nothing.")
	}
}

func (c *conversion) setLoadSource() {
	metrics := c.low.MetricsUtilization
	if metrics.MetricsServer || metrics.Source == kubernetesMetrics {
		c.Spec.Load.Source = v1alpha1.LoadMetricsAPI
	}
	if metrics.Source != prometheusMetrics {
		return
	}
	for _, provider := range c.settings.MetricsProviders {
		if server := provider.Prometheus; provider.Source == prometheusMetrics && server.URL != "" && !policyrules.HoldsCredentials(server.URL) {
			c.Spec.Load.Source, c.Spec.Load.Prometheus = v1alpha1.LoadPrometheus, &v1alpha1.Prometheus{URL: server.URL}
			c.note(&c.Wider, "metricsUtilization.prometheus.query: it rates nodes, and a plan needs each pod's use. "+
				"The thresholds now apply to the CPU and memory that cAdvisor reports.")
			if len(server.AuthToken) > 0 {
				c.note(&c.Dropped, "metricsProviders.prometheus.authToken: list a Secret in the chart's prometheus.credentialSecrets.")
			}
			return
		}
	}
	c.note(&c.Wider, "metricsUtilization: metricsProviders has no Prometheus address that is free of credentials, "+
		"so the thresholds now apply to requests. See docs/guide/measured-use.md.")
}
