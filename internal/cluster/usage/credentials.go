package usage

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/prometheus/client_golang/api"
	"k8s.io/client-go/transport"
)

// credentialsVariable lists folders, separated as in PATH. Each holds the files of one mounted Secret.
const credentialsVariable = "EVENKEEL_PROMETHEUS_CREDENTIALS"

// credentials belong to one server. Whoever edits a policy chooses the address that is
// asked, so they go only to the address that is stored with them.
type credentials struct {
	url, token, username, password, authority string
}

// transportFor reads the files each time, so that a changed Secret needs no restart.
func transportFor(server *url.URL) (http.RoundTripper, error) {
	var faults []error
	for _, folder := range filepath.SplitList(os.Getenv(credentialsVariable)) {
		found, err := readCredentials(folder)
		if err != nil {
			// It may be another server's, so it counts only if none matches.
			faults = append(faults, fmt.Errorf("the credentials in %s: %w", folder, err))
		} else if found.belongTo(server) {
			authorized, err := found.transport()
			if err != nil {
				return nil, fmt.Errorf("the credentials in %s: %w", folder, err)
			}
			return authorized, nil
		}
	}
	return api.DefaultRoundTripper, errors.Join(faults...)
}

func readCredentials(folder string) (credentials, error) {
	var found credentials
	for name, field := range map[string]*string{
		"url": &found.url, "token": &found.token, "username": &found.username, "password": &found.password, "ca.crt": &found.authority,
	} {
		content, err := os.ReadFile(filepath.Join(folder, name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return credentials{}, err
		}
		*field = strings.TrimRight(string(content), "\r\n")
	}
	if found.url == "" {
		return credentials{}, errors.New("url is missing; check that the Secret exists and has that key")
	}
	return found, nil
}

func (c credentials) belongTo(server *url.URL) bool {
	own, err := url.Parse(strings.TrimSpace(c.url))
	return err == nil && own.Scheme == server.Scheme && strings.EqualFold(own.Host, server.Host) &&
		strings.TrimRight(own.Path, "/") == strings.TrimRight(server.Path, "/") && own.RawQuery == server.RawQuery
}

func (c credentials) transport() (http.RoundTripper, error) {
	switch {
	case c.token != "" && c.username+c.password != "":
		return nil, errors.New("give either token, or username and password")
	case c.password != "" && c.username == "":
		return nil, errors.New("password needs username")
	case c.authority == "":
		return c.authorize(api.DefaultRoundTripper), nil
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM([]byte(c.authority)) {
		return nil, errors.New("ca.crt holds no PEM certificate")
	}
	// This transport serves one reading, so it must leave no connection open.
	return c.authorize(&http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}), nil
}

func (c credentials) authorize(next http.RoundTripper) http.RoundTripper {
	switch {
	case c.token != "":
		return transport.NewBearerAuthRoundTripper(c.token, next)
	case c.username != "":
		return transport.NewBasicAuthRoundTripper(c.username, c.password, next)
	}
	return next
}
