package doctor

import (
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
)

// These cover what the sandbox cannot be: another version, or another provider. The rest is in test/cli.

func TestServerVersions(t *testing.T) {
	for server, want := range map[string]Result{"v1.29.9": Failed, "v1.30.0-gke.1": OK, "v1.37.2+k3s1": OK, "custom": Unknown} {
		if got := (&cluster{server: server}).checkKubernetes(t.Context())[0]; got.Result != want {
			t.Errorf("%s: %+v, want %s", server, got, want)
		}
	}
}

func TestOnlyReleasesDiffer(t *testing.T) {
	for program, want := range map[string]bool{"v0.2.0": true, "v0.1.0": false, "(devel)": false, "v0.0.0-20260131120000-abcdef123456+dirty": false} {
		if got := differ("v0.1.0", program); got != want {
			t.Errorf("%s: %t, want %t", program, got, want)
		}
	}
}

func TestAdviceSuitsTheProvider(t *testing.T) {
	controller := &appsv1.Deployment{}
	controller.Spec.Template.Spec.Containers = []corev1.Container{{Args: []string{"--webhook-bind-address=:9443", "--webhook-bind-address=:8443"}}}
	for server, want := range map[string]string{
		"v1.33.1-gke.1386000": "webhook.port=10250.", "v1.33.1-eks-1a2b3c4": "hostNetwork=true.", "v1.33.1": "port 8443, through firewalls and network policies.",
	} {
		if advice := (&cluster{server: server, controller: controller}).openingAdvice(); !strings.HasSuffix(advice, want) {
			t.Errorf("%s: %q does not end with %q", server, advice, want)
		}
	}
}
