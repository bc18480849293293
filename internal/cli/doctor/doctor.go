// Package doctor checks an installation from the API server's side, and names
// the fix for each fault. It stores nothing: every write is a dry run.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	admissionv1 "k8s.io/api/admissionregistration/v1"
	appsv1 "k8s.io/api/apps/v1"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/client-go/discovery"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// requestTimeout outlasts the longest that a webhook can be waited for.
const requestTimeout = 40 * time.Second

// Result is how a check came out.
type Result string

// The results.
const (
	OK      Result = "OK"
	Warning Result = "Warning"
	Failed  Result = "Failed"
	// Unknown is for a check that could not be made, most often for want of a right.
	Unknown Result = "Unknown"
)

// Finding is one thing that a check found.
type Finding struct {
	Check   string `json:"check"`
	Result  Result `json:"result"`
	Message string `json:"message"`
	Fix     string `json:"fix,omitempty"`
}

func ok(message string) Finding { return Finding{Result: OK, Message: message} }

func warning(message, fix string) Finding {
	return Finding{Result: Warning, Message: message, Fix: fix}
}

func failed(message, fix string) Finding { return Finding{Result: Failed, Message: message, Fix: fix} }

func unknown(err error) Finding {
	finding := Finding{Result: Unknown, Message: err.Error()}
	if apierrors.IsForbidden(err) {
		finding.Fix = "Run this as a user who has that right."
	}
	return finding
}

// orOK returns the faults, or says that all is well if there are none.
func orOK(faults []Finding, message string) []Finding {
	if len(faults) == 0 {
		return []Finding{ok(message)}
	}
	return faults
}

const reinstall = "Run helm upgrade with the chart of this version, or apply its config/default again."

// Options say where to look.
type Options struct {
	// Namespace is Evenkeel's. If it is empty, all are searched.
	Namespace string
	// Version is that of this program.
	Version string
}

// cluster is what the checks share.
type cluster struct {
	Options

	config *rest.Config
	api    client.Client
	// server is the API server's version.
	server string
	// controller is nil until it is found.
	controller *appsv1.Deployment
}

type check struct {
	name string
	run  func(context.Context) []Finding
}

// Run makes every check. It fails only if the cluster cannot be reached.
func Run(ctx context.Context, config *rest.Config, options Options) ([]Finding, error) {
	c, err := connect(config, options)
	if err != nil {
		return nil, fmt.Errorf("connecting to the cluster: %w", err)
	}
	var findings []Finding
	run := func(checks ...check) {
		for _, check := range checks {
			for _, finding := range check.run(ctx) {
				finding.Check = check.name
				findings = append(findings, finding)
			}
		}
	}
	run(check{"kubernetes", c.checkKubernetes}, check{"crd", c.checkCRD}, check{"controller", c.checkController})
	if c.controller != nil {
		run(check{"rights", c.checkRights}, check{"confinement", c.checkConfinement}, check{"admission", c.checkAdmission},
			check{"webhook", c.checkWebhook}, check{"certificate", c.checkCertificate}, check{"metrics", c.checkMetrics})
	}
	run(check{"policies", c.checkPolicies}, check{"neighbours", c.checkNeighbours})
	return findings, nil
}

func connect(config *rest.Config, options Options) (*cluster, error) {
	c := &cluster{Options: options, config: rest.CopyConfig(config)}
	c.config.QPS, c.config.WarningHandler = -1, rest.NoWarnings{}
	if c.config.Timeout == 0 {
		c.config.Timeout = requestTimeout
	}
	server, err := discovery.NewDiscoveryClientForConfig(c.config)
	if err != nil {
		return nil, err
	}
	version, err := server.ServerVersion()
	if err != nil {
		return nil, err
	}
	c.server = version.GitVersion
	c.api, err = c.clientWith(func(*rest.Config) {})
	return c, err
}

func (c *cluster) clientWith(adjust func(*rest.Config)) (client.Client, error) {
	scheme := runtime.NewScheme()
	if err := errors.Join(clientgoscheme.AddToScheme(scheme), apiextensionsv1.AddToScheme(scheme), v1alpha1.AddToScheme(scheme)); err != nil {
		return nil, err
	}
	config, settings := rest.CopyConfig(c.config), client.Options{Scheme: scheme, DryRun: new(true)}
	adjust(config)
	if c.api != nil {
		settings.Mapper = c.api.RESTMapper()
	}
	return client.New(config, settings)
}

// account is the user that the controller runs as, with its groups.
func (c *cluster) account() (user string, groups []string) {
	namespace := c.controller.Namespace
	return "system:serviceaccount:" + namespace + ":" + c.controller.Spec.Template.Spec.ServiceAccountName,
		[]string{"system:authenticated", "system:serviceaccounts", "system:serviceaccounts:" + namespace}
}

func (c *cluster) asController() (client.Client, error) {
	user, _ := c.account()
	return c.clientWith(func(config *rest.Config) { config.Impersonate = rest.ImpersonationConfig{UserName: user} })
}

// flag returns the last value that the controller is given for a flag, which is "true" for a bare one.
func (c *cluster) flag(name string) string {
	for _, arg := range slices.Backward(c.controller.Spec.Template.Spec.Containers[0].Args) {
		if arg == "--"+name {
			return "true"
		}
		if value, found := strings.CutPrefix(arg, "--"+name+"="); found {
			return value
		}
	}
	return ""
}

func (c *cluster) serves(addressFlag string) bool {
	address := c.flag(addressFlag)
	return address != "" && address != "0"
}

func (c *cluster) planOnly() bool { return c.flag("plan-only") == "true" }

func (c *cluster) steers() bool { return c.serves("webhook-bind-address") }

func (c *cluster) issuesCertificate() bool { return c.steers() && c.flag("webhook-cert-dir") == "" }

func (c *cluster) webhooks(ctx context.Context) (*admissionv1.MutatingWebhookConfiguration, error) {
	configuration := &admissionv1.MutatingWebhookConfiguration{}
	return configuration, c.api.Get(ctx, client.ObjectKey{Name: installName}, configuration)
}

// absent reports whether an error says that an object, or its whole kind, does not exist.
func absent(err error) bool { return apierrors.IsNotFound(err) || meta.IsNoMatchError(err) }
