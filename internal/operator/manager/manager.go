// Package manager assembles the controller process.
package manager

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client/apiutil"
	"sigs.k8s.io/controller-runtime/pkg/healthz"
	runtimemanager "sigs.k8s.io/controller-runtime/pkg/manager"
	metricsserver "sigs.k8s.io/controller-runtime/pkg/metrics/server"
	"sigs.k8s.io/controller-runtime/pkg/webhook"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/controllers"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/operator/certs"
)

const discoveryTimeout = 30 * time.Second

// Options are the controller's flags. An address of "0" is off.
type Options struct {
	Namespace            string
	LeaderElect          bool
	PlanOnly             bool
	MarkEmptiedNodes     bool
	MetricsAddress       string
	ProbeAddress         string
	WebhookAddress       string
	WebhookSecret        string
	WebhookConfiguration string
	// WebhookCertDir holds tls.crt and tls.key when something else issues them.
	WebhookCertDir string
	// WebhookClientCA is a file of authorities, one of which must vouch for each caller, under one of WebhookClientNames if there are any.
	WebhookClientCA    string
	WebhookClientNames []string
}

// Run runs the controller until ctx ends.
func Run(ctx context.Context, config *rest.Config, options Options) error {
	steering := options.WebhookAddress != "" && options.WebhookAddress != "0"
	if options.Namespace == "" && (options.LeaderElect || (steering && options.WebhookCertDir == "")) {
		return errors.New("--namespace is needed for leader election and for the webhook's certificate")
	}
	paceGarbageCollection()
	// Within a cluster, bandwidth is cheaper than the CPU to unpack every answer.
	config = rest.CopyConfig(config)
	config.DisableCompression = true
	if len(options.WebhookClientNames) > 0 && options.WebhookClientCA == "" {
		return errors.New("--webhook-client-name needs --webhook-client-ca")
	}
	scheme := runtime.NewScheme()
	if err := errors.Join(clientgoscheme.AddToScheme(scheme), v1alpha1.AddToScheme(scheme)); err != nil {
		return err
	}
	newInformer, err := watch.NewInformerFactory(config)
	if err != nil {
		return fmt.Errorf("connecting to the cluster: %w", err)
	}
	settings := runtimemanager.Options{
		Scheme:                        scheme,
		MapperProvider:                newMapper,
		Cache:                         cache.Options{NewInformer: newInformer},
		Metrics:                       metricsserver.Options{BindAddress: options.MetricsAddress},
		HealthProbeBindAddress:        options.ProbeAddress,
		LeaderElection:                options.LeaderElect,
		LeaderElectionID:              "evenkeel",
		LeaderElectionNamespace:       options.Namespace,
		LeaderElectionReleaseOnCancel: true,
	}
	var rotator *certs.Rotator
	if steering {
		if settings.WebhookServer, rotator, err = newWebhookServer(config, options); err != nil {
			return err
		}
	}
	mgr, err := runtimemanager.New(config, settings)
	if err != nil {
		return fmt.Errorf("connecting to the cluster: %w", err)
	}
	err = controllers.Setup(ctx, mgr, controllers.Options{Namespace: options.Namespace, Steering: steering, PlanOnly: options.PlanOnly, MarkEmptiedNodes: options.MarkEmptiedNodes})
	if meta.IsNoMatchError(err) {
		return fmt.Errorf("the RebalancePolicy CRD is not installed: %w", err)
	}
	errs := []error{err, mgr.AddHealthzCheck("ping", healthz.Ping)}
	if rotator != nil {
		errs = append(errs, mgr.Add(rotator), mgr.AddReadyzCheck("certificate", rotator.Ready))
	}
	if steering {
		errs = append(errs, mgr.AddReadyzCheck("webhook", settings.WebhookServer.StartedChecker()))
	}
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("setting up the controller: %w", err)
	}
	return mgr.Start(ctx)
}

// newMapper limits the time for discovery. The manager's own client cannot, since it also serves watches.
func newMapper(config *rest.Config, shared *http.Client) (meta.RESTMapper, error) {
	limited := *shared
	limited.Timeout = discoveryTimeout
	return apiutil.NewDynamicRESTMapper(config, &limited)
}

// newWebhookServer returns no rotator if the certificate comes from files.
func newWebhookServer(config *rest.Config, options Options) (webhook.Server, *certs.Rotator, error) {
	host, portText, err := net.SplitHostPort(options.WebhookAddress)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil || port == 0 {
		return nil, nil, fmt.Errorf("--webhook-bind-address %q is not HOST:PORT or :PORT", options.WebhookAddress)
	}
	settings := webhook.Options{Host: host, Port: int(port), CertDir: options.WebhookCertDir}
	var rotator *certs.Rotator
	if options.WebhookCertDir == "" {
		rotator, err = certs.New(config, types.NamespacedName{Namespace: options.Namespace, Name: options.WebhookSecret}, options.WebhookConfiguration)
		if err != nil {
			return nil, nil, fmt.Errorf("setting up the webhook's certificate: %w", err)
		}
		settings.TLSOpts = append(settings.TLSOpts, func(server *tls.Config) { server.GetCertificate = rotator.GetCertificate })
	}
	if options.WebhookClientCA == "" {
		return webhook.NewServer(settings), rotator, nil
	}
	auth := clientAuth{authorityFile: options.WebhookClientCA, names: options.WebhookClientNames}
	if _, err := auth.authorities(); err != nil {
		return nil, nil, err
	}
	settings.TLSOpts = append(settings.TLSOpts, func(server *tls.Config) { server.ClientAuth = tls.RequestClientCert })
	return guardedServer{webhook.NewServer(settings), auth}, rotator, nil
}
