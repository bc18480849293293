package doctor

import (
	"context"
	"fmt"
	"slices"

	discoveryv1 "k8s.io/api/discovery/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	policyrules "github.com/evenkeel-io/evenkeel/internal/policy"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

func (c *cluster) policies(ctx context.Context) ([]v1alpha1.RebalancePolicy, error) {
	var list v1alpha1.RebalancePolicyList
	if err := c.api.List(ctx, &list); err != nil && !absent(err) {
		return nil, err
	}
	return list.Items, nil
}

func (c *cluster) checkPolicies(ctx context.Context) []Finding {
	policies, err := c.policies(ctx)
	if err != nil {
		return []Finding{unknown(err)}
	}
	if len(policies) == 0 {
		return []Finding{warning("There is no RebalancePolicy, so Evenkeel does nothing.", "Apply config/samples, a policy that only reports.")}
	}
	var faults []Finding
	for _, policy := range policies {
		if policy.Status.ObservedGeneration != policy.Generation {
			faults = append(faults, failed("No controller has answered the spec of the policy "+policy.Name+".", "If it has just changed, try again. Otherwise read the controller's log."))
			continue
		}
		for _, condition := range policy.Status.Conditions {
			message := fmt.Sprintf("The policy %s has %s=%s (%s): %s", policy.Name, condition.Type, condition.Status, condition.Reason, condition.Message)
			fix := "Look up " + condition.Reason + " in docs/guide/troubleshooting.md."
			switch isFalse := condition.Status == metav1.ConditionFalse; {
			case condition.Type == v1alpha1.ConditionReady && isFalse:
				faults = append(faults, failed(message, fix))
			case condition.Type == v1alpha1.ConditionSteering && isFalse && condition.Reason != "WebhookOff",
				condition.Type == v1alpha1.ConditionOverlap && condition.Status == metav1.ConditionTrue:
				faults = append(faults, warning(message, fix))
			}
		}
	}
	return orOK(faults, "The controller has answered "+phrase.Plural(len(policies), "the policy", "every policy")+".")
}

// checkMetrics covers the metrics that Evenkeel serves, and those that its policies read.
func (c *cluster) checkMetrics(ctx context.Context) []Finding {
	findings := []Finding{c.servedMetrics(ctx)}
	policies, err := c.policies(ctx)
	if err != nil {
		return append(findings, unknown(err))
	}
	for _, policy := range policies {
		// Only the controller's own reading shows that the source is reachable from there.
		condition := meta.FindStatusCondition(policy.Status.Conditions, v1alpha1.ConditionMeasured)
		if condition == nil {
			continue
		}
		message := fmt.Sprintf("The policy %s reads use from %s: %s", policy.Name, policy.Spec.Load.Source, condition.Message)
		const fix = "Mend the source, or set spec.load.source to Requests; see docs/guide/measured-use.md."
		switch {
		case condition.Status == metav1.ConditionTrue && policyrules.LacksHistory(policy.Spec.Load):
			findings = append(findings, warning("The policy "+policy.Name+" measures use without a history, so it chases the last window.", "Set spec.load.history to 168h."))
		case condition.Status == metav1.ConditionTrue:
			findings = append(findings, ok(message))
		case condition.Status == metav1.ConditionUnknown:
			findings = append(findings, Finding{Result: Unknown, Message: message})
		case condition.Reason == "PartialData" || condition.Reason == "HistoryIncomplete":
			findings = append(findings, warning(message, fix))
		default:
			findings = append(findings, failed(message, fix))
		}
	}
	return findings
}

func (c *cluster) servedMetrics(ctx context.Context) Finding {
	const service = "evenkeel-metrics"
	if !c.serves("metrics-bind-address") {
		return warning("The controller serves no metrics, so no alert can fire.", "Upgrade the chart with metrics.enabled=true.")
	}
	var list discoveryv1.EndpointSliceList
	if err := c.api.List(ctx, &list, client.InNamespace(c.controller.Namespace), client.MatchingLabels{discoveryv1.LabelServiceName: service}); err != nil {
		return unknown(err)
	}
	for _, slice := range list.Items {
		if len(slice.Ports) > 0 && slices.ContainsFunc(slice.Endpoints, func(endpoint discoveryv1.Endpoint) bool { return ptr.Deref(endpoint.Conditions.Ready, true) }) {
			return ok("The Service " + service + " leads to a Ready replica.")
		}
	}
	return warning("The Service "+service+" is missing, or leads to no Ready replica.", "Get a replica Ready. If one is: "+reinstall)
}
