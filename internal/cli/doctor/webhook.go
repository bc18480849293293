package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	admissionv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/operator/echo"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

func (c *cluster) checkWebhook(ctx context.Context) []Finding {
	if c.planOnly() {
		return nil
	}
	if !c.steers() {
		return []Finding{warning("The webhook is off, so replacements go where the scheduler likes.", "Upgrade the chart with webhook.enabled=true.")}
	}
	configuration, err := c.webhooks(ctx)
	if err != nil && !absent(err) {
		return []Finding{unknown(err)}
	}
	index := slices.IndexFunc(configuration.Webhooks, func(webhook admissionv1.MutatingWebhook) bool { return webhook.Name == snapshot.SteeringWebhook })
	if index < 0 {
		return []Finding{failed("The API server has no webhook named "+snapshot.SteeringWebhook+".", reinstall)}
	}
	webhook := &configuration.Webhooks[index]
	findings := []Finding{c.callWebhook(ctx, webhook)}
	if slices.ContainsFunc(webhook.NamespaceSelector.MatchExpressions, func(term metav1.LabelSelectorRequirement) bool { return term.Key == ecosystem.AKSManagedLabel }) {
		findings = append(findings, warning("AKS has rewritten the webhook's namespaceSelector, which Helm and GitOps tools will see as a conflict.",
			"Delete the MutatingWebhookConfiguration "+installName+" and upgrade the chart, which opts out of that."))
	}
	return findings
}

// warnings collects what the API server passes on from webhooks.
type warnings []string

// HandleWarningHeader implements rest.WarningHandler.
func (w *warnings) HandleWarningHeader(_ int, _, text string) { *w = append(*w, text) }

// callWebhook has the API server call the webhook, as it would for a replacement.
func (c *cluster) callWebhook(ctx context.Context, webhook *admissionv1.MutatingWebhook) Finding {
	namespace, err := c.coveredNamespace(ctx, webhook)
	if err != nil {
		return unknown(err)
	}
	var heard warnings
	api, err := c.clientWith(func(config *rest.Config) { config.WarningHandler = &heard })
	if err != nil {
		return unknown(err)
	}
	started := time.Now()
	err = api.Create(ctx, echo.Pod(namespace), client.DryRunAll)
	switch took := time.Since(started); {
	case slices.Contains(heard, echo.Answer): // What later admission thinks of the pod does not matter.
		return ok("A call from the API server reached the webhook.")
	case err != nil:
		return unknown(fmt.Errorf("a trial pod in %s was refused with no word from the webhook: %w", namespace, err))
	case took >= time.Duration(*webhook.TimeoutSeconds)*time.Second:
		return failed("The API server's call to the webhook timed out, as it does behind a firewall.", c.openingAdvice())
	}
	fix := "Check that a replica of this version is Ready and that the certificate is sound. "
	if c.flag("webhook-client-ca") != "" {
		fix += "Check that the API server presents a client certificate that webhook.clientAuth accepts. "
	}
	return failed("The API server's call to the webhook was refused.", fix+c.openingAdvice())
}

// coveredNamespace prefers the default namespace.
func (c *cluster) coveredNamespace(ctx context.Context, webhook *admissionv1.MutatingWebhook) (string, error) {
	selector, err := metav1.LabelSelectorAsSelector(webhook.NamespaceSelector)
	if err != nil {
		return "", err
	}
	var all corev1.NamespaceList
	if err := c.api.List(ctx, &all); err != nil {
		return "", err
	}
	covered := slices.DeleteFunc(all.Items, func(namespace corev1.Namespace) bool {
		return namespace.DeletionTimestamp != nil || !selector.Matches(labels.Set(namespace.Labels))
	})
	if len(covered) == 0 {
		return "", errors.New("the webhook's namespaceSelector matches no namespace")
	}
	return covered[max(0, slices.IndexFunc(covered, func(namespace corev1.Namespace) bool { return namespace.Name == metav1.NamespaceDefault }))].Name, nil
}

// openingAdvice goes by the provider that the API server's version names.
func (c *cluster) openingAdvice() string {
	address := c.flag("webhook-bind-address")
	advice := "Let the control plane reach the pods on port " + address[strings.LastIndex(address, ":")+1:] + ", through firewalls and network policies."
	switch {
	case strings.Contains(c.server, "-gke."):
		advice += " A private GKE cluster admits only 443 and 10250: set webhook.port=10250."
	case strings.Contains(c.server, "-eks-") && !c.controller.Spec.Template.Spec.HostNetwork:
		advice += " EKS cannot reach pods on an overlay network: set hostNetwork=true."
	}
	return advice
}
