// Package certs issues and renews the webhook's serving certificate, so that the chart needs no other add-on.
package certs

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	admissionv1 "k8s.io/api/admissionregistration/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/util/retry"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/evenkeel-io/evenkeel/internal/operator/metrics"
)

const (
	checkEvery = 15 * time.Second
	retryAfter = 2 * time.Second
)

var errNoCertificate = errors.New("the webhook has no certificate yet")

// Rotator keeps a certificate in a Secret and its authority in a webhook
// configuration. Every replica runs one; conflicts on those two objects decide who acts.
type Rotator struct {
	api           kubernetes.Interface
	secret        types.NamespacedName
	configuration string
	now           func() time.Time
	current       atomic.Pointer[tls.Certificate]
}

// New returns a Rotator for a Secret, which may be empty, and a
// MutatingWebhookConfiguration, which names the hosts. It creates neither.
func New(config *rest.Config, secret types.NamespacedName, webhookConfiguration string) (*Rotator, error) {
	if secret.Namespace == "" || secret.Name == "" || webhookConfiguration == "" {
		return nil, errors.New("issuing the webhook's certificate needs a namespace, a Secret and a webhook configuration")
	}
	api, err := kubernetes.NewForConfig(config)
	if err != nil {
		return nil, fmt.Errorf("connecting to the API server: %w", err)
	}
	return &Rotator{api: api, secret: secret, configuration: webhookConfiguration, now: time.Now}, nil
}

// Start runs until the context ends. Through any failure it keeps serving the last certificate.
func (r *Rotator) Start(ctx context.Context) error {
	for {
		pause := checkEvery
		err := retry.OnError(retry.DefaultRetry, apierrors.IsConflict, func() error { return r.sync(ctx) })
		if err != nil && ctx.Err() == nil {
			log.FromContext(ctx).Error(err, "Cannot maintain the webhook's certificate")
			if r.current.Load() == nil {
				pause = retryAfter
			}
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return nil
		}
	}
}

// NeedLeaderElection is false, because every replica serves the webhook.
func (r *Rotator) NeedLeaderElection() bool { return false }

// GetCertificate is for tls.Config.
func (r *Rotator) GetCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	if certificate := r.current.Load(); certificate != nil {
		return certificate, nil
	}
	return nil, errNoCertificate
}

// Ready is a readiness check: it passes once there is a certificate whose authority is published.
func (r *Rotator) Ready(*http.Request) error {
	certificate, err := r.GetCertificate(nil)
	if err == nil && r.now().After(certificate.Leaf.NotAfter) {
		return fmt.Errorf("the webhook's certificate expired at %s", certificate.Leaf.NotAfter.Format(time.RFC3339))
	}
	return err
}

func (r *Rotator) sync(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()

	// The configuration is read first, so that a bundle which passes its version check is never older than the one it replaces.
	configuration, err := r.api.AdmissionregistrationV1().MutatingWebhookConfigurations().Get(ctx, r.configuration, metav1.GetOptions{})
	if err != nil {
		return fmt.Errorf("reading the webhook configuration: %w", err)
	}
	hosts, err := HostsOf(configuration)
	if err != nil {
		return err
	}
	secrets := r.api.CoreV1().Secrets(r.secret.Namespace)
	secret, err := secrets.Get(ctx, r.secret.Name, metav1.GetOptions{})
	if err != nil {
		return fmt.Errorf("reading the Secret %s, which must exist but may be empty: %w", r.secret, err)
	}

	now := r.now()
	keys, err := keyring(secret.Data).advance(hosts, trusts(configuration, secret.Data[bundleKey]), now)
	if err != nil {
		return fmt.Errorf("issuing a certificate for %v: %w", hosts, err)
	}
	certificate := keys.usable(serving, hosts, now)
	if certificate == nil {
		return fmt.Errorf("no valid certificate can be issued for %v", hosts)
	}
	if !maps.EqualFunc(keys, secret.Data, bytes.Equal) {
		secret.Data = keys
		if _, err := secrets.Update(ctx, secret, metav1.UpdateOptions{}); err != nil {
			return fmt.Errorf("storing the certificate: %w", err)
		}
	}
	if !trusts(configuration, keys[bundleKey]) {
		if err := r.publish(ctx, configuration, keys[bundleKey]); err != nil {
			return fmt.Errorf("publishing the certificate's authority: %w", err)
		}
	}
	r.current.Store(certificate)
	metrics.SetCertificateExpiry(certificate.Leaf.NotAfter)
	return nil
}

// publish patches caBundle alone, so that fields newer than this client survive.
func (r *Rotator) publish(ctx context.Context, configuration *admissionv1.MutatingWebhookConfiguration, bundle []byte) error {
	type webhookPatch struct {
		Name         string            `json:"name"`
		ClientConfig map[string][]byte `json:"clientConfig"`
	}
	patch := struct {
		Metadata map[string]string `json:"metadata"`
		Webhooks []webhookPatch    `json:"webhooks"`
	}{Metadata: map[string]string{"resourceVersion": configuration.ResourceVersion}}
	for _, webhook := range configuration.Webhooks {
		patch.Webhooks = append(patch.Webhooks, webhookPatch{webhook.Name, map[string][]byte{"caBundle": bundle}})
	}
	encoded, err := json.Marshal(patch)
	if err != nil {
		return err
	}
	_, err = r.api.AdmissionregistrationV1().MutatingWebhookConfigurations().
		Patch(ctx, configuration.Name, types.StrategicMergePatchType, encoded, metav1.PatchOptions{})
	return err
}

func trusts(configuration *admissionv1.MutatingWebhookConfiguration, bundle []byte) bool {
	return !slices.ContainsFunc(configuration.Webhooks, func(webhook admissionv1.MutatingWebhook) bool {
		return !bytes.Equal(webhook.ClientConfig.CABundle, bundle)
	})
}

// HostsOf returns the names that the API server checks the certificate against.
func HostsOf(configuration *admissionv1.MutatingWebhookConfiguration) ([]string, error) {
	var hosts []string
	for _, webhook := range configuration.Webhooks {
		switch target := webhook.ClientConfig; {
		case target.Service != nil:
			hosts = append(hosts, target.Service.Name+"."+target.Service.Namespace+".svc")
		case target.URL != nil:
			parsed, err := url.Parse(*target.URL)
			if err != nil {
				return nil, fmt.Errorf("reading the URL of the webhook %s: %w", webhook.Name, err)
			}
			hosts = append(hosts, parsed.Hostname())
		}
	}
	if len(hosts) == 0 {
		return nil, fmt.Errorf("the webhook configuration %s has no webhook", configuration.Name)
	}
	return hosts, nil
}
