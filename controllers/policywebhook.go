package controllers

import (
	"context"
	"encoding/json"
	"maps"

	"gomodules.xyz/jsonpatch/v2"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

// policyWebhook warns whoever applies a policy that can do nothing, and notes who approves a plan. It refuses nothing.
type policyWebhook struct{ view *watch.View }

// Handle implements admission.Handler.
func (w policyWebhook) Handle(_ context.Context, request admission.Request) admission.Response {
	var policy, old v1alpha1.RebalancePolicy
	response := admission.Allowed("")
	if json.Unmarshal(request.Object.Raw, &policy) != nil || len(request.OldObject.Raw) > 0 && json.Unmarshal(request.OldObject.Raw, &old) != nil {
		return response
	}
	if signed := signApproval(policy.Annotations, old.Annotations, request.UserInfo.Username); !maps.Equal(signed, policy.Annotations) {
		response = admission.Patched("", jsonpatch.NewOperation("add", "/metadata/annotations", signed))
	}
	if old.Name != "" && same(&old.Spec, &policy.Spec) {
		return response
	}
	var namespaces []*corev1.Namespace
	for _, name := range w.view.NamespaceNames() {
		if namespace := w.view.Namespace(name); namespace != nil {
			namespaces = append(namespaces, namespace)
		}
	}
	if why := explain.NothingSelected(&policy, w.view.Policies(), w.view.Nodes(), namespaces); why != "" {
		response = response.WithWarnings(why)
	}
	return response
}

// signApproval returns the annotations with the user's name on a new approval. Nobody else can write a name there.
func signApproval(annotations, old map[string]string, user string) map[string]string {
	signed := maps.Clone(annotations)
	switch id, signature := annotations[v1alpha1.AnnotationApprove], old[v1alpha1.AnnotationApprovedBy]; {
	case id != "" && id != old[v1alpha1.AnnotationApprove]:
		signed[v1alpha1.AnnotationApprovedBy] = id + " " + user
	case id != "" && signature != "":
		signed[v1alpha1.AnnotationApprovedBy] = signature
	default:
		delete(signed, v1alpha1.AnnotationApprovedBy)
	}
	return signed
}
