// Package workload holds what Evenkeel knows of the owners of pods.
//
// Each [Kind] of owner has a file, which says all that is special about it: the traits that every
// owner of the kind has, and how to read one from its object. [Resolve] applies that to a pod.
// Other packages ask for a trait, and never for a kind by its name.
package workload

import (
	"slices"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// Kind is a kind of owner. Kinds are told apart by group as well as by name.
type Kind struct {
	Group, Name string
	Traits

	// Recreates is set if the owner is known to replace a pod that is evicted.
	Recreates bool
	// read fills in what the source, and the labels of one of its pods, say of an owner. It is nil if they say nothing.
	read func(owner *Owner, source Source, podLabels map[string]string)
	// version is that of the objects which read finds, for a built-in kind.
	version string
	// fields is set for an operator whose objects are understood.
	fields *fields
}

// Traits are how a kind of owner treats its pods.
type Traits struct {
	// Daemon is set if it runs a pod for each node, and Mirror if the pod stands for one that a kubelet runs from a file.
	Daemon, Mirror bool
	// Helper is set if an operator runs the pod for one node, and removes it when that has no more need of it.
	Helper bool
	// Migrates is set if an eviction only asks the owner to move what runs in the pod.
	Migrates bool
	// Batch pods serve nobody, and lose their work when they move.
	Batch bool
	// KeepsName is set if a replacement takes its original's name, and so comes only once that is gone.
	// FreshNames is set if no name is used twice. Without either, both may happen.
	KeepsName, FreshNames bool
	// Ordered is set if, by default, no pod is created while an earlier one is not Ready. CountsFromZero is set if names end in 0, 1 and so on.
	Ordered, CountsFromZero bool
	// Narrowable is set if a replacement may be tied to one node. Should that refuse it, it is evicted in turn, which the owner must not mind.
	Narrowable bool
	// RanksByCost is set if a scale-down removes the pods with the lowest deletion cost.
	RanksByCost bool
	// Watched is set if the controller that makes the pods of such a workload is in the caches for as long as it exists.
	Watched bool
}

// Kinds lists the known kinds. Where two share a name, Kubernetes' own comes first.
var Kinds = append([]Kind{
	replicaSet, deployment, statefulSet, daemonSet, job, node, replicationController,
	rollout, cloneSet, advancedStatefulSet, strimziPodSet, postgresCluster, instanceSet, virtualMachine,
}, helpers...)

// formerGroup had the kinds of apps before Kubernetes 1.16.
const formerGroup = "extensions"

// String gives group/Kind, as spec.allow.controllers does.
func (k Kind) String() string { return k.Group + "/" + k.Name }

// BuiltIn reports whether Kubernetes itself defines the kind.
func (k Kind) BuiltIn() bool {
	return k.Group == corev1.GroupName || k.Group == appsv1.GroupName || k.Group == batchv1.GroupName
}

func (k *Kind) groupKind() schema.GroupKind { return schema.GroupKind{Group: k.Group, Kind: k.Name} }

// is goes by the name alone for a reference that was written by hand, with no apiVersion.
func (k *Kind) is(reference *metav1.OwnerReference) bool {
	if reference == nil || reference.Kind != k.Name {
		return false
	}
	group := groupOf(reference)
	return group == k.Group || group == formerGroup && k.Group == appsv1.GroupName || reference.APIVersion == "" && k.BuiltIn()
}

func groupOf(reference *metav1.OwnerReference) string {
	if group, _, grouped := strings.Cut(reference.APIVersion, "/"); grouped {
		return group
	}
	return corev1.GroupName
}

// KindOf returns the kind of owner that reference names. For nil, that is the zero Kind.
func KindOf(reference *metav1.OwnerReference) Kind {
	if reference == nil {
		return Kind{}
	}
	for i := range Kinds {
		if Kinds[i].is(reference) {
			return Kinds[i]
		}
	}
	return unknown(groupOf(reference), reference.Kind)
}

// TraitsOf returns those of pod's controller. A pod without one has none.
func TraitsOf(pod *corev1.Pod) Traits { return KindOf(Controller(&pod.ObjectMeta)).Traits }

// TraitsOfMove returns those of the move's workload.
func TraitsOfMove(move *v1alpha1.Move) Traits {
	name, _, _ := strings.Cut(move.Workload, "/")
	if move.OwnerGroup != "" {
		return KindOf(&metav1.OwnerReference{APIVersion: move.OwnerGroup + "/", Kind: name}).Traits
	}
	// With no group given, it is the first kind of that name.
	if i := slices.IndexFunc(Kinds, func(kind Kind) bool { return kind.Name == name }); i >= 0 {
		return Kinds[i].Traits
	}
	return Traits{}
}
