package ecosystem

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
)

// Annotations by which a pod's owner tells other tools whether they may evict it.
const (
	// KarpenterDoNotDisrupt is "true", or a positive duration from the pod's status.startTime.
	// Source: kubernetes-sigs/karpenter pkg/utils/pod/scheduling.go.
	KarpenterDoNotDisrupt = "karpenter.sh/do-not-disrupt"
	// KarpenterDoNotEvict is its older name. Source: the same at v0.37.0, pkg/apis/v1alpha5/labels.go.
	KarpenterDoNotEvict = "karpenter.sh/do-not-evict"
	// SafeToEvict is "true", "false" or "on-completion".
	// Source: kubernetes-sigs/cluster-autoscaler pkg/utils/drain/drain.go.
	SafeToEvict = "cluster-autoscaler.kubernetes.io/safe-to-evict"
	// SafeToEvictVolumes lists, with commas between, local volumes that may be lost. The source is the same.
	SafeToEvictVolumes = "cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes"
	// DeschedulerNoEviction counts with any value, even none.
	// Source: kubernetes-sigs/descheduler pkg/descheduler/evictions/utils/utils.go.
	DeschedulerNoEviction = "descheduler.alpha.kubernetes.io/prefer-no-eviction"
)

// Annotations on a pod that a VerticalPodAutoscaler has sized.
// Source: kubernetes/autoscaler, under vertical-pod-autoscaler/pkg.
const (
	sizedAtAdmission = "vpaUpdates"        // admission-controller/resource/pod/patch/resource_updates.go
	resizedInPlace   = "vpaInPlaceUpdated" // updater/inplace/inplace_updated.go
)

// Annotations are all that this package names, so all that a snapshot must keep for it.
// A change to any of them wakes the controller, so none may be one that changes often.
var Annotations = []string{
	KarpenterDoNotDisrupt, KarpenterDoNotEvict, SafeToEvict, SafeToEvictVolumes, DeschedulerNoEviction,
	sizedAtAdmission, resizedInPlace, kueueWorkload, GroupSize, evictionIsRequest,
	kuredWantsReboot, machineConfigDrain, flatcarRebooting, okePoolID, scaleDownDisabled,
	karpenterPoolHash, karpenterClassHash, machineConfig,
}

// SizedByAutoscaler reports whether a VerticalPodAutoscaler set a pod's requests, at its creation or since.
func SizedByAutoscaler(pod *corev1.Pod) bool {
	return pod.Annotations[sizedAtAdmission] != "" || pod.Annotations[resizedInPlace] != ""
}

// Kueue's marks. Source: kubernetes-sigs/kueue, under pkg/controller.
const kueueWorkload = "kueue.x-k8s.io/workload" // jobframework/reconciler.go

var kueueLabels = []Label{
	{"kueue.x-k8s.io/managed", "true"}, // on pods that queue themselves: jobs/pod/pod_webhook.go
	{Key: "kueue.x-k8s.io/queue-name"}, // the same
	{Key: "kueue.x-k8s.io/podset"},     // on the pods of any admitted job: jobframework/reconciler.go
}

// QueuedBy names the queueing system that admitted a pod or its job, or returns "".
func QueuedBy(pod *corev1.Pod) string {
	if anyIn(kueueLabels, pod.Labels) || pod.Annotations[kueueWorkload] != "" {
		return "Kueue"
	}
	return ""
}

// stockSchedulers are names under which kube-scheduler runs with its default filters.
var stockSchedulers = []string{
	"", corev1.DefaultSchedulerName,
	// GKE's autoscaler tells these from custom schedulers:
	// GoogleCloudPlatform/cluster-autoscaler pkg/processors/metrics/scale_up_status_processor.go
	"gke.io/default-scheduler", "gke.io/optimize-utilization-scheduler",
}

// IsStockScheduler reports whether a pod's schedulerName stands for kube-scheduler.
func IsStockScheduler(name string) bool { return slices.Contains(stockSchedulers, name) }

// RolloutHashLabel takes the place of pod-template-hash on the pods of an Argo Rollout.
// Source: argoproj/argo-rollouts pkg/apis/rollouts/v1alpha1/types.go.
const RolloutHashLabel = "rollouts-pod-template-hash"
