package doctor

import (
	"context"
	"crypto/x509"
	"fmt"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/util/cert"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/internal/operator/certs"
)

// checkCertificate verifies the stored certificate as the API server would.
func (c *cluster) checkCertificate(ctx context.Context) []Finding {
	if !c.steers() {
		return nil
	}
	configuration, err := c.webhooks(ctx)
	if err != nil {
		return []Finding{unknown(err)}
	}
	key := client.ObjectKey{Namespace: c.controller.Namespace, Name: c.secretName()}
	if key.Name == "" {
		return []Finding{{Result: Unknown, Message: "The certificate comes from files that the chart does not mount."}}
	}
	fix := "See why cert-manager has not issued or injected it: kubectl describe certificates --namespace " + key.Namespace
	if c.issuesCertificate() {
		fix = "A running controller mends this within 15 seconds, or logs why not: kubectl logs deployment/" + installName + " --namespace " + key.Namespace
	}
	var secret corev1.Secret
	if err := c.api.Get(ctx, key, &secret); absent(err) {
		return []Finding{failed("The Secret "+key.String()+" does not exist.", reinstall)}
	} else if err != nil {
		return []Finding{unknown(err)}
	}
	chain, err := cert.ParseCertsPEM(secret.Data[corev1.TLSCertKey])
	if err != nil {
		return []Finding{failed("The Secret "+key.String()+" holds no certificate.", fix)}
	}
	hosts, err := certs.HostsOf(configuration)
	if err != nil {
		return []Finding{unknown(err)}
	}
	for i, webhook := range configuration.Webhooks {
		if err := verify(chain, webhook.ClientConfig.CABundle, hosts[i]); err != nil {
			return []Finding{failed(fmt.Sprintf("The API server does not trust the certificate for %s: %v", webhook.Name, err), fix)}
		}
	}
	leaf := chain[0]
	until := "until " + leaf.NotAfter.UTC().Format(time.RFC3339)
	// Both issuers renew with a third of the lifetime left.
	if time.Until(leaf.NotAfter) < leaf.NotAfter.Sub(leaf.NotBefore)/4 {
		return []Finding{warning("The certificate is overdue for renewal, and valid "+until+".", fix)}
	}
	return []Finding{ok("The certificate is trusted " + until + ".")}
}

func verify(chain []*x509.Certificate, bundle []byte, host string) error {
	roots, err := cert.NewPoolFromBytes(bundle)
	if err != nil {
		return fmt.Errorf("reading caBundle: %w", err)
	}
	intermediates := x509.NewCertPool()
	for _, certificate := range chain[1:] {
		intermediates.AddCert(certificate)
	}
	_, err = chain[0].Verify(x509.VerifyOptions{DNSName: host, Roots: roots, Intermediates: intermediates})
	return err
}
