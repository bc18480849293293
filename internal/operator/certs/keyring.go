package certs

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"maps"
	"net"
	"slices"
	"time"

	"k8s.io/client-go/util/cert"
	"k8s.io/client-go/util/keyutil"
)

const (
	lifetime = 90 * 24 * time.Hour
	// renewBefore leaves a month to notice a renewal that fails.
	renewBefore = 30 * 24 * time.Hour
	// clockSkew is how far behind ours an API server's clock may be.
	clockSkew = time.Hour
	// propagation is how long API servers get to learn of a new authority.
	propagation = time.Minute

	bundleKey = "ca.crt"
)

// slot is the prefix of a certificate's and its key's names in the Secret.
type slot string

const (
	serving slot = "tls"
	next    slot = "next"
)

func (s slot) certificateKey() string { return string(s) + ".crt" }
func (s slot) privateKey() string     { return string(s) + ".key" }

// keyring is the Secret's data: the trusted authorities, the certificate being
// served and, during a renewal, the next one.
type keyring map[string][]byte

// advance returns the keyring one step further through its life. A renewal
// first adds the next certificate's authority to the bundle. It switches to that
// certificate only once the bundle is published and has had time to spread. Old
// authorities stay until they expire, for replicas that have yet to switch.
func (k keyring) advance(hosts []string, published bool, now time.Time) (keyring, error) {
	after := keyring{}
	maps.Copy(after, k)
	current, upcoming := k.usable(serving, hosts, now), k.usable(next, hosts, now)
	switch {
	case upcoming != nil && (current == nil || published && now.Sub(issuedAt(upcoming.Leaf)) >= propagation):
		after[serving.certificateKey()], after[serving.privateKey()] = k[next.certificateKey()], k[next.privateKey()]
		delete(after, next.certificateKey())
		delete(after, next.privateKey())
	case current == nil:
		return after, after.issue(serving, hosts, now)
	case upcoming == nil && current.Leaf.NotAfter.Sub(now) < renewBefore:
		return after, after.issue(next, hosts, now)
	}
	return after, nil
}

// usable returns a slot's certificate if a client that trusts the bundle would accept it for every host.
func (k keyring) usable(from slot, hosts []string, now time.Time) *tls.Certificate {
	pair, err := tls.X509KeyPair(k[from.certificateKey()], k[from.privateKey()])
	if err != nil {
		return nil
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(k[bundleKey])
	for _, host := range hosts {
		if _, err := pair.Leaf.Verify(x509.VerifyOptions{DNSName: host, Roots: roots, CurrentTime: now}); err != nil {
			return nil
		}
	}
	return &pair
}

// issue fills a slot and adds its authority to the bundle. The authority signs
// this one certificate, and its key is then forgotten.
func (k keyring) issue(into slot, hosts []string, now time.Time) error {
	authority, authorityKey, err := sign(&x509.Certificate{
		Subject: pkix.Name{CommonName: fmt.Sprintf("evenkeel-ca@%d", now.Unix())},
		IsCA:    true, KeyUsage: x509.KeyUsageCertSign,
	}, nil, nil, now)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject:  pkix.Name{CommonName: "evenkeel-webhook"},
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range hosts {
		if address := net.ParseIP(host); address != nil {
			template.IPAddresses = append(template.IPAddresses, address)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	leaf, leafKey, err := sign(template, authority, authorityKey, now)
	if err != nil {
		return err
	}

	trusted, _ := cert.ParseCertsPEM(k[bundleKey]) // A damaged bundle is replaced.
	trusted = slices.DeleteFunc(trusted, func(old *x509.Certificate) bool { return now.After(old.NotAfter) })
	if k[bundleKey], err = cert.EncodeCertificates(append(trusted, authority)...); err != nil {
		return err
	}
	if k[into.certificateKey()], err = cert.EncodeCertificates(leaf); err != nil {
		return err
	}
	k[into.privateKey()], err = keyutil.MarshalPrivateKeyToPEM(leafKey)
	return err
}

// sign makes a key and a certificate for it. With no signer, the certificate signs itself.
func sign(template, signer *x509.Certificate, signerKey *ecdsa.PrivateKey, now time.Time) (*x509.Certificate, *ecdsa.PrivateKey, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	template.NotBefore, template.NotAfter = now.Add(-clockSkew), now.Add(lifetime)
	template.BasicConstraintsValid = true
	if signer == nil {
		signer, signerKey = template, key
	}
	raw, err := x509.CreateCertificate(rand.Reader, template, signer, key.Public(), signerKey)
	if err != nil {
		return nil, nil, err
	}
	certificate, err := x509.ParseCertificate(raw)
	return certificate, key, err
}

func issuedAt(certificate *x509.Certificate) time.Time { return certificate.NotBefore.Add(clockSkew) }
