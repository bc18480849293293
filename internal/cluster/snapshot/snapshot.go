// Package snapshot holds the objects of a cluster at one moment.
package snapshot

import (
	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	resourcev1 "k8s.io/api/resource/v1"
	schedulingv1beta1 "k8s.io/api/scheduling/v1beta1"
	storagev1 "k8s.io/api/storage/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Snapshot is the planner's input. Its objects are in no particular order and
// may be shared with a cache, so readers never modify them.
type Snapshot struct {
	Nodes             []*corev1.Node
	Pods              []*corev1.Pod
	Namespaces        []*corev1.Namespace
	Services          []*corev1.Service
	Quotas            []*corev1.ResourceQuota
	Claims            []*corev1.PersistentVolumeClaim
	Volumes           []*corev1.PersistentVolume
	CSINodes          []*storagev1.CSINode
	Deployments       []*appsv1.Deployment
	ReplicaSets       []*appsv1.ReplicaSet
	StatefulSets      []*appsv1.StatefulSet
	DisruptionBudgets []*policyv1.PodDisruptionBudget
	Autoscalers       []*vpa.VerticalPodAutoscaler
	DeviceClasses     []*resourcev1.DeviceClass
	DeviceTaintRules  []*resourcev1.DeviceTaintRule
	ResourceSlices    []*resourcev1.ResourceSlice
	ResourceClaims    []*resourcev1.ResourceClaim
	ClaimTemplates    []*resourcev1.ResourceClaimTemplate
	PodGroups         []*schedulingv1beta1.PodGroup
	Webhooks          []*admissionregistrationv1.MutatingWebhookConfiguration
	Policies          []*v1alpha1.RebalancePolicy

	// Owners are the custom resources that own pods, as far as they could be read.
	Owners []*workload.Custom

	// Missing names the kinds, such as "PodDisruptionBudget", that the source
	// did not provide, as opposed to those of which the cluster has none.
	Missing []string

	// Usage is smoothed, measured use. A pod is absent if its samples are
	// missing, stale or too few to trust.
	Usage map[types.NamespacedName]Usage
	// History is the workloads' past use, or nil.
	History *history.History
}

// Usage is what one pod really uses.
type Usage struct {
	MilliCPU    int64
	MemoryBytes int64
}

// SteeringWebhook is the name of the webhook that steers replacements, in whichever configuration.
const SteeringWebhook = "steer.evenkeel.dev"
