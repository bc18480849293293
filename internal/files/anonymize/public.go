package anonymize

import (
	"regexp"
	"slices"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Public text is that of Kubernetes and other projects, to which plans give a meaning.

var (
	apiVersionPattern = regexp.MustCompile(`^v[0-9]((alpha|beta)[0-9])?$`)
	hugePagesPattern  = regexp.MustCompile(`^hugepages-[0-9]+[KMG]i$`)

	publicAnswers = sets.New("true", "false", "yes", "on-completion", "except-drain")
	platforms     = []string{"linux", "windows", "amd64", "arm64", "arm", "ppc64le", "s390x", "riscv64"}
	platformKeys  = []string{corev1.LabelOSStable, corev1.LabelArchStable, "beta.kubernetes.io/os", "beta.kubernetes.io/arch"}
)

const applicationLabel = "app.kubernetes.io/name"

// publicWords are the parts of public keys, between slashes.
var publicWords = sets.New(strings.Split(strings.Join(slices.Concat(ecosystem.KnownKeys(), knownOwners(), workload.Labels(), platforms, platformKeys, []string{
	v1alpha1.AnnotationPin, v1alpha1.AnnotationMovable, v1alpha1.AnnotationMoveCost, v1alpha1.AnnotationWork, v1alpha1.AnnotationDrain,
	v1alpha1.SteeringGate, v1alpha1.AnnotationNarrowed, v1alpha1.AnnotationEvictionHeld, v1alpha1.LabelReleased, snapshot.SteeringWebhook,
	v1alpha1.AnnotationNodePrice, v1alpha1.TaintEmptied,

	// Labels and annotations.
	corev1.LabelHostname, corev1.LabelTopologyZone, corev1.LabelTopologyRegion, corev1.LabelFailureDomainBetaZone,
	corev1.LabelFailureDomainBetaRegion, corev1.LabelMetadataName, appsv1.DefaultDeploymentUniqueLabelKey, appsv1.ControllerRevisionHashLabelKey,
	corev1.MirrorPodAnnotationKey, corev1.MigratedPluginsAnnotationKey, "pv.kubernetes.io/bind-completed", applicationLabel, metav1.ObjectNameField,
	// Taints and conditions.
	corev1.TaintNodeNotReady, corev1.TaintNodeUnreachable, corev1.TaintNodeUnschedulable, corev1.TaintNodeMemoryPressure,
	corev1.TaintNodeDiskPressure, corev1.TaintNodeNetworkUnavailable, corev1.TaintNodePIDPressure,
	"Ready", "MemoryPressure", "DiskPressure", "PIDPressure", "NetworkUnavailable",
	corev1.PodReasonUnschedulable, corev1.PodReasonSchedulingGated, corev1.PodReasonSchedulerError, corev1.PodReasonInfeasible,
	corev1.PodReasonDeferred, corev1.PodReasonPreemptionByScheduler, corev1.PodReasonTerminationByKubelet, "EvictionByEvictionAPI", "DeletionByTaintManager",
	// Owners that are no kind of their own, a former group, and priority classes.
	"CronJob", "Pod", "extensions", "system-cluster-critical", "system-node-critical",
	// Resources, and the lines of a quota.
	"cpu", "memory", "storage", "ephemeral-storage", "count/pods", "persistentvolumeclaims", "requests.storage", "nvidia.com/gpu", "amd.com/gpu",
	resourcev1.ResourceDeviceClassPrefix, "resourceclaims.resource.k8s.io",
	// Volumes: the drivers that took over in-tree plugins, and the endings of keys that name one host.
	"ebs.csi.aws.com", "pd.csi.storage.gke.io", "disk.csi.azure.com", "cinder.csi.openstack.org", "pxd.portworx.com",
	"aws-ebs", "gce-pd", "azure-disk", "cinder", "portworx-volume", "node", "nodename", "nodeid",
	// The modes of a VerticalPodAutoscaler.
	"Off", "Auto", "Initial", "Recreate", "InPlace", "InPlaceOrRecreate", "RequestsOnly", "RequestsAndLimits",
	// A host port's address, when it is every address.
	"0.0.0.0",
}), "/"), "/")...)

func knownOwners() (names []string) {
	for _, kind := range workload.Kinds {
		names = append(names, kind.String())
	}
	return names
}

// publicLabels have their values in lower case.
var publicLabels = func() sets.Set[ecosystem.Label] {
	labels := sets.New(ecosystem.Label{Key: applicationLabel, Value: "evenkeel"})
	for _, label := range ecosystem.KnownLabels() {
		labels.Insert(ecosystem.Label{Key: label.Key, Value: strings.ToLower(label.Value)})
	}
	for _, key := range platformKeys {
		for _, platform := range platforms {
			labels.Insert(ecosystem.Label{Key: key, Value: platform})
		}
	}
	return labels
}()
