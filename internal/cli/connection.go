package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	_ "k8s.io/client-go/plugin/pkg/client/auth" // Older kubeconfigs name the OIDC provider, which kubectl has built in.
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"k8s.io/klog/v2"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// connection holds kubectl's flags for reaching a cluster.
type connection struct {
	kubeconfig string
	overrides  clientcmd.ConfigOverrides
}

func (c *connection) addFlags(command *cobra.Command) {
	names := clientcmd.RecommendedConfigOverrideFlags("")
	names.ClusterOverrideFlags.APIServer.ShortName = "s"
	flags := pflag.NewFlagSet("connection", pflag.ContinueOnError)
	flags.StringVar(&c.kubeconfig, clientcmd.RecommendedConfigPathFlag, "", "Path to the kubeconfig file")
	clientcmd.BindOverrideFlags(&c.overrides, flags, names)
	// Help shows the usual few, so that the command's own flags stand out.
	flags.VisitAll(func(flag *pflag.Flag) {
		flag.Hidden = flag.Name != clientcmd.RecommendedConfigPathFlag && flag.Name != clientcmd.FlagContext
	})
	command.Flags().AddFlagSet(flags)
	command.Long += "\n\nkubectl's connection flags apply, such as --server, --user, --token and --as."
	completeWith(command, clientcmd.FlagContext, func(*cobra.Command) []string {
		raw, _ := c.loader().RawConfig() // Completion has nowhere to report an error.
		return slices.Sorted(maps.Keys(raw.Contexts))
	})
}

func (c *connection) loader() clientcmd.ClientConfig {
	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	rules.ExplicitPath = c.kubeconfig
	return clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, &c.overrides)
}

func (c *connection) config() (*rest.Config, error) {
	// The client would log errors that it also returns.
	klog.SetLogger(logr.Discard())
	config, err := c.loader().ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		return nil, errors.New("no cluster is configured: set KUBECONFIG or --kubeconfig, or plan on a dump with -f")
	}
	if err != nil {
		return nil, fmt.Errorf("reading the kubeconfig: %w", err)
	}
	config.UserAgent = "evenkeel/" + currentVersion()
	return config, nil
}

// name is what a report calls the cluster.
func (c *connection) name() string {
	current := c.overrides.CurrentContext
	if raw, err := c.loader().RawConfig(); err == nil && current == "" {
		current = raw.CurrentContext
	}
	if current == "" || c.overrides.ClusterInfo.Server != "" || c.overrides.Context.Cluster != "" {
		return "the cluster"
	}
	return "context " + current
}

var policyResource = v1alpha1.GroupVersion.WithResource("rebalancepolicies")

// policies returns a client for them, and the named policy, or all if the name is empty. There is at least one.
func (c *connection) policies(ctx context.Context, name string) (*rest.RESTClient, []*v1alpha1.RebalancePolicy, error) {
	config, err := c.config()
	if err != nil {
		return nil, nil, err
	}
	client, err := snapshot.KindOf(&v1alpha1.RebalancePolicy{}).Client(config)
	if err != nil {
		return nil, nil, err
	}
	var list v1alpha1.RebalancePolicyList
	err = client.Get().Resource(policyResource.Resource).Do(ctx).Into(&list)
	if apierrors.IsNotFound(err) {
		return nil, nil, errors.New(`Evenkeel is not installed in this cluster; "plan" works without it`) //nolint:staticcheck // It begins with a name.
	}
	if err != nil {
		return nil, nil, fmt.Errorf("listing policies: %w", err)
	}
	var all []*v1alpha1.RebalancePolicy
	for i := range list.Items {
		if all = append(all, &list.Items[i]); list.Items[i].Name == name {
			return client, all[i:], nil
		}
	}
	switch {
	case name != "":
		return nil, nil, fmt.Errorf("the cluster has no policy named %s; it has %s", name, policyNames(all))
	case len(all) == 0:
		return nil, nil, errors.New("the cluster has no RebalancePolicy")
	}
	return client, all, nil
}

func argument(args []string, index int) string {
	if index < len(args) {
		return args[index]
	}
	return ""
}
