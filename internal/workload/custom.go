package workload

import (
	"cmp"
	"math"

	appsv1 "k8s.io/api/apps/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// Custom is a custom resource that owns pods, cut down to what it declares of them. Whatever its
// kind calls those fields, they have a StatefulSet's names here, and so in a snapshot.
type Custom struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata"`

	Spec struct {
		Replicas            *int32                         `json:"replicas,omitempty"`
		MinReadySeconds     int32                          `json:"minReadySeconds,omitempty"`
		PodManagementPolicy appsv1.PodManagementPolicyType `json:"podManagementPolicy,omitempty"`
	} `json:"spec"`
	Status struct {
		ObservedGeneration int64  `json:"observedGeneration,omitempty"`
		ReadyReplicas      *int32 `json:"readyReplicas,omitempty"`
	} `json:"status"`
}

// DeepCopyObject implements runtime.Object.
func (c *Custom) DeepCopyObject() runtime.Object {
	made := *c
	made.ObjectMeta = *c.DeepCopy()
	for _, count := range []**int32{&made.Spec.Replicas, &made.Status.ReadyReplicas} {
		if *count != nil {
			*count = new(**count)
		}
	}
	return &made
}

// fields say what an operator's object declares.
type fields struct {
	// size names the field of the spec with the number of pods, or the list of them, and ready that of the status with the ready ones.
	// Each is empty if the kind uses a StatefulSet's name.
	size, ready string
	// quorum is set if the pods hold data between them, and interchangeable if any may be lost.
	quorum, interchangeable bool
	// clusterLabel has the same value on all the sets of one cluster, and on their pods.
	clusterLabel string
}

// HasKnownFields reports whether the kind is an operator's whose objects are read whole. Of any other, only the scale subresource is.
func (k Kind) HasKnownFields() bool { return k.fields != nil }

// NeedsObject reports whether a [Custom] would tell more about an owner of the kind.
func (k Kind) NeedsObject() bool { return k.read != nil && !k.BuiltIn() && !k.Daemon && !k.Batch }

// Labels are the keys of the pod labels that say something about an owner.
func Labels() []string {
	keys := []string{appLabel}
	for _, kind := range Kinds {
		if kind.fields != nil && kind.fields.clusterLabel != "" {
			keys = append(keys, kind.fields.clusterLabel)
		}
	}
	return keys
}

// NewCustom reads an object of any kind, or a Scale. A field that is absent or of another type says nothing.
func NewCustom(object *unstructured.Unstructured) *Custom {
	made := &Custom{
		TypeMeta: metav1.TypeMeta{APIVersion: object.GetAPIVersion(), Kind: object.GetKind()},
		ObjectMeta: metav1.ObjectMeta{
			Namespace: object.GetNamespace(), Name: object.GetName(), UID: object.GetUID(), Generation: object.GetGeneration(),
			DeletionTimestamp: object.GetDeletionTimestamp(), Labels: object.GetLabels(), OwnerReferences: object.GetOwnerReferences(),
		},
	}
	if pin, set := object.GetAnnotations()[v1alpha1.AnnotationPin]; set {
		made.Annotations = map[string]string{v1alpha1.AnnotationPin: pin}
	}
	known := ptr.Deref(KindOf(&metav1.OwnerReference{APIVersion: made.APIVersion, Kind: made.Kind}).fields, fields{})
	made.Spec.Replicas = cmp.Or(CountAt(object, "spec", known.size), CountAt(object, "spec", "replicas"))
	made.Spec.MinReadySeconds = ptr.Deref(CountAt(object, "spec", "minReadySeconds"), 0)
	if policy, _, _ := unstructured.NestedString(object.Object, "spec", "podManagementPolicy"); policy == string(appsv1.ParallelPodManagement) {
		made.Spec.PodManagementPolicy = appsv1.ParallelPodManagement
	}
	made.Status.ReadyReplicas = cmp.Or(CountAt(object, "status", known.ready), CountAt(object, "status", "readyReplicas"))
	made.Status.ObservedGeneration = int64(ptr.Deref(CountAt(object, "status", "observedGeneration"), 0))
	if made.Kind == "Scale" && made.Spec.Replicas == nil {
		made.Spec.Replicas = new(int32) // A Scale leaves out a zero.
	}
	return made
}

// CountAt returns the number in a field, or the length of the list there, or nil.
func CountAt(object *unstructured.Unstructured, path ...string) *int32 {
	switch value, _, _ := unstructured.NestedFieldNoCopy(object.Object, path...); value := value.(type) {
	case []any:
		return new(int32(len(value)))
	case int64:
		return asCount(float64(value))
	case float64:
		return asCount(value)
	}
	return nil
}

func asCount(number float64) *int32 {
	if number < 0 || number > math.MaxInt32 || number != math.Trunc(number) {
		return nil
	}
	return new(int32(number))
}

// readCustom does not take an absent object for a gone one, since the right to read it may be all that is missing.
func readCustom(owner *Owner, source Source, labels map[string]string) {
	kind, top := &owner.Kind, &owner.Top
	if !kind.NeedsObject() {
		return
	}
	object, gone := find[*Custom](source, kind, owner.Reference)
	if kind.Ordered && (object == nil || object.Spec.PodManagementPolicy != appsv1.ParallelPodManagement) {
		top.Order = byOrdinal
	}
	if object != nil {
		owner.Gone = gone
		top.declare(declaration{&object.ObjectMeta, object.Spec.Replicas, object.Spec.MinReadySeconds})
		top.Ready, top.Unobserved = object.Status.ReadyReplicas, Lags(object.Generation, object.Status.ObservedGeneration)
	}
	top.SizeUnknown = top.Size == nil
	switch known := ptr.Deref(kind.fields, fields{}); {
	case known.interchangeable:
	case labels[known.clusterLabel] != "":
		top.Quorum = kind.Group + "/" + labels[known.clusterLabel]
	case kind.KeepsName && top.Operator != "":
		top.Quorum = top.Operator
	case known.quorum || top.SizeUnknown:
		top.Quorum = kind.Group + "/" + top.Name
	}
}
