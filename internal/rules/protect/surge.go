package protect

import (
	"cmp"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// watcher is an object that would treat a pod differently once it is released.
type watcher struct {
	name     string
	selector labels.Selector
	// adopts is set for a controller that would take in the released pod, and then delete one as surplus.
	adopts bool
}

func (c *Classifier) watchersIn(name string) []watcher {
	watchers, known := c.watchers[name]
	if known {
		return watchers
	}
	namespace := c.view.State.Namespace(name)
	for _, budget := range namespace.Budgets {
		if mentionsHash(budget.Spec.Selector) {
			watchers = append(watchers, watcher{name: "PodDisruptionBudget " + budget.Name, selector: selectorOrAll(budget.Spec.Selector)})
		}
	}
	for name, selector := range workload.Adopters(namespace) {
		watchers = append(watchers, watcher{name: name, selector: selectorOrAll(selector), adopts: true})
	}
	for _, service := range namespace.Services {
		if _, selects := service.Spec.Selector[workload.HashLabel]; selects {
			watchers = append(watchers, watcher{name: "Service " + service.Name, selector: labels.SelectorFromSet(service.Spec.Selector)})
		}
	}
	c.watchers[name] = watchers
	return watchers
}

// missingKind names a kind without which a surge cannot be judged, or returns "".
func (c *Classifier) missingKind() string {
	for _, kind := range []string{"Deployment", "Service", "PodDisruptionBudget"} {
		if c.view.State.Lacks(kind) {
			return kind
		}
	}
	return ""
}

func lacks(kind string) string { return "the input has no " + kind + " objects" }

// AwaitsFullerInput reports whether the pod might surge, and so be free of the pin, were the input whole.
func (p Pin) AwaitsFullerInput() bool { return p.Reason == SingleReplica && p.Remedy == fullerInput }

const fullerInput = "Plan on a fuller dump first, from `evenkeel snapshot > cluster.json`. The pod may then surge, with no downtime."

func mentionsHash(selector *metav1.LabelSelector) bool {
	if selector == nil {
		return false
	}
	_, mentioned := selector.MatchLabels[workload.HashLabel]
	return mentioned || slices.ContainsFunc(selector.MatchExpressions,
		func(term metav1.LabelSelectorRequirement) bool { return term.Key == workload.HashLabel })
}

// surgeObstacle says why pod cannot keep serving while its replacement starts, or returns "".
func (c *Classifier) surgeObstacle(pod *corev1.Pod, owner *clusterstate.Owner) string {
	if obstacle := c.lastingSurgeObstacle(pod, owner); obstacle != "" {
		return obstacle
	}
	if quota := c.QuotaRefusing(pod, pod); quota != "" {
		return "ResourceQuota " + quota + " has no room for a second copy"
	}
	return ""
}

// lastingSurgeObstacle leaves out quota, which other surges use up for a while.
func (c *Classifier) lastingSurgeObstacle(pod *corev1.Pod, owner *clusterstate.Owner) string {
	switch {
	case c.view.Spec.Method == v1alpha1.AlwaysEvict:
		return "spec.method is Evict"
	case !owner.Releases(pod):
		return "only a Deployment's pods can surge"
	case c.missingKind() != "":
		return lacks(c.missingKind())
	case owner.SurgeObstacle != "":
		return owner.SurgeObstacle
	case usesHostPort(pod):
		return "it uses a host port"
	}
	return cmp.Or(c.volumeObstacle(pod), c.selectorObstacle(pod), c.scheduler.SurgeBlocked(pod))
}

func usesHostPort(pod *corev1.Pod) bool {
	for _, containers := range [][]corev1.Container{pod.Spec.Containers, pod.Spec.InitContainers} {
		for i := range containers {
			for _, port := range containers[i].Ports {
				if port.HostPort != 0 || pod.Spec.HostNetwork {
					return true
				}
			}
		}
	}
	return false
}

func (c *Classifier) volumeObstacle(pod *corev1.Pod) string {
	for i := range pod.Spec.Volumes {
		volume := &pod.Spec.Volumes[i]
		if source := volume.PersistentVolumeClaim; source != nil {
			claim := c.view.State.Namespace(pod.Namespace).Claims.Get(pod.Namespace, source.ClaimName)
			if claim == nil || !shareable(claim.Spec.AccessModes, source.ReadOnly) {
				return "claim " + source.ClaimName + " cannot be used from two nodes"
			}
		} else if clusterstate.IsInlineDisk(&volume.VolumeSource) {
			return "volume " + volume.Name + " cannot be used from two nodes"
		}
	}
	return ""
}

func shareable(modes []corev1.PersistentVolumeAccessMode, readOnly bool) bool {
	return slices.Contains(modes, corev1.ReadWriteMany) ||
		slices.Contains(modes, corev1.ReadOnlyMany) && (readOnly || len(modes) == 1)
}

func (c *Classifier) selectorObstacle(pod *corev1.Pod) string {
	watchers := c.watchersIn(pod.Namespace)
	if len(watchers) == 0 {
		return ""
	}
	released := labels.Set(workload.ReleasedLabels(pod))
	for _, watcher := range watchers {
		switch afterwards := watcher.selector.Matches(released); {
		case watcher.adopts && afterwards:
			return watcher.name + " would own the pod without " + workload.HashLabel
		case !watcher.adopts && (afterwards || watcher.selector.Matches(labels.Set(pod.Labels))):
			return watcher.name + " selects on " + workload.HashLabel
		}
	}
	return ""
}
