package doctor

import (
	"context"
	"fmt"
	"strings"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

const (
	// mostTrials bounds the dry runs, each of which calls the cluster's webhooks.
	mostTrials = 50
	listPage   = 500
)

// checkAdmission tries the first step of a surge as the controller, since admission may refuse what RBAC allows.
func (c *cluster) checkAdmission(ctx context.Context) []Finding {
	if c.planOnly() {
		return nil
	}
	controller, err := c.asController()
	if err != nil {
		return []Finding{unknown(err)}
	}
	pods, err := c.onePodEachNamespace(ctx)
	if err != nil {
		return []Finding{unknown(err)}
	}
	if len(pods) == 0 {
		return []Finding{{Result: Unknown, Message: "No Deployment has a running pod on which to try a surge."}}
	}
	var refused, ownerless []string
	var refusal, ownerRefusal error
	for _, pod := range pods {
		switch err := tryRelease(ctx, controller, pod, false); {
		case err != nil && strings.Contains(err.Error(), "cannot impersonate"):
			return []Finding{unknown(err)}
		case err != nil:
			refused, refusal = append(refused, pod.Namespace), err
		default:
			if err := tryRelease(ctx, controller, pod, true); err != nil {
				ownerless, ownerRefusal = append(ownerless, pod.Namespace), err
			}
		}
	}
	var faults []Finding
	if refusal != nil {
		faults = append(faults, warning(fmt.Sprintf("Pods in %s cannot be released for a surge: %v", phrase.Some(refused), refusal),
			"Have the rule that the message names admit the controller's ServiceAccount, or leave those namespaces out of the policy."))
	}
	if ownerRefusal != nil {
		faults = append(faults, warning(
			fmt.Sprintf("A released pod in %s gets no owner, so Argo CD may prune it and kubectl drain stops at it: %v", phrase.Some(ownerless), ownerRefusal),
			"If the message asks for the right to delete, as on OpenShift, upgrade the chart with rbac.deletePods=true."))
	}
	return orOK(faults, "Admission lets the controller release a pod in "+phrase.Count(len(pods), "namespace")+".")
}

// onePodEachNamespace returns pods of Deployments, outside the namespaces in which nothing moves by default.
func (c *cluster) onePodEachNamespace(ctx context.Context) (pods []*corev1.Pod, err error) {
	seen := map[string]bool{metav1.NamespaceSystem: true, c.controller.Namespace: true}
	for next := ""; ; {
		page := &metav1.PartialObjectMetadataList{TypeMeta: metav1.TypeMeta{APIVersion: "v1", Kind: "PodList"}}
		if err := c.api.List(ctx, page, client.HasLabels{workload.HashLabel},
			client.MatchingFields{"status.phase": string(corev1.PodRunning)}, client.Limit(listPage), client.Continue(next)); err != nil {
			return nil, err
		}
		for _, listed := range page.Items {
			if pod := (&corev1.Pod{ObjectMeta: listed.ObjectMeta}); workload.Resolve(nil, pod).Releases(pod) && !seen[pod.Namespace] && len(pods) < mostTrials {
				seen[pod.Namespace], pods = true, append(pods, pod)
			}
		}
		if next = page.Continue; next == "" || len(pods) == mostTrials {
			return pods, nil
		}
	}
}

func tryRelease(ctx context.Context, controller client.Client, pod *corev1.Pod, withOwner bool) error {
	released := pod.DeepCopy()
	released.Labels = workload.ReleasedLabels(pod)
	if withOwner {
		released.OwnerReferences = append(released.OwnerReferences, metav1.OwnerReference{APIVersion: "apps/v1", Kind: "Deployment", Name: "trial", UID: "trial"})
	}
	if err := controller.Patch(ctx, released, client.StrategicMergeFrom(pod), client.DryRunAll); !apierrors.IsNotFound(err) {
		return err
	}
	return nil
}
