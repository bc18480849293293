package usage_test

import (
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
)

const credentialsVariable = "EVENKEEL_PROMETHEUS_CREDENTIALS"

type files map[string]string

// mount lays out a Secret as a kubelet does.
func mount(t *testing.T, content files) string {
	t.Helper()
	folder := t.TempDir()
	for name, text := range content {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func answerWith(warnings string) string {
	return fmt.Sprintf(`{"status": "success", "warnings": [%s], "data": {"resultType": "vector", "result": [%s]}}`, warnings, series("1"))
}

func TestCredentialsGoOnlyToTheirOwnServer(t *testing.T) {
	var received atomic.Value
	record := func(writer http.ResponseWriter, request *http.Request) {
		received.Store(request.Header.Get("Authorization"))
		fmt.Fprint(writer, answerWith(""))
	}
	own, other := serve(t, record), serve(t, record)
	t.Setenv(credentialsVariable, mount(t, files{"url": own + "/a/\n", "token": secret + "\n"})+string(filepath.ListSeparator)+
		mount(t, files{"url": own + "/b", "username": "user", "password": "pass"}))
	for address, want := range map[string]string{
		own + "/a": "Bearer " + secret, own + "/b/": "Basic dXNlcjpwYXNz",
		other + "/a": "", own: "", own + "/ab": "", own + "/a/../c": "", own + "/a?tenant=other": "",
	} {
		received.Store("no request")
		if _, err := usage.Once(t.Context(), nil, fromPrometheus(address), nil, epoch); err != nil || received.Load() != want {
			t.Errorf("%s got %q, want %q; the error is %v", address, received.Load(), want, err)
		}
	}
}

func TestCredentialsInTheURLAreNotUsed(t *testing.T) {
	address := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the server was asked") })
	for _, url := range []string{
		strings.Replace(address, "://", "://user:"+secret+"@", 1), strings.Replace(address, "://", "://"+secret+"@", 1),
		address + "?access_token=" + secret, address + "/base?dedup=true&apiKey=" + secret,
	} {
		_, err := usage.Once(t.Context(), nil, fromPrometheus(url), nil, epoch)
		if message := fmt.Sprint(err); !strings.Contains(message, "prometheus.credentialSecrets") || strings.Contains(message, secret) {
			t.Errorf("%s: error is %q", url, message)
		}
	}
}

func TestCredentialFiles(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(writer http.ResponseWriter, request *http.Request) {
		if request.Header.Get("Authorization") != "Bearer "+secret {
			writer.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprint(writer, answerWith(""))
	}))
	defer server.Close()
	authority := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	for want, content := range map[string]files{
		"<nil>":                      {"url": server.URL, "token": secret, "ca.crt": authority},
		"it needs valid credentials": {"url": server.URL, "token": "old", "ca.crt": authority},
		"is not trusted":             {"url": server.URL, "token": secret},
		"url is missing":             {"token": secret},
		"give either token":          {"url": server.URL, "token": secret, "username": "user"},
		"password needs username":    {"url": server.URL, "password": secret},
		"no PEM certificate":         {"url": server.URL, "ca.crt": secret},
	} {
		t.Setenv(credentialsVariable, mount(t, content))
		_, err := usage.Once(t.Context(), nil, fromPrometheus(server.URL), nil, epoch)
		if message := fmt.Sprint(err); !strings.Contains(message, want) || strings.Contains(message, secret) {
			t.Errorf("error is %q, want %q and nothing secret", message, want)
		}
	}
}

func TestWarningsComeWithTheFigures(t *testing.T) {
	for warnings, want := range map[string]string{
		`"PromQL info: metric might not be a counter"`:                     "",
		`"store b is down", "store a is down"`:                             `"store a is down", and 1 more`,
		`"Post \"http://user:` + secret + `@store.example/read\": closed"`: `"Post \"(address)\": closed"`,
		`"\u001b[2J` + strings.Repeat("x", 5000) + `"`:                     `"\x1b[2J` + strings.Repeat("x", 296) + `"`,
	} {
		address := serve(t, func(writer http.ResponseWriter, _ *http.Request) { fmt.Fprint(writer, answerWith(warnings)) })
		used, err := usage.Once(t.Context(), nil, fromPrometheus(address), []*corev1.Pod{newPod(epoch)}, epoch.Add(time.Hour))
		_, partial := errors.AsType[*usage.PartialDataError](err)
		if len(used) != 1 || partial != (want != "") || (err != nil) != partial || !strings.HasSuffix(fmt.Sprint(err), want) {
			t.Errorf("with %.80s: use is %v and the error %v, want %s", warnings, used, err, want)
		}
	}
}
