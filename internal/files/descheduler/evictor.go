package descheduler

import (
	"slices"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/sets"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

const (
	defaultEvictor = "DefaultEvictor"

	localStorage   = "PodsWithLocalStorage"
	daemonSets     = "DaemonSetPods"
	systemCritical = "SystemCriticalPods"
	failedBare     = "FailedBarePods"
	withPVC        = "PodsWithPVC"
	withoutPDB     = "PodsWithoutPDB"
	withClaims     = "PodsWithResourceClaims"

	systemCriticalPriority = 2_000_000_000
)

var (
	defaultProtections = []string{localStorage, daemonSets, systemCritical, failedBare}
	extraProtections   = []string{withPVC, withoutPDB, withClaims}
)

// protections are what one profile's evictor refuses.
type protections struct {
	kinds     sets.Set[string]
	minPodAge time.Duration
}

// readEvictor also narrows the selections of its profile's plugins.
func (c *conversion) readEvictor(p plugin, profile []selection) error {
	var args evictorArgs
	if err := p.args().Decode(p.name, &args); err != nil {
		return err
	}
	for _, chosen := range profile {
		if err := chosen.pods.addSelector(args.LabelSelector); err != nil {
			return p.invalid("labelSelector", "is not valid: %w", err)
		}
		if err := chosen.namespaces.addSelector(args.NamespaceLabelSelector); err != nil {
			return p.invalid("namespaceLabelSelector", "is not valid: %w", err)
		}
	}
	kept, err := args.protections(p)
	if err != nil {
		return err
	}
	c.evictors = append(c.evictors, kept)
	threshold := args.PriorityThreshold
	// The evictor drops the threshold together with its protection of critical pods.
	if kept.kinds.Has(systemCritical) {
		c.keepPriority(threshold.Name, threshold.Value)
	}
	if args.MinReplicas > 1 {
		c.Spec.Keep.ReplicasBelow = max(c.Spec.Keep.ReplicasBelow, args.MinReplicas)
	} else {
		c.note(&c.Narrower, "Single replicas move only if their replacement can start first, unless allow.downtime is set.")
	}
	if len(args.PodProtections.Config.PodsWithPVC.ProtectedStorageClasses) > 0 {
		c.note(&c.Narrower, "protectedStorageClasses: keep.withVolumeClaim keeps the pods with a claim of any class.")
	}
	if args.NodeSelector != "" {
		c.note(&c.Wider, "%s.nodeSelector: a pod may go to any node of the policy, not only to those with %s.", p.name, args.NodeSelector)
	}
	switch args.NoEvictionPolicy {
	case "", "Mandatory":
	case "Preferred":
		c.note(&c.Narrower, "noEvictionPolicy: the annotation prefer-no-eviction always keeps a pod in place.")
	default:
		return p.invalid("noEvictionPolicy", "takes Preferred or Mandatory, not %q", args.NoEvictionPolicy)
	}
	return nil
}

func (c *conversion) keepPriority(class string, value *int32) {
	if class != "" && !strings.HasPrefix(class, "system-") {
		value = new(int32(1))
		c.note(&c.Narrower, "priorityThreshold: the value of the class %s is not in this file, so every pod with a priority above 0 stays. Put the value in keep.priorityFrom.", class)
	}
	if keep := &c.Spec.Keep; value != nil && *value < ptr.Deref(keep.PriorityFrom, systemCriticalPriority) {
		keep.PriorityFrom = value
	}
}

func (args *evictorArgs) protections(p plugin) (kept protections, err error) {
	if args.MinPodAge != "" {
		if kept.minPodAge, err = time.ParseDuration(args.MinPodAge); err != nil || kept.minPodAge < 0 {
			return kept, p.invalid("minPodAge", "must be a duration such as 30s, 10m or 24h, not %q", args.MinPodAge)
		}
	}
	listed := args.PodProtections
	for _, kind := range listed.DefaultDisabled {
		if !slices.Contains(defaultProtections, kind) {
			return kept, p.invalid("podProtections", "takes %q in defaultDisabled, not %q", defaultProtections, kind)
		}
	}
	for _, kind := range listed.ExtraEnabled {
		if !slices.Contains(extraProtections, kind) {
			return kept, p.invalid("podProtections", "takes %q in extraEnabled, not %q", extraProtections, kind)
		}
	}
	kept.kinds = sets.New(defaultProtections...).Delete(listed.DefaultDisabled...).Insert(listed.ExtraEnabled...)
	for kind, flipped := range map[string]bool{
		localStorage: args.EvictLocalStoragePods, daemonSets: args.EvictDaemonSetPods, systemCritical: args.EvictSystemCriticalPods,
		failedBare: args.EvictFailedBarePods, withPVC: args.IgnorePvcPods, withoutPDB: args.IgnorePodsWithoutPDB,
	} {
		if !flipped {
			continue
		}
		if len(listed.DefaultDisabled)+len(listed.ExtraEnabled) > 0 {
			return kept, p.invalid("podProtections", "cannot be combined with the older fields, such as evictLocalStoragePods")
		}
		kept.kinds = kept.kinds.SymmetricDifference(sets.New(kind))
	}
	return kept, nil
}

func (c *conversion) setProtections() {
	bySome, byAll := sets.New[string](), c.evictors[0].kinds
	var minPodAge time.Duration
	for _, kept := range c.evictors {
		bySome, byAll, minPodAge = bySome.Union(kept.kinds), byAll.Intersection(kept.kinds), max(minPodAge, kept.minPodAge)
	}
	if minPodAge > 0 {
		c.Spec.Pace.MinPodAge = &metav1.Duration{Duration: (minPodAge + time.Second - 1).Truncate(time.Second)}
	}
	keep := &c.Spec.Keep
	keep.WithVolumeClaim, keep.WithResourceClaim, keep.WithoutDisruptionBudget = bySome.Has(withPVC), bySome.Has(withClaims), bySome.Has(withoutPDB)
	if bySome.Has(localStorage) {
		keep.WithLocalStorage = true
		c.Comment("keep.withLocalStorage", "As in the descheduler. Without it, a pod may move if its emptyDir is in memory or a service mesh's, or is marked safe to evict.")
	} else {
		c.Spec.Allow.EmptyDir, c.Spec.Allow.HostPath = true, true
		c.Comment("allow", "The descheduler evicted pods with local storage. A move loses what they keep on the node.")
	}
	for _, lifted := range []struct{ kind, outcome string }{
		{daemonSets, "they belong to their node, and never move."},
		{failedBare, "deleting failed pods is not rebalancing."},
		{systemCritical, "they move only with allow.addOns if they are in kube-system, and otherwise with the annotation " + v1alpha1.AnnotationMovable + "."},
	} {
		if !byAll.Has(lifted.kind) {
			c.note(&c.Narrower, "%s: %s", lifted.kind, lifted.outcome)
		}
	}
	if bySome.Has(localStorage) && !byAll.Has(localStorage) {
		c.note(&c.Narrower, "%s: one profile protects them, so the policy does.", localStorage)
	}
	c.note(&c.Narrower, "Pods in kube-system stay, unless allow.addOns is set. They then move for repair or to empty a node, and never for balance.")
	if c.Spec.Objective == v1alpha1.ObjectiveFewestNodes {
		c.note(&c.Narrower, "HighNodeUtilization: no node is emptied against a pod's preferred affinity or spread, unless allow.preferences is set.")
	}
	c.note(&c.Narrower, "The pods of Jobs stay, unless allow.jobs is set. \"evenkeel plan\" lists all pods that stay, with the reasons.")
}
