package usage

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"syscall"
)

var errMalformed = errors.New("the answer is not in the expected format")

// guard is a transport for one request at a time. It bounds the answer, and
// words failures without anything that the server sent or the address holds:
// they end up in a status that many can read.
type guard struct {
	next  http.RoundTripper
	limit int64
	// hints say what a status code usually means.
	hints map[int]string
	// status is that of the last answer, or zero.
	status int
}

// client follows no redirect, which could lead credentials or the controller's
// place in the network somewhere that nobody chose.
func (g *guard) client() *http.Client {
	return &http.Client{Transport: g, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

// RoundTrip implements http.RoundTripper.
func (g *guard) RoundTrip(request *http.Request) (*http.Response, error) {
	g.status = 0
	response, err := g.next.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	g.status = response.StatusCode
	if response.StatusCode == http.StatusOK {
		response.Body = http.MaxBytesReader(nil, response.Body, g.limit)
	} else {
		response.Body.Close()
		response.Body = http.NoBody
	}
	return response, nil
}

// explain replaces the error of a request, or of reading its answer.
func (g *guard) explain(err error) error {
	if g.status != 0 && g.status != http.StatusOK {
		return g.statusError()
	}
	if _, found := errors.AsType[*http.MaxBytesError](err); found {
		return fmt.Errorf("the answer is larger than %d MiB", g.limit>>20)
	}
	if _, found := errors.AsType[*net.DNSError](err); found {
		return errors.New("the host name does not resolve")
	}
	if _, found := errors.AsType[*tls.CertificateVerificationError](err); found {
		return errors.New("the server's certificate is not trusted")
	}
	switch _, unanswered := errors.AsType[*url.Error](err); {
	case errors.Is(err, context.Canceled):
		return context.Canceled
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("no answer in time: %w", context.DeadlineExceeded)
	case errors.Is(err, syscall.ECONNREFUSED):
		return errors.New("the connection was refused")
	case unanswered:
		return errors.New("the connection failed")
	}
	return errMalformed
}

func (g *guard) statusError() error {
	hint := g.hints[g.status]
	if g.status/100 == 3 {
		hint = "redirects are not followed"
	}
	if hint != "" {
		hint = ": " + hint
	}
	return fmt.Errorf("the server answered %d %s%s", g.status, http.StatusText(g.status), hint)
}
