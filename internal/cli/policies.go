package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/rest"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

var policyResource = v1alpha1.GroupVersion.WithResource("rebalancepolicies")

func (c *connection) policyClient() (*rest.RESTClient, error) {
	config, err := c.config()
	if err != nil {
		return nil, err
	}
	index := slices.IndexFunc(snapshot.Kinds, func(kind *snapshot.Kind) bool { return kind.Resource == policyResource.Resource })
	return snapshot.Kinds[index].Client(config)
}

// getPolicies returns the named policy, or all if the name is empty. There is at least one.
func getPolicies(ctx context.Context, client *rest.RESTClient, name string) ([]*v1alpha1.RebalancePolicy, error) {
	var list v1alpha1.RebalancePolicyList
	err := client.Get().Resource(policyResource.Resource).Do(ctx).Into(&list)
	if apierrors.IsNotFound(err) {
		return nil, errors.New(`Evenkeel is not installed in this cluster; "plan" works without it`) //nolint:staticcheck // It begins with a name.
	}
	if err != nil {
		return nil, fmt.Errorf("listing policies: %w", err)
	}
	var all []*v1alpha1.RebalancePolicy
	for i := range list.Items {
		if all = append(all, &list.Items[i]); list.Items[i].Name == name {
			return all[i:], nil
		}
	}
	switch {
	case name != "":
		return nil, fmt.Errorf("the cluster has no policy named %s; it has %s", name, policyNames(all))
	case len(all) == 0:
		return nil, errors.New("the cluster has no RebalancePolicy")
	}
	return all, nil
}

func argument(args []string, index int) string {
	if index < len(args) {
		return args[index]
	}
	return ""
}
