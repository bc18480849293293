//go:build e2e

package chart

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

const restrictedNamespace = `{apiVersion: v1, kind: Namespace,
  metadata: {name: ` + sandbox.Namespace + `, labels: {pod-security.kubernetes.io/enforce: restricted}}}`

func TestEveryOptionUnderRestrictedPodSecurity(t *testing.T) {
	cluster, ctx := newCluster(t), t.Context()
	check(t, cluster.AddNodes(ctx, sandbox.Node("large", "64", "256Gi"), sandbox.Node("small", "2", "4Gi")))
	check(t, cluster.Apply(ctx, restrictedNamespace))
	check(t, cluster.AddNamespace(ctx, sandbox.Namespace))
	if _, err := cluster.Kubectl(ctx, "run", "lax", "--image=app", "--namespace", sandbox.Namespace); err == nil || !strings.Contains(err.Error(), "PodSecurity") {
		t.Fatalf("the profile is not enforced: %v", err)
	}
	cluster.addKind("monitoring.coreos.com", "ServiceMonitor")
	cluster.addKind("monitoring.coreos.com", "PrometheusRule")
	check(t, cluster.InstallChart(ctx, read(t, "testdata/every-option.yaml")))

	cluster.kubectl("rollout", "status", "deployment/evenkeel", "--namespace", sandbox.Namespace, "--timeout=3m")
	pods := cluster.awaitPods(sandbox.Namespace, "app.kubernetes.io/name", "evenkeel", 2)
	if pods[0].Spec.NodeName == pods[1].Spec.NodeName {
		t.Errorf("both replicas are on %s", pods[0].Spec.NodeName)
	}
	cluster.kubectl("wait", "poddisruptionbudget/evenkeel", "--namespace", sandbox.Namespace, "--timeout=3m", "--for=jsonpath={.status.disruptionsAllowed}=1")
	for service, port := range map[string]string{"evenkeel-webhook": "10250", "evenkeel-metrics": "9090"} {
		check(t, sandbox.Await(ctx, func(ctx context.Context) error {
			ports, err := cluster.Kubectl(ctx, "get", "endpointslices", "--namespace", sandbox.Namespace,
				"--selector=kubernetes.io/service-name="+service, "--output=jsonpath={.items[*].ports[*].port}")
			if err != nil || ports == port {
				return err
			}
			return fmt.Errorf("the Service %s leads to the ports %q, want %s", service, ports, port)
		}))
	}
	if open := cluster.kubectl("get", "networkpolicy/evenkeel", "--namespace", sandbox.Namespace, "--output=jsonpath={.spec.ingress[*].ports[*].port}"); open != "9090 10250" {
		t.Errorf("the NetworkPolicy opens the ports %s", open)
	}
	// Helm waits for the hook, whose pod must be admitted too.
	check(t, cluster.UninstallChart(ctx))
}

func TestRights(t *testing.T) {
	cluster, ctx := newCluster(t), t.Context()
	check(t, cluster.InstallChart(ctx, "rbac: {ownerResources: [workers.pools.example.com]}"))

	cluster.expectRights(sandbox.ControllerUser, true, right{Verb: "get", Group: "pools.example.com", Resource: "workers", Subresource: "scale"})
	cluster.expectRights(sandbox.ControllerUser, false,
		right{Verb: "get", Group: "pools.example.com", Resource: "workers"},
		right{Verb: "update", Group: "pools.example.com", Resource: "workers", Subresource: "scale"},
		right{Verb: "get", Group: "pools.example.com", Resource: "others", Subresource: "scale"})
	for _, kind := range workload.Kinds {
		if resource := strings.ToLower(kind.Name) + "s"; kind.HasKnownFields() {
			cluster.expectRights(sandbox.ControllerUser, true, right{Verb: "list", Group: kind.Group, Resource: resource})
			cluster.expectRights(sandbox.ControllerUser, false, right{Verb: "patch", Group: kind.Group, Resource: resource})
		}
	}
	cluster.expectRights(sandbox.ControllerUser, true, right{Verb: "update", Resource: "secrets", Namespace: sandbox.Namespace, Name: "evenkeel-webhook"})
	for resource, group := range map[string]string{
		"verticalpodautoscalers": "autoscaling.k8s.io", "mutatingwebhookconfigurations": "admissionregistration.k8s.io", "deviceclasses": "resource.k8s.io",
	} {
		cluster.expectRights(sandbox.ControllerUser, true, right{Verb: "list", Group: group, Resource: resource}, right{Verb: "watch", Group: group, Resource: resource})
		cluster.expectRights(sandbox.ControllerUser, false, right{Verb: "create", Group: group, Resource: resource}, right{Verb: "update", Group: group, Resource: resource})
	}
	cluster.expectRights(sandbox.ControllerUser, false,
		right{Verb: "get", Resource: "secrets", Namespace: sandbox.Namespace, Name: "other"},
		right{Verb: "list", Resource: "secrets", Namespace: sandbox.Namespace},
		right{Verb: "create", Resource: "secrets", Namespace: sandbox.Namespace},
		right{Verb: "delete", Resource: "pods", Namespace: "shop"},
		right{Verb: "create", Resource: "pods", Namespace: "shop"},
		right{Verb: "patch", Resource: "nodes"},
		right{Verb: "patch", Group: "apps", Resource: "deployments", Namespace: "shop"},
		right{Verb: "patch", Group: "admissionregistration.k8s.io", Resource: "mutatingwebhookconfigurations", Name: "other"},
		right{Verb: "update", Group: "coordination.k8s.io", Resource: "leases", Namespace: sandbox.Namespace, Name: "other"},
		right{Verb: "patch", Group: "evenkeel.dev", Resource: "rebalancepolicies"})

	for role, mayEdit := range map[string]bool{"evenkeel-viewer": false, "evenkeel-editor": true, "view": false, "admin": false} {
		user := "holder-of-" + role
		cluster.kubectl("create", "clusterrolebinding", user, "--clusterrole", role, "--user", user)
		cluster.expectRights(user, true, right{Verb: "list", Group: "evenkeel.dev", Resource: "rebalancepolicies"})
		cluster.expectRights(user, mayEdit, right{Verb: "patch", Group: "evenkeel.dev", Resource: "rebalancepolicies"})
		cluster.expectRights(user, false, right{Verb: "update", Group: "evenkeel.dev", Resource: "rebalancepolicies", Subresource: "status"})
	}
}
