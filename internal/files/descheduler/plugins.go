package descheduler

import (
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

// plugin is one that a profile runs. Its config may be left out.
type plugin struct {
	name            string
	config, profile dump.Document
}

func (p plugin) args() dump.Document { return p.config.Field("args") }

// invalid makes an error at the line of an argument, or as near as there is one.
func (p plugin) invalid(argument, format string, args ...any) error {
	places := []dump.Document{p.args().Field(argument), p.config, p.profile}
	nearest := places[slices.IndexFunc(places, dump.Document.Given)]
	return nearest.Errorf("%s: %s "+format, append([]any{p.name, argument}, args...)...)
}

// plugins are those of pkg/descheduler/setupplugins.go, but for the evictor.
var plugins = map[string]func(*conversion, plugin) error{
	"LowNodeUtilization":                          withArgs((*conversion).readLowUtilization),
	"HighNodeUtilization":                         withArgs((*conversion).readHighUtilization),
	"RemoveDuplicates":                            withArgs((*conversion).readDuplicates),
	"RemovePodsViolatingInterPodAntiAffinity":     withArgs((*conversion).readAntiAffinity),
	"RemovePodsViolatingNodeAffinity":             withArgs((*conversion).readNodeAffinity),
	"RemovePodsViolatingNodeTaints":               withArgs((*conversion).readTaints),
	"RemovePodsViolatingTopologySpreadConstraint": withArgs((*conversion).readSpread),
	"PodLifeTime":                                 deletesFor("age"),
	"RemovePodsHavingTooManyRestarts":             deletesFor("restarts"),
	"RemoveFailedPods":                            deletesFor("failure"),
}

// withArgs decodes a plugin's arguments for its reader.
func withArgs[Args any](read func(*conversion, plugin, *Args) error) func(*conversion, plugin) error {
	return func(c *conversion, p plugin) error {
		var args Args
		if err := p.args().Decode(p.name, &args); err != nil {
			return err
		}
		return read(c, p, &args)
	}
}

func deletesFor(cause string) func(*conversion, plugin) error {
	return func(c *conversion, p plugin) error {
		c.note(&c.Dropped, "%s: deleting pods for their %s is not rebalancing. Keep the descheduler for it.", p.name, cause)
		return nil
	}
}

// rule is one of the things that a kind of repair mends.
type rule struct {
	repair v1alpha1.RepairKind
	name   string
}

var (
	requiredSpread       = rule{v1alpha1.RepairRequired, "DoNotSchedule spread"}
	requiredAntiAffinity = rule{v1alpha1.RepairRequired, "pod anti-affinity"}
	requiredNodeAffinity = rule{v1alpha1.RepairRequired, "node affinity"}
	requiredTaints       = rule{v1alpha1.RepairRequired, "NoSchedule taints"}
	preferredSpread      = rule{v1alpha1.RepairPreferred, "ScheduleAnyway spread"}
	preferredNodes       = rule{v1alpha1.RepairPreferred, "preferred node affinity"}
	preferredTaints      = rule{v1alpha1.RepairPreferred, "PreferNoSchedule taints"}
	replicasOnANode      = rule{v1alpha1.RepairReplicas, "replicas that share a node"}

	// rules include those for which the descheduler has no plugin.
	rules = []rule{
		requiredSpread, requiredAntiAffinity, requiredNodeAffinity, requiredTaints,
		{v1alpha1.RepairRequired, "node selectors"}, {v1alpha1.RepairRequired, "pod affinity"},
		preferredSpread, preferredNodes, preferredTaints, {v1alpha1.RepairPreferred, "preferred pod affinity and anti-affinity"},
		replicasOnANode, {v1alpha1.RepairReplicas, "replicas that are all in one zone"},
	}
)

func (c *conversion) mend(p plugin, broken rule) {
	c.mended.Insert(broken)
	if !slices.Contains(c.replacing[broken.repair], p.name) {
		c.replacing[broken.repair] = append(c.replacing[broken.repair], p.name)
	}
}

func (c *conversion) setRepair() {
	for _, kind := range []v1alpha1.RepairKind{v1alpha1.RepairRequired, v1alpha1.RepairPreferred, v1alpha1.RepairReplicas} {
		if len(c.replacing[kind]) == 0 {
			continue
		}
		c.Spec.Repair = append(c.Spec.Repair, kind)
		c.Comment("repair", "%s is for %s.", kind, strings.Join(c.replacing[kind], ", "))
		var more []string
		for _, other := range rules {
			if other.repair == kind && !c.mended.Has(other) {
				more = append(more, other.name)
			}
		}
		c.note(&c.Wider, "repair: %s also mends %s.", kind, strings.Join(more, ", "))
	}
}

func (c *conversion) readDuplicates(p plugin, args *duplicatesArgs) error {
	c.mend(p, replicasOnANode)
	if len(args.ExcludeOwnerKinds) > 0 {
		c.Spec.Keep.OwnerKinds = sets.List(sets.New(c.Spec.Keep.OwnerKinds...).Insert(args.ExcludeOwnerKinds...))
		c.note(&c.Narrower, "%s.excludeOwnerKinds: keep.ownerKinds keeps those pods in place for every aim.", p.name)
	}
	return c.addScope(p, scope{Namespaces: args.Namespaces})
}

func (c *conversion) readAntiAffinity(p plugin, args *scope) error {
	c.mend(p, requiredAntiAffinity)
	return c.addScope(p, *args)
}

func (c *conversion) readNodeAffinity(p plugin, args *nodeAffinityArgs) error {
	const required, preferred = "requiredDuringSchedulingIgnoredDuringExecution", "preferredDuringSchedulingIgnoredDuringExecution"
	if len(args.NodeAffinityType) == 0 {
		return p.invalid("nodeAffinityType", "is missing")
	}
	for _, kind := range args.NodeAffinityType {
		switch kind {
		case required:
			c.mend(p, requiredNodeAffinity)
		case preferred:
			c.mend(p, preferredNodes)
		default:
			return p.invalid("nodeAffinityType", "takes %s or %s, not %q", required, preferred, kind)
		}
	}
	return c.addScope(p, args.scope)
}

func (c *conversion) readTaints(p plugin, args *taintsArgs) error {
	c.mend(p, requiredTaints)
	if args.IncludePreferNoSchedule {
		c.mend(p, preferredTaints)
	}
	if len(args.ExcludedTaints) > 0 {
		c.note(&c.Wider, "%s.excludedTaints: repair has no list of taints, so pods may also leave for %s.", p.name, strings.Join(args.ExcludedTaints, ", "))
	}
	if args.IncludedTaints != nil {
		c.note(&c.Wider, "%s.includedTaints: repair has no list of taints, so pods may also leave for those that are not listed.", p.name)
	}
	c.note(&c.Narrower, "%s: a cordon, a node condition or an autoscaler's mark is no violation. See drain.cordoned.", p.name)
	return c.addScope(p, args.scope)
}

func (c *conversion) readSpread(p plugin, args *spreadArgs) error {
	if len(args.Constraints) == 0 {
		c.mend(p, requiredSpread)
	}
	for _, kind := range args.Constraints {
		switch kind {
		case corev1.DoNotSchedule:
			c.mend(p, requiredSpread)
		case corev1.ScheduleAnyway:
			c.mend(p, preferredSpread)
		default:
			return p.invalid("constraints", "takes DoNotSchedule or ScheduleAnyway, not %q", kind)
		}
	}
	if args.TopologyBalanceNodeFit != nil && !*args.TopologyBalanceNodeFit {
		c.note(&c.Narrower, "%s.topologyBalanceNodeFit: a pod moves only to a node where it fits, so no eviction makes an autoscaler add one.", p.name)
	}
	return c.addScope(p, args.scope)
}
