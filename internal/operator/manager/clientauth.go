package manager

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"k8s.io/client-go/util/cert"
	"sigs.k8s.io/controller-runtime/pkg/webhook"
)

// clientAuth admits only callers with a certificate from certain authorities.
type clientAuth struct {
	authorityFile string
	// names are the common names to admit. None stands for any.
	names []string
}

// authorities reads the file each time, so that a changed one needs no restart.
func (a clientAuth) authorities() (*x509.CertPool, error) {
	roots, err := cert.NewPool(a.authorityFile)
	if err != nil {
		return nil, fmt.Errorf("reading --webhook-client-ca: %w", err)
	}
	return roots, nil
}

// verify takes a chain whose key the handshake has proved the caller to hold.
func (a clientAuth) verify(chain []*x509.Certificate) error {
	if len(chain) == 0 {
		return errors.New("a client certificate is required")
	}
	roots, err := a.authorities()
	if err != nil {
		return err
	}
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
	for _, certificate := range chain[1:] {
		options.Intermediates.AddCert(certificate)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return fmt.Errorf("the client certificate is not trusted: %w", err)
	}
	if name := chain[0].Subject.CommonName; len(a.names) > 0 && !slices.Contains(a.names, name) {
		return fmt.Errorf("the client certificate's name %q is not in --webhook-client-name", name)
	}
	return nil
}

// guardedServer checks each request, and not the handshake: so the readiness check
// needs no certificate, and the API server's log gives the reason for a refusal.
type guardedServer struct {
	webhook.Server

	auth clientAuth
}

// Register implements webhook.Server.
func (s guardedServer) Register(path string, hook http.Handler) {
	s.Server.Register(path, http.HandlerFunc(func(writer http.ResponseWriter, request *http.Request) {
		if err := s.auth.verify(request.TLS.PeerCertificates); err != nil {
			http.Error(writer, err.Error(), http.StatusForbidden)
			return
		}
		hook.ServeHTTP(writer, request)
	}))
}
