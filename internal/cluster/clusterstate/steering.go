package clusterstate

import (
	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// Steerable reports whether the steering webhook would see pod's replacement.
// Where steering is off on purpose, no pod is set apart from the rest.
func (v *View) Steerable(pod *corev1.Pod) bool { return v.WithoutWebhook || v.steers(pod) }

// IsAddOn reports whether pod is one of the cluster's own, which the webhook never sees.
func IsAddOn(pod *corev1.Pod) bool { return pod.Namespace == metav1.NamespaceSystem }

// steeringScope reads the installed webhook's selectors. Without one it assumes the chart's.
func (v *View) steeringScope() func(*corev1.Pod) bool {
	for _, configuration := range v.State.Webhooks {
		for i := range configuration.Webhooks {
			if hook := &configuration.Webhooks[i]; hook.Name == snapshot.SteeringWebhook {
				return v.scopeOf(hook)
			}
		}
	}
	return func(pod *corev1.Pod) bool {
		return !IsAddOn(pod) && (v.OwnNamespace == "" || pod.Namespace != v.OwnNamespace)
	}
}

func (v *View) scopeOf(hook *admissionregistrationv1.MutatingWebhook) func(*corev1.Pod) bool {
	spaces, spacesErr := parseSelector("", hook.NamespaceSelector)
	pods, podsErr := parseSelector("", hook.ObjectSelector)
	if spacesErr != nil || podsErr != nil {
		return func(*corev1.Pod) bool { return false }
	}
	return matcher(pods, func(name string) bool { return spaces.Matches(v.State.Namespace(name).Labels()) })
}
