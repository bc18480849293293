package ecosystem

import (
	"regexp"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

const (
	// AKSManagedLabel is on the namespaces that AKS adds to the exclusions of every webhook.
	// Source: DataDog/datadog-agent and Kong/kong-operator, which both work around it.
	AKSManagedLabel = "kubernetes.azure.com/managedby"
	// AutoscalerStatus is the ConfigMap that Cluster Autoscaler writes, by default in kube-system.
	// Source: kubernetes/autoscaler cluster-autoscaler/FAQ.md.
	AutoscalerStatus = "cluster-autoscaler-status"
	// CiliumConfig is the ConfigMap of Cilium's agents. Source: as for [InCiliumIdentity].
	CiliumConfig = "cilium-config"
)

// KarpenterPools is the kind of a list of NodePools. Source: kubernetes-sigs/karpenter pkg/apis/v1/nodepool.go.
var KarpenterPools = schema.GroupVersionKind{Group: "karpenter.sh", Version: "v1", Kind: "NodePoolList"}

// Consolidates reports whether Karpenter empties a pool's nodes to remove them, as it does by default.
func Consolidates(pool *unstructured.Unstructured) bool {
	setting := func(name string) string {
		value, _, _ := unstructured.NestedString(pool.Object, "spec", "disruption", name)
		return value
	}
	return setting("consolidationPolicy") != "WhenEmpty" && setting("consolidateAfter") != "Never"
}

// Deschedules reports whether a pod runs the descheduler's image, from any registry.
// Source: kubernetes-sigs/descheduler charts/descheduler/values.yaml.
func Deschedules(pod *corev1.PodSpec) bool {
	return slices.ContainsFunc(pod.Containers, func(container corev1.Container) bool { return imageName(&container) == "descheduler" })
}

// InCiliumIdentity reports whether a label that Cilium's defaults count is still part of a pod's identity under config.
// Source: cilium/cilium Documentation/operations/performance/scalability/identity-relevant-labels.rst.
func InCiliumIdentity(config *corev1.ConfigMap, key string) bool {
	included, restricted := false, false
	for pattern := range strings.FieldsSeq(config.Data["labels"]) {
		if _, rest, hasSource := strings.Cut(pattern, ":"); hasSource {
			pattern = rest
		}
		pattern, excludes := strings.CutPrefix(pattern, "!")
		matches, _ := regexp.MatchString("^(?:"+pattern+")", key) // A broken pattern matches nothing.
		if excludes && matches {
			return false
		}
		included, restricted = included || matches, restricted || !excludes
	}
	return included || !restricted
}
