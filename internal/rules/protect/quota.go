package protect

import (
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	resourcehelper "k8s.io/component-helpers/resource"

	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
)

// QuotaRefusing names a ResourceQuota that would refuse pod's replacement, or
// returns "". The pods in beside run at the same time, on top of what the quota
// has counted: pod itself for a surge, and none for an eviction.
func (c *Classifier) QuotaRefusing(pod *corev1.Pod, beside ...*corev1.Pod) string {
	for _, quota := range c.view.State.Namespace(pod.Namespace).Quotas {
		if !inScope(quota, pod) {
			continue
		}
		replacement := c.view.Replacement(pod)
		limits := quota.Status.Hard
		if len(limits) == 0 {
			limits = quota.Spec.Hard
		}
		for name, limit := range limits {
			used, counted := quota.Status.Used[name]
			if len(beside) == 0 && replacement == pod && used.Cmp(limit) <= 0 {
				continue
			}
			total := c.charge(replacement, name).DeepCopy()
			if total.IsZero() {
				continue
			}
			total.Sub(c.charge(pod, name))
			total.Add(used)
			for _, other := range beside {
				if other.Namespace == pod.Namespace && inScope(quota, other) {
					total.Add(c.charge(other, name))
				}
			}
			// Admission refuses every pod while a quota's use is unknown.
			if !counted || total.Cmp(limit) > 0 {
				return quota.Name
			}
		}
	}
	return ""
}

// charge is what one more pod like this adds to one line of a quota.
func (c *Classifier) charge(pod *corev1.Pod, line corev1.ResourceName) resource.Quantity {
	if class, isClass := strings.CutSuffix(string(line), corev1.ResourceClaimsPerClass); isClass {
		return *resource.NewQuantity(c.view.State.Devices.Counts(pod)[devices.ResourceName(class)], resource.DecimalSI)
	}
	if line == "count/resourceclaims.resource.k8s.io" {
		return *resource.NewQuantity(int64(len(pod.Spec.ResourceClaims)), resource.DecimalSI)
	}
	if line == corev1.ResourcePods || line == "count/pods" {
		return *resource.NewQuantity(1, resource.DecimalSI)
	}
	if name, isLimit := strings.CutPrefix(string(line), "limits."); isLimit {
		return resourcehelper.PodLimits(pod, resourcehelper.PodResourcesOptions{})[corev1.ResourceName(name)]
	}
	if name := string(line); strings.HasSuffix(name, "persistentvolumeclaims") || strings.HasSuffix(name, "requests.storage") {
		return claimCharge(pod, strings.HasSuffix(name, "storage"))
	}
	name := corev1.ResourceName(strings.TrimPrefix(string(line), corev1.DefaultResourceRequestsPrefix))
	return resourcehelper.PodRequests(pod, resourcehelper.PodResourcesOptions{})[name]
}

// claimCharge counts the claims, or their bytes, that are made for a pod's ephemeral volumes, whatever their class.
func claimCharge(pod *corev1.Pod, bytes bool) resource.Quantity {
	var total resource.Quantity
	for i := range pod.Spec.Volumes {
		switch source := pod.Spec.Volumes[i].Ephemeral; {
		case source == nil:
		case bytes && source.VolumeClaimTemplate != nil:
			total.Add(source.VolumeClaimTemplate.Spec.Resources.Requests[corev1.ResourceStorage])
		default:
			total.Add(*resource.NewQuantity(1, resource.DecimalSI))
		}
	}
	return total
}

// inScope reports whether quota counts pod. A scope that is not modelled is taken to.
func inScope(quota *corev1.ResourceQuota, pod *corev1.Pod) bool {
	for _, scope := range quota.Spec.Scopes {
		if !matchesScope(corev1.ScopedResourceSelectorRequirement{ScopeName: scope, Operator: corev1.ScopeSelectorOpExists}, pod) {
			return false
		}
	}
	return quota.Spec.ScopeSelector == nil || !slices.ContainsFunc(quota.Spec.ScopeSelector.MatchExpressions,
		func(scope corev1.ScopedResourceSelectorRequirement) bool { return !matchesScope(scope, pod) })
}

func matchesScope(scope corev1.ScopedResourceSelectorRequirement, pod *corev1.Pod) bool {
	switch scope.ScopeName {
	case corev1.ResourceQuotaScopeTerminating:
		return pod.Spec.ActiveDeadlineSeconds != nil
	case corev1.ResourceQuotaScopeNotTerminating:
		return pod.Spec.ActiveDeadlineSeconds == nil
	case corev1.ResourceQuotaScopeBestEffort:
		return bestEffort(pod)
	case corev1.ResourceQuotaScopeNotBestEffort:
		return !bestEffort(pod)
	case corev1.ResourceQuotaScopePriorityClass:
		class := pod.Spec.PriorityClassName
		switch scope.Operator {
		case corev1.ScopeSelectorOpIn:
			return slices.Contains(scope.Values, class)
		case corev1.ScopeSelectorOpNotIn:
			return !slices.Contains(scope.Values, class)
		case corev1.ScopeSelectorOpDoesNotExist:
			return class == ""
		default:
			return class != ""
		}
	default:
		return true
	}
}

func bestEffort(pod *corev1.Pod) bool {
	requests := resourcehelper.PodRequests(pod, resourcehelper.PodResourcesOptions{ExcludeOverhead: true})
	return requests.Cpu().IsZero() && requests.Memory().IsZero()
}
