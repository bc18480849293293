package doctor

import (
	"cmp"
	"context"
	"strings"

	authorizationv1 "k8s.io/api/authorization/v1"
	coordinationv1 "k8s.io/api/coordination/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/checkpoint"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

type right = authorizationv1.ResourceAttributes

func (c *cluster) neededRights() (rights []right) {
	add := func(target right, verbs ...string) {
		for _, target.Verb = range verbs {
			rights = append(rights, target)
		}
	}
	for _, kind := range snapshot.Kinds {
		add(right{Group: kind.Group, Resource: kind.Resource}, "list", "watch")
	}
	own, group := c.controller.Namespace, v1alpha1.GroupVersion.Group
	add(right{Group: group, Resource: "rebalancepolicies"}, "get")
	add(right{Group: group, Resource: "rebalancepolicies", Subresource: "status"}, "update")
	add(right{Group: "events.k8s.io", Resource: "events"}, "create", "patch")
	add(right{Group: "metrics.k8s.io", Resource: "pods"}, "list")
	add(right{Resource: "configmaps", Namespace: own, Name: checkpoint.Name(0)}, "get", "update")
	if c.flag("leader-elect") == "true" {
		add(right{Group: coordinationv1.GroupName, Resource: "leases", Namespace: own}, "create")
		add(right{Group: coordinationv1.GroupName, Resource: "leases", Namespace: own, Name: installName}, "get", "update")
	}
	if !c.planOnly() {
		add(right{Resource: "pods"}, "get", "patch")
		add(right{Resource: "pods", Subresource: "status"}, "patch")
		add(right{Resource: "pods", Subresource: "eviction"}, "create")
	}
	if c.flag("mark-emptied-nodes") == "true" {
		add(right{Resource: "nodes"}, "get", "patch")
	}
	if c.issuesCertificate() {
		add(right{Resource: "secrets", Namespace: own, Name: c.secretName()}, "get", "update")
		add(right{Group: "admissionregistration.k8s.io", Resource: "mutatingwebhookconfigurations", Name: installName}, "get", "patch")
	}
	return rights
}

// excessRights stand for a binding to a broad role such as edit or cluster-admin.
var excessRights = []right{{Verb: "list", Resource: "secrets"}, {Verb: "create", Resource: "pods"}}

func (c *cluster) checkRights(ctx context.Context) []Finding {
	lacking, err := c.rightsThatAre(ctx, false, c.neededRights())
	if err != nil {
		return []Finding{unknown(err)}
	}
	excess, err := c.rightsThatAre(ctx, true, excessRights)
	if err != nil {
		return []Finding{unknown(err)}
	}
	var faults []Finding
	if lacking != "" {
		faults = append(faults, failed("The controller may not "+lacking+".", reinstall))
	}
	if excess != "" {
		faults = append(faults, warning("The controller may "+excess+" in every namespace, which it never does.",
			"Remove the bindings of its ServiceAccount that the chart did not make."))
	}
	return orOK(faults, "The controller has the rights that it needs.")
}

// rightsThatAre lists, in words, those of the rights that are granted, or those that are not.
func (c *cluster) rightsThatAre(ctx context.Context, granted bool, rights []right) (string, error) {
	user, groups := c.account()
	var names []string
	for _, asked := range rights {
		review := &authorizationv1.SubjectAccessReview{Spec: authorizationv1.SubjectAccessReviewSpec{User: user, Groups: groups, ResourceAttributes: &asked}}
		if err := c.api.Create(ctx, review); err != nil {
			return "", err
		}
		if review.Status.Allowed == granted {
			resource := schema.GroupResource{Group: asked.Group, Resource: asked.Resource}.String()
			names = append(names, asked.Verb+" "+strings.TrimSuffix(resource+"/"+asked.Subresource, "/"))
		}
	}
	return strings.Join(names, ", "), nil
}

// checkConfinement tries a write that RBAC allows and the admission policy does not.
func (c *cluster) checkConfinement(ctx context.Context) []Finding {
	if c.planOnly() {
		return []Finding{ok("The install is plan-only, and has no right to change a pod.")}
	}
	controller, err := c.asController()
	if err != nil {
		return []Finding{unknown(err)}
	}
	err = controller.Create(ctx, &coordinationv1.Lease{ObjectMeta: metav1.ObjectMeta{Namespace: c.controller.Namespace, GenerateName: "doctor-"}}, client.DryRunAll)
	switch {
	case err == nil:
		return []Finding{warning("No admission policy confines the controller, so its ServiceAccount can change any pod's image.",
			"Upgrade the chart with admissionPolicy.enabled=true.")}
	case apierrors.IsForbidden(err) && strings.Contains(err.Error(), "ValidatingAdmissionPolicy '"+installName+"'"):
		return []Finding{ok("The admission policy refuses a write that the controller never makes.")}
	}
	return []Finding{unknown(err)}
}

// secretName is that of the Secret that holds the serving certificate, or empty if the Deployment does not show it.
func (c *cluster) secretName() string {
	if c.issuesCertificate() {
		return cmp.Or(c.flag("webhook-secret"), "evenkeel-webhook")
	}
	for _, volume := range c.controller.Spec.Template.Spec.Volumes {
		if volume.Name == "tls" && volume.Secret != nil {
			return volume.Secret.SecretName
		}
	}
	return ""
}
