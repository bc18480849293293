// Package descheduler turns the settings of kubernetes-sigs/descheduler into a RebalancePolicy.
// It follows the API descheduler/v1alpha2 and the chart as they are in release 0.36.
package descheduler

import (
	"github.com/go-json-experiment/json/jsontext"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

const (
	release    = "0.36"
	apiVersion = "descheduler/v1alpha2"
	policyKind = "DeschedulerPolicy"
)

// policy has the fields of pkg/api/v1alpha2/types.go.
type policy struct {
	APIVersion string         `json:"apiVersion"`
	Kind       string         `json:"kind"`
	Metadata   jsontext.Value `json:"metadata"`
	// Profiles are decoded one by one, since each plugin has its own arguments.
	Profiles []jsontext.Value `json:"profiles"`

	// These are left from v1alpha1.
	Strategies              jsontext.Value `json:"strategies"`
	EvictLocalStoragePods   jsontext.Value `json:"evictLocalStoragePods"`
	EvictSystemCriticalPods jsontext.Value `json:"evictSystemCriticalPods"`
	EvictFailedBarePods     jsontext.Value `json:"evictFailedBarePods"`
	EvictDaemonSetPods      jsontext.Value `json:"evictDaemonSetPods"`
	IgnorePvcPods           jsontext.Value `json:"ignorePvcPods"`

	NodeSelector     string `json:"nodeSelector"`
	MaxPerNode       *int32 `json:"maxNoOfPodsToEvictPerNode"`
	MaxPerNamespace  *int32 `json:"maxNoOfPodsToEvictPerNamespace"`
	MaxTotal         *int32 `json:"maxNoOfPodsToEvictTotal"`
	GracePeriod      *int64 `json:"gracePeriodSeconds"`
	FailureEvents    bool   `json:"evictionFailureEventNotification"`
	MetricsCollector struct {
		Enabled bool `json:"enabled"`
	} `json:"metricsCollector"`
	MetricsProviders []struct {
		Source     string `json:"source"`
		Prometheus struct {
			URL       string         `json:"url"`
			AuthToken jsontext.Value `json:"authToken"`
		} `json:"prometheus"`
	} `json:"metricsProviders"`
}

type profileFields struct {
	Name         string `json:"name"`
	PluginConfig []struct {
		Name string         `json:"name"`
		Args jsontext.Value `json:"args"`
	} `json:"pluginConfig"`
	Plugins struct {
		PreSort           pluginSet `json:"presort"`
		Sort              pluginSet `json:"sort"`
		Deschedule        pluginSet `json:"deschedule"`
		Balance           pluginSet `json:"balance"`
		Filter            pluginSet `json:"filter"`
		PreEvictionFilter pluginSet `json:"preevictionfilter"`
		// The descheduler's README has this spelling.
		PreEvictionFilterInDocs pluginSet `json:"preEvictionFilter"`
	} `json:"plugins"`
}

type pluginSet struct {
	Enabled  []string `json:"enabled"`
	Disabled []string `json:"disabled"`
}

// The arguments follow types.go in each folder of pkg/framework/plugins.

type namespaces struct {
	Include []string `json:"include"`
	Exclude []string `json:"exclude"`
}

// scope is the pods that a plugin may evict.
type scope struct {
	metav1.TypeMeta `json:",inline"`

	Namespaces    namespaces            `json:"namespaces"`
	LabelSelector *metav1.LabelSelector `json:"labelSelector"`
}

type duplicatesArgs struct {
	metav1.TypeMeta `json:",inline"`

	Namespaces        namespaces `json:"namespaces"`
	ExcludeOwnerKinds []string   `json:"excludeOwnerKinds"`
}

type nodeAffinityArgs struct {
	scope

	NodeAffinityType []string `json:"nodeAffinityType"`
}

type taintsArgs struct {
	scope

	IncludePreferNoSchedule bool     `json:"includePreferNoSchedule"`
	ExcludedTaints          []string `json:"excludedTaints"`
	IncludedTaints          []string `json:"includedTaints"`
}

type spreadArgs struct {
	scope

	Constraints            []corev1.UnsatisfiableConstraintAction `json:"constraints"`
	TopologyBalanceNodeFit *bool                                  `json:"topologyBalanceNodeFit"`
}

type thresholds map[corev1.ResourceName]float64

type utilizationArgs struct {
	metav1.TypeMeta `json:",inline"`

	Thresholds          thresholds `json:"thresholds"`
	NumberOfNodes       int32      `json:"numberOfNodes"`
	EvictableNamespaces namespaces `json:"evictableNamespaces"`
}

type highUtilizationArgs struct {
	utilizationArgs

	EvictionModes []string `json:"evictionModes"`
}

type lowUtilizationArgs struct {
	utilizationArgs

	TargetThresholds       thresholds `json:"targetThresholds"`
	UseDeviationThresholds bool       `json:"useDeviationThresholds"`
	MetricsUtilization     struct {
		MetricsServer bool   `json:"metricsServer"`
		Source        string `json:"source"`
		Prometheus    struct {
			Query string `json:"query"`
		} `json:"prometheus"`
	} `json:"metricsUtilization"`
	EvictionLimits struct {
		Node *int32 `json:"node"`
	} `json:"evictionLimits"`
}

type evictorArgs struct {
	metav1.TypeMeta `json:",inline"`

	NodeSelector           string                `json:"nodeSelector"`
	LabelSelector          *metav1.LabelSelector `json:"labelSelector"`
	NamespaceLabelSelector *metav1.LabelSelector `json:"namespaceLabelSelector"`
	PriorityThreshold      struct {
		Value *int32 `json:"value"`
		Name  string `json:"name"`
	} `json:"priorityThreshold"`
	NodeFit          bool   `json:"nodeFit"`
	MinReplicas      int32  `json:"minReplicas"`
	MinPodAge        string `json:"minPodAge"`
	NoEvictionPolicy string `json:"noEvictionPolicy"`
	PodProtections   struct {
		ExtraEnabled    []string `json:"extraEnabled"`
		DefaultDisabled []string `json:"defaultDisabled"`
		Config          struct {
			PodsWithPVC struct {
				ProtectedStorageClasses []struct {
					Name string `json:"name"`
				} `json:"protectedStorageClasses"`
			} `json:"PodsWithPVC"`
		} `json:"config"`
	} `json:"podProtections"`

	EvictLocalStoragePods   bool `json:"evictLocalStoragePods"`
	EvictDaemonSetPods      bool `json:"evictDaemonSetPods"`
	EvictSystemCriticalPods bool `json:"evictSystemCriticalPods"`
	EvictFailedBarePods     bool `json:"evictFailedBarePods"`
	IgnorePvcPods           bool `json:"ignorePvcPods"`
	IgnorePodsWithoutPDB    bool `json:"ignorePodsWithoutPDB"`
}
