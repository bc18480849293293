package dump

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/resourceversion"
	metricsv1beta1 "k8s.io/metrics/pkg/apis/metrics/v1beta1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

type identity struct {
	kind            schema.GroupKind
	namespace, name string
}

// collector merges the objects of all files.
type collector struct {
	onlyPolicies bool
	progress     func(objects int)
	budget       budget

	objects  []snapshot.Object
	index    map[identity]int
	coverage coverage
	takenAt  time.Time
	history  historyParts
	usage    map[types.NamespacedName]snapshot.Usage

	owners     possibleOwners
	podMetrics map[types.NamespacedName]metricsv1beta1.PodMetrics

	strays                       strays
	skipped, conflicts, archives sample
	// outdated is the version of some objects that were not read.
	outdated    string
	conflicting map[identity]bool
}

func newCollector(progress func(int)) *collector {
	return &collector{
		progress: progress, budget: newBudget(), index: map[identity]int{}, conflicting: map[identity]bool{}, coverage: newCoverage(),
		owners: newPossibleOwners(), podMetrics: map[types.NamespacedName]metricsv1beta1.PodMetrics{},
	}
}

func (c *collector) count() error {
	if c.budget.objects++; c.budget.objects > maxObjects {
		return errCount
	}
	if c.progress != nil && c.budget.objects%1000 == 0 {
		c.progress(c.budget.objects)
	}
	return nil
}

// lookup goes by group as well, because custom resources reuse names such as Node and Service.
func lookup(name metav1.TypeMeta) *snapshot.Kind {
	group := name.GroupVersionKind().Group
	for _, kind := range snapshot.Kinds {
		if kind.Kind == name.Kind && (name.APIVersion == "" || group == kind.Group || group == "extensions") {
			return kind
		}
	}
	return nil
}

// isOutdated reports whether an object is of a version of dynamic resource allocation whose fields differ from today's.
func isOutdated(name metav1.TypeMeta) bool {
	return name.Kind != "DeviceTaintRule" && name.Kind != "DeviceClass" &&
		(name.APIVersion == "resource.k8s.io/v1beta1" || strings.HasPrefix(name.APIVersion, "resource.k8s.io/v1alpha"))
}

func (c *collector) add(found item) error {
	kind, isMetrics := lookup(found.TypeMeta), found.GroupVersionKind().GroupKind() == podMetricsKind
	var object snapshot.Object
	var err error
	switch {
	case found.Kind == infoKind && found.APIVersion == v1alpha1.GroupVersion.String():
		return c.addInfo(found)
	case found.Kind == historyKind && found.APIVersion == v1alpha1.GroupVersion.String():
		return c.history.add(found)
	case found.Kind == policyKind || found.GroupVersionKind().Group == v1alpha1.GroupVersion.Group:
		object, err = decodePolicy(found, c.onlyPolicies)
	case c.onlyPolicies:
		return nil
	case kind != nil && isOutdated(found.TypeMeta):
		c.outdated = found.APIVersion
		return nil
	case kind == nil && !isMetrics && !ownerKindOf(found.TypeMeta).HasKnownFields():
		c.owners.add(found)
		return misspeltKind(found)
	case found.hasTooManyValues():
		return &placedError{found.place, errObjectValues}
	case isMetrics:
		return c.addPodMetrics(found)
	case kind == nil:
		object, err = decodeOwner(found)
	default:
		object = kind.New()
		err = found.decode(object, lenient)
	}
	if err != nil {
		return err
	}
	if object.GetName() == "" {
		return &placedError{found.place, errors.New(found.Kind + ": metadata.name is missing")}
	}
	if _, isNode := object.(*corev1.Node); isNode && strings.Contains(object.GetName(), redacted) {
		return &placedError{found.place, errRedactedName}
	}
	if err := misspeltReady(object); err != nil {
		return &placedError{found.placeOf("/status/conditions"), err}
	}
	if kind != nil && kind.Namespaced {
		object.SetNamespace(cmp.Or(object.GetNamespace(), metav1.NamespaceDefault))
	}
	applyDefaults(object, found.APIVersion)
	snapshot.StripObject(object)
	c.keep(identity{snapshot.TypeOf(object).GroupKind(), object.GetNamespace(), object.GetName()}, object)
	return nil
}

func (i item) hasTooManyValues() bool {
	return len(i.text) > maxObjectValues && bytes.Count(i.text, []byte{','})+bytes.Count(i.text, []byte{'{'}) > maxObjectValues
}

// supersedes settles duplicates by resource version, so that the order of files does not matter, and else by order.
func supersedes(later, earlier metav1.Object) bool {
	order, err := resourceversion.CompareResourceVersion(earlier.GetResourceVersion(), later.GetResourceVersion())
	return err != nil || order <= 0
}

func (c *collector) keep(key identity, object snapshot.Object) {
	position, seen := c.index[key]
	if !seen {
		c.index[key] = len(c.objects)
		c.objects = append(c.objects, object)
		return
	}
	earlier := c.objects[position]
	if !c.conflicting[key] && !equality.Semantic.DeepEqual(earlier, object) {
		c.conflicting[key] = true
		c.conflicts.add(key.kind.Kind + " " + strings.TrimPrefix(key.namespace+"/"+key.name, "/"))
	}
	if supersedes(object, earlier) {
		c.objects[position] = object
	}
}

// applyDefaults does what the API server would, for an object written by hand or by an old version.
func applyDefaults(object snapshot.Object, apiVersion string) {
	switch o := object.(type) {
	case *corev1.Node:
		if o.Status.Allocatable == nil {
			o.Status.Allocatable = o.Status.Capacity
		}
	case *corev1.Pod:
		defaultContainers(o.Spec.InitContainers, o.Spec.HostNetwork)
		defaultContainers(o.Spec.Containers, o.Spec.HostNetwork)
	case *policyv1.PodDisruptionBudget:
		// An empty selector matched no pod in v1beta1, and matches all in v1.
		if selector := o.Spec.Selector; apiVersion == "policy/v1beta1" && selector != nil && len(selector.MatchLabels)+len(selector.MatchExpressions) == 0 {
			o.Spec.Selector = nil
		}
	}
}

func defaultContainers(containers []corev1.Container, hostNetwork bool) {
	for i := range containers {
		resources := &containers[i].Resources
		for name, limit := range resources.Limits {
			if resources.Requests == nil {
				resources.Requests = corev1.ResourceList{}
			}
			if _, stated := resources.Requests[name]; !stated {
				resources.Requests[name] = limit
			}
		}
		for j := range containers[i].Ports {
			if port := &containers[i].Ports[j]; hostNetwork && port.HostPort == 0 {
				port.HostPort = port.ContainerPort
			}
		}
	}
}

func (c *collector) finish() *Dump {
	read := &Dump{Snapshot: &snapshot.Snapshot{Usage: c.usage}, TakenAt: c.takenAt}
	for _, object := range c.objects {
		read.Add(object)
	}
	read.Owners = append(read.Owners, c.owners.of(read.Pods, c.index)...)
	read.addSamples(c.podMetrics)
	for _, kind := range snapshot.Kinds {
		if !c.coverage.hasListOf(kind) && len(kind.In(read.Snapshot)) == 0 {
			read.Missing = append(read.Missing, kind.Kind)
		}
	}
	if c.strays.count > 0 {
		read.Warnings = append(read.Warnings, fmt.Sprintf("%s: skipped what is not a Kubernetes object with a kind (%d in all)", c.strays.first, c.strays.count))
	}
	if c.skipped.count > 0 {
		read.Warnings = append(read.Warnings, "skipped logs and other files that a plan does not need: "+c.skipped.String())
	}
	if c.archives.count > 0 {
		read.Warnings = append(read.Warnings, "archives inside a bundle are not read; if they hold pods, give each with -f as well: "+c.archives.String())
	}
	if c.outdated != "" {
		read.Warnings = append(read.Warnings, "the devices and claims in "+c.outdated+" are not read, so their pods stay; save them as resource.k8s.io/v1")
	}
	if c.conflicts.count > 0 {
		read.Warnings = append(read.Warnings, "some objects appear twice and differ, and the newer copy counts: "+c.conflicts.String())
	}
	read.Warnings = append(read.Warnings, c.coverage.warnings()...)
	if read.LacksPods = c.coverage.lacksPods(read.Snapshot); read.LacksPods != "" {
		read.Warnings = append(read.Warnings, read.LacksPods)
	}
	return read
}
