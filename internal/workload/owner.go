package workload

import (
	"iter"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/ptr"
)

// Source holds the controllers of one namespace, as the controller's caches or a dump have them.
type Source interface {
	// Named and WithUID return one controller, or nil.
	Named(kind schema.GroupKind, name string) metav1.Object
	WithUID(kind schema.GroupKind, uid types.UID) metav1.Object
	All(kind schema.GroupKind) iter.Seq[metav1.Object]
}

// Owner is a pod's direct controller, which makes its replacement.
type Owner struct {
	Kind      Kind
	Reference *metav1.OwnerReference
	// Parent is the owner's own controller, such as a Deployment, or nil.
	Parent *metav1.OwnerReference
	// Gone is set for a controller that is deleted, or about to be.
	Gone bool
	// Top is what the owner says of the workload that it is part of.
	Top Top
	// SurgeObstacle is why a pod that the owner may release cannot surge all the same, or "".
	SurgeObstacle string

	// The rest is zero if the source does not have the owner.

	Replicas int
	MinReady time.Duration
	Template *corev1.PodTemplateSpec
	// EditedInPlace is set if the template may change under the pods, with no new revision to show it.
	EditedInPlace bool

	selector *metav1.LabelSelector
	parsed   labels.Selector
	// revision is the value that new pods get for the label revisionKey.
	revisionKey, revision string
	// releaseKey is the label without which the owner lets go of a pod, and replaces it.
	releaseKey string
}

// Top is a workload as its controllers declare it. Pods whose owners give the same Group and Name count together.
type Top struct {
	// Name is the top controller as Kind/name, and Operator is the object that owns that, or "".
	Name, Operator string
	// Group is the API group of the pods' own controller, unless that is built in.
	Group string
	// Quorum is set for a workload that can spare one member and no more. All that have the same one share that margin.
	Quorum string
	// Size is the number of pods that it wants. Where it is nil, the pods that it has are all there is to go by.
	Size *int32
	// SizeUnknown is set for a custom owner that could not be read. Ready is the number of pods that one takes to be ready, if it says.
	SizeUnknown bool
	Ready       *int32
	// KeepsOldPods is set if a rollout stops no pod until a new one is Ready.
	KeepsOldPods bool
	// MinReady is how long a pod must be Ready before it counts as available.
	MinReady time.Duration
	// Unobserved is set while the controller has yet to act on a change.
	Unobserved bool
	// Object is the highest of its controllers that the source has, or nil.
	Object metav1.Object
	// Order compares two pods' names, if no pod is created while an earlier one is not Ready. Otherwise it is nil.
	Order func(a, b string) int
}

// Controller returns the owner that manages object, or nil. A lone owner that
// says nothing either way counts if it has no UID: the API server requires one,
// so that reference was written by hand.
func Controller(object *metav1.ObjectMeta) *metav1.OwnerReference {
	owners := object.OwnerReferences
	for i := range owners {
		if owners[i].Controller != nil && *owners[i].Controller {
			return &owners[i]
		}
	}
	if len(owners) == 1 && owners[0].Controller == nil && owners[0].UID == "" {
		return &owners[0]
	}
	return nil
}

// Resolve returns pod's owner, or nil if it has none. The source may be nil, which leaves what the pod itself shows.
func Resolve(source Source, pod *corev1.Pod) *Owner {
	if reference := Controller(&pod.ObjectMeta); reference != nil {
		return resolve(source, KindOf(reference), reference, pod.Labels)
	}
	return nil
}

// IsRead reports whether objects of that built-in kind are read as the owners of pods, so that a [Source] must find them by UID.
func IsRead(name schema.GroupKind) bool {
	return slices.ContainsFunc(Kinds, func(kind Kind) bool { return kind.version != "" && kind.groupKind() == name })
}

// All yields the source's owners of the known kinds, also those that have no pod.
func All(source Source) iter.Seq[*Owner] {
	return func(yield func(*Owner) bool) {
		for _, kind := range Kinds {
			if kind.read == nil {
				continue
			}
			for object := range source.All(kind.groupKind()) {
				if !yield(resolveObject(source, kind, object)) {
					return
				}
			}
		}
	}
}

// ResolveUID returns the built-in owner with that UID, as a move records it, or nil if the source has none.
func ResolveUID(source Source, uid types.UID) *Owner {
	for _, kind := range Kinds {
		if kind.version == "" {
			continue
		}
		if object := source.WithUID(kind.groupKind(), uid); object != nil {
			return resolveObject(source, kind, object)
		}
	}
	return nil
}

func resolveObject(source Source, kind Kind, object metav1.Object) *Owner {
	return resolve(source, kind, metav1.NewControllerRef(object, kind.groupKind().WithVersion(kind.version)), object.GetLabels())
}

func resolve(source Source, kind Kind, reference *metav1.OwnerReference, podLabels map[string]string) *Owner {
	owner := &Owner{Kind: kind, Reference: reference, Top: Top{Name: nameOf(reference)}}
	if !kind.BuiltIn() {
		owner.Top.Group = kind.Group
	}
	if kind.read != nil {
		kind.read(owner, source, podLabels)
	}
	return owner
}

func nameOf(reference *metav1.OwnerReference) string { return reference.Kind + "/" + reference.Name }

// find returns the object that reference names, or nil. The controller is gone if it is being
// deleted, or is absent from a namespace for which the source has others of its kind.
func find[T metav1.Object](source Source, kind *Kind, reference *metav1.OwnerReference) (found T, gone bool) {
	if source == nil {
		return found, false
	}
	object, isThere := source.Named(kind.groupKind(), reference.Name).(T)
	if !isThere {
		for range source.All(kind.groupKind()) {
			return found, true
		}
		return found, false
	}
	if reference.UID != "" && object.GetUID() != "" && reference.UID != object.GetUID() {
		return found, true
	}
	return object, object.GetDeletionTimestamp() != nil
}

// declaration is the fields that the kinds with replicas share.
type declaration struct {
	object          *metav1.ObjectMeta
	replicas        *int32
	minReadySeconds int32
}

func (d declaration) minReady() time.Duration { return time.Duration(d.minReadySeconds) * time.Second }

// declare takes what the owner's own object says, which holds for its workload too unless a parent says otherwise.
func (o *Owner) declare(own declaration, selector *metav1.LabelSelector, template *corev1.PodTemplateSpec) {
	o.Parent, o.selector, o.Template = Controller(own.object), selector, template
	o.Replicas, o.MinReady = int(ptr.Deref(own.replicas, 1)), own.minReady()
	o.Top.declare(own)
}

func (t *Top) declare(top declaration) {
	t.Object, t.Size, t.MinReady, t.Operator = top.object, top.replicas, top.minReady(), ""
	if operator := Controller(top.object); operator != nil {
		t.Operator = nameOf(operator)
	}
}

// Selects reports whether the owner counts pod as a replica. An owner reference does not show that,
// since anyone can write one. It is not safe for concurrent use.
func (o *Owner) Selects(pod *corev1.Pod) bool {
	if o.parsed == nil {
		var err error
		if o.parsed, err = metav1.LabelSelectorAsSelector(o.selector); err != nil {
			o.parsed = labels.Nothing()
		}
	}
	return o.parsed.Matches(labels.Set(pod.Labels))
}

// Outdated reports whether pod's replacement would be of another revision.
func (o *Owner) Outdated(pod *corev1.Pod) bool {
	revision := pod.Labels[o.revisionKey]
	return o.revision != "" && revision != "" && revision != o.revision
}

// Releases reports whether pod can be, or has been, taken out of the owner for a surge. The owner may be nil.
func (o *Owner) Releases(pod *corev1.Pod) bool {
	return o != nil && o.releaseKey != "" && (pod.Labels[o.releaseKey] != "" || IsReleased(pod))
}

// Lags reports whether a controller has yet to act on a change. An object with no status says nothing.
func Lags(generation, observed int64) bool {
	return observed != 0 && observed < generation
}
