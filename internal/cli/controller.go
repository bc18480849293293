package cli

import (
	"flag"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"k8s.io/client-go/rest"
	"k8s.io/klog/v2"
	"sigs.k8s.io/controller-runtime/pkg/client/config"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/log/zap"

	"github.com/evenkeel-io/evenkeel/internal/operator/manager"
)

const podNamespaceFile = "/var/run/secrets/kubernetes.io/serviceaccount/namespace"

func newControllerCommand() *cobra.Command {
	var options manager.Options
	var logging zap.Options
	command := &cobra.Command{
		Use:   "controller",
		Short: "Run the controller",
		Long:  "Watch the cluster, keep each RebalancePolicy's plan current, and move pods where its mode allows.",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			logger := zap.New(zap.UseFlagOptions(&logging))
			log.SetLogger(logger)
			klog.SetLogger(logger)
			connection, err := controllerConnection()
			if err != nil {
				return err
			}
			if options.Namespace == "" {
				inCluster, _ := os.ReadFile(podNamespaceFile) // absent outside a cluster
				options.Namespace = strings.TrimSpace(string(inCluster))
			}
			return manager.Run(command.Context(), connection, options)
		},
	}
	flags := command.Flags()
	flags.StringVar(&options.Namespace, "namespace", "", "Evenkeel's own namespace, for its lease and certificate (default: its pod's)")
	flags.BoolVar(&options.LeaderElect, "leader-elect", false, "let only one replica at a time plan and move pods")
	flags.BoolVar(&options.PlanOnly, "plan-only", false, "treat every policy as being in Plan mode, and never change a pod")
	flags.BoolVar(&options.MarkEmptiedNodes, "mark-emptied-nodes", false, "put a PreferNoSchedule taint on the nodes that the objective FewestNodes keeps empty")
	flags.StringVar(&options.MetricsAddress, "metrics-bind-address", "0", "where to serve metrics; 0 is off")
	flags.StringVar(&options.ProbeAddress, "health-probe-bind-address", ":8081", "where to serve /healthz and /readyz; 0 is off")
	flags.StringVar(&options.WebhookAddress, "webhook-bind-address", "0", "where to serve the steering webhook; with 0, pods are evicted but not steered")
	flags.StringVar(&options.WebhookSecret, "webhook-secret", "evenkeel-webhook", "the Secret in which to keep the webhook's certificate")
	flags.StringVar(&options.WebhookConfiguration, "webhook-configuration", "evenkeel", "the MutatingWebhookConfiguration whose CA bundle to keep current")
	flags.StringVar(&options.WebhookCertDir, "webhook-cert-dir", "", "a folder with tls.crt and tls.key, when something else issues the certificate")
	flags.StringVar(&options.WebhookClientCA, "webhook-client-ca", "", "a PEM file of authorities; the webhook then answers only callers with a client certificate from one")
	flags.StringArrayVar(&options.WebhookClientNames, "webhook-client-name", nil, "a common name that the client certificate may have; repeatable (default: any)")
	standard := flag.NewFlagSet("controller", flag.ContinueOnError)
	config.RegisterFlags(standard)
	logging.BindFlags(standard)
	flags.AddGoFlagSet(standard)
	return command
}

// controllerConnection follows --kubeconfig, KUBECONFIG, the pod's ServiceAccount and ~/.kube/config, in that order.
func controllerConnection() (*rest.Config, error) {
	connection, err := config.GetConfig()
	if err != nil {
		return nil, fmt.Errorf("finding the cluster: %w", err)
	}
	return connection, nil
}
