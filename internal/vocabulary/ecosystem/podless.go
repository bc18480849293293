package ecosystem

import (
	"regexp"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/runtime/schema"
)

// podlessGroups are those of common add-ons whose objects only configure something.
var podlessGroups = []string{
	"cert-manager.io", "networking.istio.io", "security.istio.io", "external-secrets.io", "bitnami.com", "traefik.io", "traefik.containo.us",
	"cilium.io", "projectcalico.org", "route.openshift.io", "image.openshift.io", "security.openshift.io", "cloud.google.com", "networking.gke.io",
}

var wellFormedKind = regexp.MustCompile(`^[A-Z]\w*[a-z]\w*$`)

// MakesNoPods reports whether an object of a kind, which holds no pod template, is known to lead to no pods.
func MakesNoPods(kind schema.GroupKind) bool {
	switch {
	case kind.Group == "monitoring.coreos.com":
		return strings.HasSuffix(kind.Kind, "Monitor") || kind.Kind == "PrometheusRule"
	case !wellFormedKind.MatchString(kind.Kind), kind.Kind == "Gateway", kind.Kind == "Kustomization":
		return false
	}
	return !strings.Contains(kind.Group, ".") || strings.HasSuffix(kind.Group, ".k8s.io") || slices.Contains(podlessGroups, kind.Group)
}
