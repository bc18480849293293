package snapshot

import (
	"strings"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	schedulingv1beta1 "k8s.io/api/scheduling/v1beta1"
	storagev1 "k8s.io/api/storage/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/sets"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Strip drops, in place, all that Evenkeel never reads from an object of a
// kind in [Snapshot], and leaves other objects alone. It works from lists of
// what to keep, so no environment value, command or stray annotation survives,
// and neither does anything that a heartbeat changes.
//
// Equal objects come to share their maps and slices: deep-copy a stripped
// object before modifying it or decoding into it. Strip is idempotent, is safe
// for concurrent use on distinct objects, and is a cache.TransformFunc.
func Strip(object any) (any, error) {
	if typed, ok := object.(Object); ok {
		StripObject(typed)
	}
	return object, nil
}

// StripObject is [Strip] for a caller that has an object in hand.
func StripObject(object Object) {
	switch o := object.(type) {
	case *corev1.Pod:
		o.Spec.Affinity = ownAffinity(o)
		*o = corev1.Pod{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: keptPodSpec(&o.Spec), Status: keptPodStatus(o)}
	case *corev1.Node:
		*o = corev1.Node{
			ObjectMeta: keptMeta(&o.ObjectMeta),
			Spec:       corev1.NodeSpec{Unschedulable: o.Spec.Unschedulable, Taints: o.Spec.Taints},
			Status:     keptNodeStatus(&o.Status),
		}
	case *corev1.Namespace:
		*o = corev1.Namespace{ObjectMeta: keptMeta(&o.ObjectMeta), Status: corev1.NamespaceStatus{Phase: o.Status.Phase}}
	case *corev1.Service:
		*o = corev1.Service{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: corev1.ServiceSpec{Selector: shareMap(o.Spec.Selector)}}
	case *corev1.ResourceQuota:
		*o = corev1.ResourceQuota{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: o.Spec, Status: o.Status}
	case *corev1.PersistentVolumeClaim:
		*o = corev1.PersistentVolumeClaim{
			ObjectMeta: keptMeta(&o.ObjectMeta),
			Spec:       corev1.PersistentVolumeClaimSpec{AccessModes: o.Spec.AccessModes, VolumeName: o.Spec.VolumeName},
			Status:     corev1.PersistentVolumeClaimStatus{Phase: o.Status.Phase},
		}
	case *corev1.PersistentVolume:
		*o = corev1.PersistentVolume{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: keptPersistentVolumeSpec(&o.Spec)}
	case *storagev1.CSINode:
		*o = storagev1.CSINode{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: keptCSINodeSpec(&o.Spec)}
	case *appsv1.Deployment:
		*o = appsv1.Deployment{
			ObjectMeta: keptMeta(&o.ObjectMeta),
			Spec: appsv1.DeploymentSpec{
				Replicas: o.Spec.Replicas, Selector: sharePointer(&pools.selectors, o.Spec.Selector),
				Strategy: o.Spec.Strategy, MinReadySeconds: o.Spec.MinReadySeconds, Paused: o.Spec.Paused,
			},
			Status: appsv1.DeploymentStatus{ObservedGeneration: o.Status.ObservedGeneration},
		}
	case *appsv1.ReplicaSet:
		*o = appsv1.ReplicaSet{
			ObjectMeta: keptMeta(&o.ObjectMeta),
			Spec: appsv1.ReplicaSetSpec{
				Replicas: o.Spec.Replicas, Selector: sharePointer(&pools.selectors, o.Spec.Selector),
				MinReadySeconds: o.Spec.MinReadySeconds, Template: keptTemplate(&o.Spec.Template),
			},
		}
	case *appsv1.StatefulSet:
		*o = appsv1.StatefulSet{
			ObjectMeta: keptMeta(&o.ObjectMeta),
			Spec: appsv1.StatefulSetSpec{
				Replicas: o.Spec.Replicas, Selector: sharePointer(&pools.selectors, o.Spec.Selector),
				MinReadySeconds: o.Spec.MinReadySeconds, Template: keptTemplate(&o.Spec.Template),
				PodManagementPolicy: o.Spec.PodManagementPolicy, UpdateStrategy: o.Spec.UpdateStrategy,
			},
			Status: appsv1.StatefulSetStatus{
				ObservedGeneration: o.Status.ObservedGeneration,
				CurrentRevision:    o.Status.CurrentRevision, UpdateRevision: o.Status.UpdateRevision,
			},
		}
	case *policyv1.PodDisruptionBudget:
		*o = policyv1.PodDisruptionBudget{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: o.Spec, Status: o.Status}
		o.Status.Conditions, o.Status.DisruptedPods = nil, nil
	case *vpa.VerticalPodAutoscaler:
		*o = vpa.VerticalPodAutoscaler{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: o.Spec, Status: o.Status}
	case *schedulingv1beta1.PodGroup:
		*o = schedulingv1beta1.PodGroup{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: o.Spec}
	case *workload.Custom:
		o.ObjectMeta = keptMeta(&o.ObjectMeta)
	case *admissionregistrationv1.MutatingWebhookConfiguration:
		*o = admissionregistrationv1.MutatingWebhookConfiguration{ObjectMeta: keptMeta(&o.ObjectMeta), Webhooks: keptWebhooks(o.Webhooks)}
	case *v1alpha1.RebalancePolicy:
		o.ManagedFields = nil // The controller writes policies back, so they stay whole.
	default:
		stripDevices(object)
	}
}

func keptMeta(meta *metav1.ObjectMeta) metav1.ObjectMeta {
	return metav1.ObjectMeta{
		Name:                       meta.Name,
		GenerateName:               shareString(meta.GenerateName),
		Namespace:                  shareString(meta.Namespace),
		UID:                        meta.UID,
		ResourceVersion:            meta.ResourceVersion,
		Generation:                 meta.Generation,
		CreationTimestamp:          meta.CreationTimestamp,
		DeletionTimestamp:          meta.DeletionTimestamp,
		DeletionGracePeriodSeconds: meta.DeletionGracePeriodSeconds,
		Labels:                     shareMap(meta.Labels),
		Annotations:                keptAnnotations(meta.Annotations),
		OwnerReferences:            keptOwners(meta.OwnerReferences),
	}
}

// keptOwners cuts each field to the longest that a real object has. The API server sets no limit, and a move repeats them.
func keptOwners(owners []metav1.OwnerReference) []metav1.OwnerReference {
	const name, kind = validation.DNS1123SubdomainMaxLength, validation.DNS1123LabelMaxLength
	for i, owner := range owners {
		owner.APIVersion, owner.Kind = phrase.Clip(owner.APIVersion, name+1+kind), phrase.Clip(owner.Kind, kind)
		owner.Name, owner.UID = phrase.Clip(owner.Name, name), types.UID(phrase.Clip(string(owner.UID), name))
		if owner != owners[i] { // One that is short already may be shared.
			owners[i] = owner
		}
	}
	return shareSlice(&pools.owners, owners)
}

// annotationKeys are, besides our own, all that bear on a plan.
var annotationKeys = sets.New(ecosystem.Annotations...).Insert(
	corev1.MirrorPodAnnotationKey, corev1.PodDeletionCost, corev1.MigratedPluginsAnnotationKey, "pv.kubernetes.io/bind-completed",
)

func keptAnnotations(all map[string]string) map[string]string {
	var kept map[string]string
	for key, value := range all {
		if annotationKeys.Has(key) || strings.HasPrefix(key, v1alpha1.GroupVersion.Group+"/") {
			if kept == nil {
				kept = map[string]string{}
			}
			kept[key] = value
		}
	}
	return shareMap(kept)
}

// keptWebhooks keeps which pods the steering webhook sees.
func keptWebhooks(all []admissionregistrationv1.MutatingWebhook) []admissionregistrationv1.MutatingWebhook {
	for i := range all {
		if hook := &all[i]; hook.Name == SteeringWebhook {
			return []admissionregistrationv1.MutatingWebhook{{Name: hook.Name, NamespaceSelector: hook.NamespaceSelector, ObjectSelector: hook.ObjectSelector}}
		}
	}
	return nil
}

func keptNodeStatus(status *corev1.NodeStatus) corev1.NodeStatus {
	kept := corev1.NodeStatus{
		Capacity:         shareResources(status.Capacity),
		Allocatable:      shareResources(status.Allocatable),
		DeclaredFeatures: status.DeclaredFeatures,
		NodeInfo: corev1.NodeSystemInfo{
			OperatingSystem: shareString(status.NodeInfo.OperatingSystem), Architecture: shareString(status.NodeInfo.Architecture),
			KubeletVersion: shareString(status.NodeInfo.KubeletVersion), OSImage: shareString(status.NodeInfo.OSImage),
		},
	}
	for _, condition := range status.Conditions {
		kept.Conditions = append(kept.Conditions, corev1.NodeCondition{
			Type: shareString(condition.Type), Status: shareString(condition.Status), LastTransitionTime: condition.LastTransitionTime,
		})
	}
	return kept
}

func keptCSINodeSpec(spec *storagev1.CSINodeSpec) storagev1.CSINodeSpec {
	var kept storagev1.CSINodeSpec
	for _, driver := range spec.Drivers {
		kept.Drivers = append(kept.Drivers, storagev1.CSINodeDriver{Name: shareString(driver.Name), Allocatable: driver.Allocatable})
	}
	return kept
}
