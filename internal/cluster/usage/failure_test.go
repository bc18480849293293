package usage_test

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"k8s.io/client-go/rest"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
)

const secret = "s3cret"

// expectFailure asks the server at address as each source, with credentials.
func expectFailure(t *testing.T, address, want string, timeLimit time.Duration) {
	t.Helper()
	config := &rest.Config{Host: address, BearerToken: secret}
	server := address + "/" + secret
	t.Setenv(credentialsVariable, mount(t, files{"url": server, "username": "user", "password": secret}))
	for _, load := range []v1alpha1.Load{fromMetricsAPI, fromPrometheus(server)} {
		ctx, cancel := context.WithTimeout(t.Context(), timeLimit)
		used, err := usage.NewSampler(config).Usage(ctx, load, nil, epoch)
		cancel()
		if message := fmt.Sprint(err); used != nil || !strings.Contains(message, want) || strings.Contains(message, secret) {
			t.Errorf("%s: error is %q, want %q and nothing secret", load.Source, message, want)
		}
	}
}

func TestFailuresNameTheCauseAndEchoNothing(t *testing.T) {
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("a redirect was followed") })
	answering := func(status int, body string) http.HandlerFunc {
		return func(writer http.ResponseWriter, _ *http.Request) {
			writer.Header().Set("Location", elsewhere+"/"+secret)
			writer.WriteHeader(status)
			fmt.Fprint(writer, body)
		}
	}
	refusal := `{"status": "error", "errorType": "bad_data", "error": "` + secret + `"}`
	for name, test := range map[string]struct {
		handler http.HandlerFunc
		want    string
	}{
		"redirect":     {answering(http.StatusTemporaryRedirect, ""), "redirects are not followed"},
		"bad request":  {answering(http.StatusBadRequest, refusal), "400 Bad Request"},
		"forbidden":    {answering(http.StatusForbidden, secret), "403 Forbidden"},
		"not found":    {answering(http.StatusNotFound, secret), "404 Not Found"},
		"unavailable":  {answering(http.StatusServiceUnavailable, secret), "503 Service Unavailable"},
		"a login page": {answering(http.StatusOK, "<html>"+secret), "not in the expected format"},
		"other JSON":   {answering(http.StatusOK, refusal), "not in the expected format"},
		"not HTTP": {func(writer http.ResponseWriter, _ *http.Request) {
			if connection, _, err := http.NewResponseController(writer).Hijack(); err == nil {
				fmt.Fprint(connection, secret+"\r\n\r\n")
				connection.Close()
			}
		}, "the connection failed"},
	} {
		t.Run(name, func(t *testing.T) { expectFailure(t, serve(t, test.handler), test.want, time.Minute) })
	}
}

func TestUntrustedCertificate(t *testing.T) {
	server := httptest.NewTLSServer(http.NotFoundHandler())
	defer server.Close()
	expectFailure(t, server.URL, "certificate is not trusted", time.Minute)
}

func TestAnswerThatStalls(t *testing.T) {
	address := serve(t, func(writer http.ResponseWriter, request *http.Request) {
		_ = request.ParseForm()
		fmt.Fprint(writer, "{")
		_ = http.NewResponseController(writer).Flush()
		<-request.Context().Done()
	})
	expectFailure(t, address, "no answer in time", 200*time.Millisecond)
}

func TestAnswerThatNeverEnds(t *testing.T) {
	address := serve(t, func(writer http.ResponseWriter, _ *http.Request) {
		for spaces := bytes.Repeat([]byte(" "), 1<<20); ; {
			if _, err := writer.Write(spaces); err != nil {
				return
			}
		}
	})
	expectFailure(t, address, "the answer is larger than", time.Minute)
}

func TestBadSettings(t *testing.T) {
	for want, load := range map[string]v1alpha1.Load{
		"needs a live cluster":     fromMetricsAPI,
		"prometheus is not set":    {Source: v1alpha1.LoadPrometheus},
		"url must be an http":      fromPrometheus("http://user:" + secret + "@%zz"),
		"or https address with":    fromPrometheus("prometheus:9090"),
		`source "Guess" is none o`: {Source: "Guess"},
	} {
		_, err := usage.Once(t.Context(), nil, load, nil, epoch)
		if message := fmt.Sprint(err); !strings.Contains(message, want) || strings.Contains(message, secret) {
			t.Errorf("error is %q, want %q and nothing secret", message, want)
		}
	}
}
