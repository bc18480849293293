package ecosystem

import "slices"

// meshVolumes are emptyDirs that a service mesh injects, and fills again at every start.
var meshVolumes = []string{
	// istio/istio manifests/charts/istio-control/istio-discovery/files: injection-template.yaml, grpc-agent.yaml
	"istio-envoy", "istio-data", "workload-socket", "credential-socket", "workload-certs", "istio-xds",
	// linkerd/linkerd2 charts/patch/templates/patch.json
	"linkerd-proxy-init-xtables-lock", "linkerd-identity-end-entity",
	// hashicorp/consul-k8s control-plane/connect-inject/webhook/container_volume.go
	"consul-connect-inject-data",
	// kumahq/kuma pkg/plugins/runtime/k8s/webhooks/injector/injector.go
	"kuma-sidecar-tmp", "kuma-init-tmp",
}

// IsMeshVolume reports whether an emptyDir of that name belongs to a service mesh, and holds nothing to lose.
func IsMeshVolume(name string) bool { return slices.Contains(meshVolumes, name) }
