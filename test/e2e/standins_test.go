//go:build e2e

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	admissionv1 "k8s.io/api/admission/v1"
	registrationv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
)

// installKind defines a kind with any fields and a scale subresource, and creates its first object.
func (p *pool) installKind(kind schema.GroupVersionKind, first client.Object) {
	p.t.Helper()
	// Another test may be defining the same kind.
	p.await(func() error {
		return p.Apply(p.t.Context(), fmt.Sprintf(`{apiVersion: apiextensions.k8s.io/v1, kind: CustomResourceDefinition,
  metadata: {name: %[4]s.%[1]s, annotations: {api-approved.kubernetes.io: unapproved}},
  spec: {group: %[1]s, scope: Namespaced, names: {kind: %[3]s, plural: %[4]s}, versions: [
    {name: %[2]s, served: true, storage: true, schema: {openAPIV3Schema: {type: object, x-kubernetes-preserve-unknown-fields: true}},
     subresources: {scale: {specReplicasPath: .spec.members, statusReplicasPath: .status.members}}}]}}`,
			kind.Group, kind.Version, kind.Kind, strings.ToLower(kind.Kind)+"s"))
	})
	p.await(func() error { return p.Client.Create(p.t.Context(), first) })
}

// operator stands in for the controller of one custom resource.
type operator struct {
	owner *unstructured.Unstructured
	// stalled is set while it makes no pods.
	stalled atomic.Bool
}

// runOperator creates the owner that the pods name, with the fields in spec, and the pods, each on its
// node. Until the test ends it makes each anew once it is gone, with the same name and no node.
func (p *pool) runOperator(spec string, pods ...*corev1.Pod) *operator {
	p.t.Helper()
	named := pods[0].OwnerReferences[0]
	owner, kind := &unstructured.Unstructured{}, schema.FromAPIVersionAndKind(named.APIVersion, named.Kind)
	must(p.t, json.Unmarshal(toJSON(p.t, "spec: {"+spec+"}"), &owner.Object))
	owner.SetGroupVersionKind(kind)
	owner.SetNamespace(p.name)
	owner.SetName(named.Name)
	p.installKind(kind, owner)
	instance := func(pod *corev1.Pod, node string) *corev1.Pod {
		made := &corev1.Pod{ObjectMeta: p.named(pod.Name), Spec: *pod.Spec.DeepCopy()}
		made.Labels, made.Annotations, made.Spec.NodeName = maps.Clone(pod.Labels), maps.Clone(pod.Annotations), node
		made.OwnerReferences = []metav1.OwnerReference{*metav1.NewControllerRef(owner, kind)}
		return made
	}
	for _, pod := range pods {
		must(p.t, p.Client.Create(p.t.Context(), instance(pod, pod.Spec.NodeName)))
	}
	running := &operator{owner: owner.DeepCopy()}
	var loop sync.WaitGroup
	p.t.Cleanup(loop.Wait)
	loop.Go(func() {
		wait.UntilWithContext(p.t.Context(), func(ctx context.Context) {
			for _, pod := range pods {
				err := p.Client.Get(ctx, client.ObjectKeyFromObject(pod), &corev1.Pod{})
				if apierrors.IsNotFound(err) && !running.stalled.Load() {
					err = p.Client.Create(ctx, instance(pod, ""))
				}
				if client.IgnoreNotFound(err) != nil && ctx.Err() == nil {
					p.t.Error(err)
				}
			}
		}, 500*time.Millisecond)
	})
	return running
}

// runAutoscaler installs the kind VerticalPodAutoscaler with one object, and a
// webhook that gives the first container of its Deployment's new pods their recommendation.
func (p *pool) runAutoscaler(autoscaler *vpa.VerticalPodAutoscaler) {
	p.t.Helper()
	app, target := autoscaler.Spec.TargetRef.Name, autoscaler.Status.Recommendation.ContainerRecommendations[0].Target.DeepCopy()
	requests, err := json.Marshal(target)
	must(p.t, err)
	resize := admissionv1.AdmissionResponse{
		Allowed: true, PatchType: new(admissionv1.PatchTypeJSONPatch),
		Patch: fmt.Appendf(nil, `[{"op": "add", "path": "/spec/containers/0/resources/requests", "value": %s}]`, requests),
	}
	must(p.t, p.Client.Create(p.t.Context(), &registrationv1.MutatingWebhookConfiguration{
		ObjectMeta: metav1.ObjectMeta{Name: "autoscaler"},
		Webhooks: []registrationv1.MutatingWebhook{{
			Name:              "autoscaler.test.evenkeel.dev",
			ClientConfig:      serveAdmission(p.t.Context(), func(*request) admissionv1.AdmissionResponse { return resize }),
			NamespaceSelector: &metav1.LabelSelector{MatchLabels: map[string]string{corev1.LabelMetadataName: p.name}},
			ObjectSelector:    &metav1.LabelSelector{MatchLabels: map[string]string{"app": app}},
			Rules: []registrationv1.RuleWithOperations{{
				Operations: []registrationv1.OperationType{registrationv1.Create},
				Rule:       registrationv1.Rule{APIGroups: []string{""}, APIVersions: []string{"v1"}, Resources: []string{"pods"}},
			}},
			SideEffects:             new(registrationv1.SideEffectClassNone),
			AdmissionReviewVersions: []string{"v1"},
		}},
	}))
	p.awaitThat("new pods are resized", func() bool {
		template := sandbox.PodTemplate(app, "", "")
		trial := &corev1.Pod{ObjectMeta: p.named("trial"), Spec: template.Spec}
		trial.Labels = template.Labels
		must(p.t, p.Client.Create(p.t.Context(), trial, client.DryRunAll))
		return len(trial.Spec.Containers[0].Resources.Requests) > 0
	})
	p.installKind(autoscaler.GroupVersionKind(), autoscaler)
}
