package snapshot

import (
	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	resourcev1 "k8s.io/api/resource/v1"
	schedulingv1beta1 "k8s.io/api/scheduling/v1beta1"
	storagev1 "k8s.io/api/storage/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Object is an object of the Kubernetes API.
type Object interface {
	metav1.Object
	runtime.Object
}

// Kind is one of the kinds that a Snapshot holds.
type Kind struct {
	schema.GroupVersionKind

	// Resource is the kind's name in URLs and RBAC rules.
	Resource   string
	Namespaced bool
	// New returns an empty object.
	New func() Object
	// In returns a snapshot's objects of this kind, in a new slice.
	In func(*Snapshot) []Object

	has func(runtime.Object) bool
	add func(*Snapshot, runtime.Object)
}

const (
	clusterScoped = false
	namespaced    = true
)

// Kinds lists every kind that a Snapshot holds, besides those of custom owners.
var Kinds = []*Kind{
	kindOf(corev1.SchemeGroupVersion.WithKind("Node"), "nodes", clusterScoped,
		func(s *Snapshot) *[]*corev1.Node { return &s.Nodes }),
	kindOf(corev1.SchemeGroupVersion.WithKind("Pod"), "pods", namespaced,
		func(s *Snapshot) *[]*corev1.Pod { return &s.Pods }),
	kindOf(corev1.SchemeGroupVersion.WithKind("Namespace"), "namespaces", clusterScoped,
		func(s *Snapshot) *[]*corev1.Namespace { return &s.Namespaces }),
	kindOf(corev1.SchemeGroupVersion.WithKind("Service"), "services", namespaced,
		func(s *Snapshot) *[]*corev1.Service { return &s.Services }),
	kindOf(corev1.SchemeGroupVersion.WithKind("ResourceQuota"), "resourcequotas", namespaced,
		func(s *Snapshot) *[]*corev1.ResourceQuota { return &s.Quotas }),
	kindOf(corev1.SchemeGroupVersion.WithKind("PersistentVolumeClaim"), "persistentvolumeclaims", namespaced,
		func(s *Snapshot) *[]*corev1.PersistentVolumeClaim { return &s.Claims }),
	kindOf(corev1.SchemeGroupVersion.WithKind("PersistentVolume"), "persistentvolumes", clusterScoped,
		func(s *Snapshot) *[]*corev1.PersistentVolume { return &s.Volumes }),
	kindOf(storagev1.SchemeGroupVersion.WithKind("CSINode"), "csinodes", clusterScoped,
		func(s *Snapshot) *[]*storagev1.CSINode { return &s.CSINodes }),
	kindOf(appsv1.SchemeGroupVersion.WithKind("Deployment"), "deployments", namespaced,
		func(s *Snapshot) *[]*appsv1.Deployment { return &s.Deployments }),
	kindOf(appsv1.SchemeGroupVersion.WithKind("ReplicaSet"), "replicasets", namespaced,
		func(s *Snapshot) *[]*appsv1.ReplicaSet { return &s.ReplicaSets }),
	kindOf(appsv1.SchemeGroupVersion.WithKind("StatefulSet"), "statefulsets", namespaced,
		func(s *Snapshot) *[]*appsv1.StatefulSet { return &s.StatefulSets }),
	kindOf(policyv1.SchemeGroupVersion.WithKind("PodDisruptionBudget"), "poddisruptionbudgets", namespaced,
		func(s *Snapshot) *[]*policyv1.PodDisruptionBudget { return &s.DisruptionBudgets }),
	kindOf(vpa.GroupVersion.WithKind("VerticalPodAutoscaler"), "verticalpodautoscalers", namespaced,
		func(s *Snapshot) *[]*vpa.VerticalPodAutoscaler { return &s.Autoscalers }),
	kindOf(resourcev1.SchemeGroupVersion.WithKind("DeviceClass"), "deviceclasses", clusterScoped,
		func(s *Snapshot) *[]*resourcev1.DeviceClass { return &s.DeviceClasses }),
	kindOf(resourcev1.SchemeGroupVersion.WithKind("DeviceTaintRule"), "devicetaintrules", clusterScoped,
		func(s *Snapshot) *[]*resourcev1.DeviceTaintRule { return &s.DeviceTaintRules }),
	kindOf(resourcev1.SchemeGroupVersion.WithKind("ResourceSlice"), "resourceslices", clusterScoped,
		func(s *Snapshot) *[]*resourcev1.ResourceSlice { return &s.ResourceSlices }),
	kindOf(resourcev1.SchemeGroupVersion.WithKind("ResourceClaim"), "resourceclaims", namespaced,
		func(s *Snapshot) *[]*resourcev1.ResourceClaim { return &s.ResourceClaims }),
	kindOf(resourcev1.SchemeGroupVersion.WithKind("ResourceClaimTemplate"), "resourceclaimtemplates", namespaced,
		func(s *Snapshot) *[]*resourcev1.ResourceClaimTemplate { return &s.ClaimTemplates }),
	kindOf(schedulingv1beta1.SchemeGroupVersion.WithKind("PodGroup"), "podgroups", namespaced,
		func(s *Snapshot) *[]*schedulingv1beta1.PodGroup { return &s.PodGroups }),
	kindOf(admissionregistrationv1.SchemeGroupVersion.WithKind("MutatingWebhookConfiguration"), "mutatingwebhookconfigurations", clusterScoped,
		func(s *Snapshot) *[]*admissionregistrationv1.MutatingWebhookConfiguration { return &s.Webhooks }),
	kindOf(v1alpha1.GroupVersion.WithKind("RebalancePolicy"), "rebalancepolicies", clusterScoped,
		func(s *Snapshot) *[]*v1alpha1.RebalancePolicy { return &s.Policies }),
}

func kindOf[T any, P interface {
	*T
	Object
}](name schema.GroupVersionKind, resource string, inNamespace bool, field func(*Snapshot) *[]P) *Kind {
	return &Kind{
		GroupVersionKind: name,
		Resource:         resource,
		Namespaced:       inNamespace,
		New:              func() Object { return P(new(T)) },
		In: func(s *Snapshot) []Object {
			objects := make([]Object, len(*field(s)))
			for i, object := range *field(s) {
				objects[i] = object
			}
			return objects
		},
		has: func(object runtime.Object) bool {
			_, is := object.(P)
			return is
		},
		add: func(s *Snapshot, object runtime.Object) { *field(s) = append(*field(s), object.(P)) },
	}
}

// Optional reports whether a cluster may lack the kind.
func (k *Kind) Optional() bool { return k.Group == vpa.GroupVersion.Group || k.Dispensable() }

// Dispensable reports whether the pods that depend on the kind merely stay if it cannot be read, as under the rights of an earlier release.
func (k *Kind) Dispensable() bool {
	return k.Group == resourcev1.GroupName || k.Group == schedulingv1beta1.GroupName
}

// KindOf returns an object's kind, or nil if that is not among [Kinds].
func KindOf(object runtime.Object) *Kind {
	for _, kind := range Kinds {
		if kind.has(object) {
			return kind
		}
	}
	return nil
}

// Add appends an object, and reports whether it is of a kind that a snapshot holds.
func (s *Snapshot) Add(object runtime.Object) bool {
	if owner, custom := object.(*workload.Custom); custom {
		s.Owners = append(s.Owners, owner)
		return true
	}
	kind := KindOf(object)
	if kind != nil {
		kind.add(s, object)
	}
	return kind != nil
}

// Objects returns all that the snapshot holds, kind by kind.
func (s *Snapshot) Objects() (objects []Object) {
	for _, kind := range Kinds {
		objects = append(objects, kind.In(s)...)
	}
	for _, owner := range s.Owners {
		objects = append(objects, owner)
	}
	return objects
}

// TypeOf returns the group, version and kind of an object that a snapshot holds.
func TypeOf(object Object) schema.GroupVersionKind {
	if kind := KindOf(object); kind != nil {
		return kind.GroupVersionKind
	}
	return object.GetObjectKind().GroupVersionKind()
}
