package controllers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	utilnet "k8s.io/apimachinery/pkg/util/net"
	"k8s.io/client-go/rest"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

const (
	requestTimeout = 15 * time.Second
	acceptJSON     = "application/json"
	// acceptMetadata leaves a status of up to 1,000 moves out of an answer.
	acceptMetadata = "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1," + acceptJSON
)

// largestPolicy leaves the API server's own fields some room within etcd's limit of 1.5 MiB.
const largestPolicy = 1_400_000

var errTooLarge = errors.New("the status is too large to store")

// errOutdated means that the cached policy is not the stored one.
var errOutdated = errors.New("the policy has changed")

// policyClient makes every request about policies that bypasses the cache.
type policyClient struct {
	api rest.Interface
}

// confirm makes sure that the policy has not been changed or deleted.
func (c policyClient) confirm(ctx context.Context, cached *v1alpha1.RebalancePolicy) error {
	current, err := send[metav1.PartialObjectMetadata](ctx, c.api.Get().SetHeader("Accept", acceptMetadata), cached.Name)
	switch {
	case apierrors.IsNotFound(err), err == nil && current.ResourceVersion != cached.ResourceVersion:
		return errOutdated
	case err != nil:
		return fmt.Errorf("confirming the policy: %w", err)
	}
	return nil
}

// updateStatus returns the new resource version.
func (c policyClient) updateStatus(ctx context.Context, cached *v1alpha1.RebalancePolicy, status v1alpha1.RebalancePolicyStatus) (string, error) {
	update := *cached
	update.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind("RebalancePolicy"))
	update.Status = status
	body, err := json.Marshal(&update)
	if err != nil {
		return "", fmt.Errorf("encoding the status: %w", err)
	}
	if len(body) > largestPolicy {
		return "", errTooLarge
	}
	written, err := send[metav1.PartialObjectMetadata](ctx, c.put(body), cached.Name, "status")
	switch {
	case apierrors.IsConflict(err), apierrors.IsNotFound(err):
		return "", errOutdated
	case err != nil:
		return "", fmt.Errorf("storing the status: %w", err)
	}
	return written.ResourceVersion, nil
}

// list returns no policies once the CRD is gone.
func (c policyClient) list(ctx context.Context) ([]v1alpha1.RebalancePolicy, error) {
	policies, err := send[v1alpha1.RebalancePolicyList](ctx, c.api.Get().SetHeader("Accept", acceptJSON))
	if err != nil && !apierrors.IsNotFound(err) {
		return nil, fmt.Errorf("listing policies: %w", err)
	}
	return policies.Items, nil
}

func (c policyClient) put(body []byte) *rest.Request {
	return c.api.Put().SetHeader("Accept", acceptMetadata).SetHeader("Content-Type", acceptJSON).Body(body)
}

// forPolicies points a request at the policies, or at a path below them.
func forPolicies(request *rest.Request, path ...string) *rest.Request {
	return request.AbsPath("/apis", v1alpha1.GroupVersion.String()).Resource("rebalancepolicies").Suffix(path...)
}

func send[Answer any](ctx context.Context, request *rest.Request, path ...string) (answer Answer, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	result := forPolicies(request, path...).Do(ctx)
	body, err := result.Raw()
	if err != nil {
		return answer, result.Error() // Unlike err, it has the server's own reason.
	}
	err = json.Unmarshal(body, &answer)
	return answer, err
}

const (
	// probeAnswer is the warning that the webhook adds, and that the API server hands back.
	probeAnswer = "evenkeel.dev/probe: arrived"
	// probeTimeout outlasts the longest that the API server waits for a webhook.
	probeTimeout = 35 * time.Second
)

var errProbeLost = errors.New("the probe did not arrive at the webhook")

// probe makes the API server call the steering webhook, with a dry run of a
// status update. That stores nothing, touches no workload and needs no further right.
func (c policyClient) probe(ctx context.Context, policy *v1alpha1.RebalancePolicy) error {
	body, err := json.Marshal(metav1.PartialObjectMetadata{
		TypeMeta:   metav1.TypeMeta{APIVersion: v1alpha1.GroupVersion.String(), Kind: "RebalancePolicy"},
		ObjectMeta: metav1.ObjectMeta{Name: policy.Name, ResourceVersion: policy.ResourceVersion},
	})
	if err != nil {
		return fmt.Errorf("encoding the probe: %w", err)
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	result := forPolicies(c.put(body), policy.Name, "status").Param("dryRun", metav1.DryRunAll).WarningHandlerWithContext(rest.NoWarnings{}).Do(ctx)
	// Mutating admission comes before the check of the resource version, so a conflict changes nothing.
	switch err := result.Error(); {
	case slices.ContainsFunc(result.Warnings(), func(warning utilnet.WarningHeader) bool { return warning.Text == probeAnswer }):
		return nil
	case err == nil, apierrors.IsConflict(err):
		return errProbeLost
	default:
		return err
	}
}
