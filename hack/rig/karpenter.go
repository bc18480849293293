package rig

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

const (
	nodeClassRef  = `{group: karpenter.kwok.sh, kind: KWOKNodeClass, name: default}`
	karpenterPool = `apiVersion: karpenter.kwok.sh/v1alpha1
kind: KWOKNodeClass
metadata: {name: default}
---
apiVersion: karpenter.sh/v1
kind: NodePool
metadata: {name: default}
spec:
  %s
  template: {spec: {nodeClassRef: ` + nodeClassRef + `, requirements: [], expireAfter: Never}}
`
	nodeClaim = `{apiVersion: karpenter.sh/v1, kind: NodeClaim, metadata: {name: %q, labels: %s},
spec: {nodeClassRef: ` + nodeClassRef + `, requirements: [], expireAfter: Never}}`
	launched = `{"status": {"providerID": %q, "conditions": [
{"type": "Launched", "status": "True", "reason": "Launched", "message": "", "lastTransitionTime": %q}]}}`
)

// kubeReserved is what the KWOK provider takes off an instance type's resources.
var kubeReserved = corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("100m"), corev1.ResourceMemory: resource.MustParse("10Mi")}

// StartKarpenter runs the KWOK provider, built as karpenter in its checkout. It takes over the nodes, and may launch more of their kinds.
// The pool is lines of the NodePool's spec. The returned function fails once Karpenter has ended.
func StartKarpenter(ctx context.Context, cluster *sandbox.Sandbox, checkout string, nodes []*corev1.Node, pool ...string) (alive func() error, err error) {
	if checkout, err = filepath.Abs(checkout); err != nil {
		return nil, err
	}
	instanceTypes := filepath.Join(cluster.Dir, "instance-types.json")
	if err := errors.Join(handToKarpenter(ctx, cluster, checkout, strings.Join(pool, "\n  "), nodes),
		os.WriteFile(instanceTypes, []byte(instanceTypesOf(nodes)), 0o600)); err != nil {
		return nil, err
	}
	// For two batch windows after a pod is placed, it leaves the node alone. A short window keeps that within one of its polls.
	return cluster.StartListener("karpenter", filepath.Join(checkout, "karpenter"), "--disable-leader-election",
		"--metrics-port=0", "--health-probe-port=0", "--batch-max-duration=5s", "--instance-types-file-path="+instanceTypes)
}

// handToKarpenter gives each node a claim, as if Karpenter had launched it.
func handToKarpenter(ctx context.Context, cluster *sandbox.Sandbox, checkout, pool string, nodes []*corev1.Node) error {
	if _, err := cluster.Kubectl(ctx, "apply", "--server-side",
		"--filename="+filepath.Join(checkout, "pkg", "apis", "crds"), "--filename="+filepath.Join(checkout, "kwok", "apis", "crds")); err != nil {
		return err
	}
	if err := sandbox.Await(ctx, func(ctx context.Context) error { return cluster.Apply(ctx, fmt.Sprintf(karpenterPool, pool)) }); err != nil {
		return err
	}
	for _, node := range nodes {
		labels := fmt.Sprintf(`{"karpenter.sh/nodepool": "default", "karpenter.sh/capacity-type": "on-demand", %q: %q, %q: %q}`,
			corev1.LabelInstanceTypeStable, node.Labels[corev1.LabelInstanceTypeStable], corev1.LabelTopologyZone, node.Labels[corev1.LabelTopologyZone])
		claim, id := &unstructured.Unstructured{}, "kwok://"+node.Name
		if err := errors.Join(
			cluster.Client.Patch(ctx, &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: node.Name}},
				mergePatch(`{"metadata": {"labels": %s}, "spec": {"providerID": %q}}`, labels, id)),
			yaml.Unmarshal(fmt.Appendf(nil, nodeClaim, node.Name, labels), claim),
			cluster.Client.Create(ctx, claim),
			cluster.Client.Status().Patch(ctx, claim, mergePatch(launched, id, time.Now().UTC().Format(time.RFC3339))),
		); err != nil {
			return err
		}
	}
	return nil
}

func mergePatch(format string, args ...any) client.Patch {
	return client.RawPatch(types.MergePatchType, fmt.Appendf(nil, format, args...))
}

// instanceTypesOf gives every kind of node the same price, since the comparison counts nodes.
func instanceTypesOf(nodes []*corev1.Node) string {
	offerings, resources := map[string][]string{}, map[string][]byte{}
	for _, node := range nodes {
		name := node.Labels[corev1.LabelInstanceTypeStable]
		capacity := node.Status.Allocatable.DeepCopy()
		for name, reserved := range kubeReserved {
			sum := capacity[name]
			sum.Add(reserved)
			capacity[name] = sum
		}
		resources[name], _ = json.Marshal(capacity) // Quantities always encode.
		offerings[name] = append(offerings[name], fmt.Sprintf(`{"Price": 1, "Requirements": [
{"key": "karpenter.sh/capacity-type", "operator": "In", "values": ["on-demand"]}, {"key": %q, "operator": "In", "values": [%q]}]}`,
			corev1.LabelTopologyZone, node.Labels[corev1.LabelTopologyZone]))
	}
	var all []string
	for name, offered := range offerings {
		slices.Sort(offered)
		all = append(all, fmt.Sprintf(`{"name": %q, "architecture": "amd64", "operatingSystems": ["linux"], "resources": %s, "offerings": [%s]}`,
			name, resources[name], strings.Join(slices.Compact(offered), ",")))
	}
	return "[" + strings.Join(all, ",") + "]"
}
