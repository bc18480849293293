package ecosystem

import (
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// marks are key=value pairs with spaces between, and for taints key:Effect.
type marks struct {
	labels, annotations, taints, conditions string
	cordoned                                bool
}

func pairs(text, separator string) map[string]string {
	parsed := map[string]string{}
	for pair := range strings.FieldsSeq(text) {
		key, value, _ := strings.Cut(pair, separator)
		parsed[key] = value
	}
	return parsed
}

// meta keeps only the listed annotations, as a snapshot does, so a test fails if one is missing from the list.
func (m marks) meta() metav1.ObjectMeta {
	annotations := pairs(m.annotations, "=")
	for key := range annotations {
		if !slices.Contains(Annotations, key) {
			delete(annotations, key)
		}
	}
	return metav1.ObjectMeta{Labels: pairs(m.labels, "="), Annotations: annotations}
}

func (m marks) node() *corev1.Node {
	node := &corev1.Node{ObjectMeta: m.meta(), Spec: corev1.NodeSpec{Unschedulable: m.cordoned}}
	for key, effect := range pairs(m.taints, ":") {
		node.Spec.Taints = append(node.Spec.Taints, corev1.Taint{Key: key, Effect: corev1.TaintEffect(effect)})
	}
	for kind, status := range pairs(m.conditions, "=") {
		node.Status.Conditions = append(node.Status.Conditions,
			corev1.NodeCondition{Type: corev1.NodeConditionType(kind), Status: corev1.ConditionStatus(status)})
	}
	return node
}

func (m marks) pod() *corev1.Pod { return &corev1.Pod{ObjectMeta: m.meta()} }

func expect[In, Out comparable](t *testing.T, judge func(In) Out, cases map[In]Out) {
	t.Helper()
	for in, want := range cases {
		if got := judge(in); got != want {
			t.Errorf("%+v: got %v, want %v", in, got, want)
		}
	}
}

func TestSpecial(t *testing.T) {
	const server = "node-role.kubernetes.io/control-plane"
	expect(t, func(m marks) NodeRole {
		if kind := Special(m.node()); kind != nil {
			return kind.Role
		}
		return ""
	}, map[marks]NodeRole{
		{}:               "",
		{labels: server}: "",
		{labels: server, taints: server + ":NoSchedule"}:                      ControlPlane,
		{labels: server, taints: server + ":PreferNoSchedule"}:                "",
		{labels: server, taints: "CriticalAddonsOnly:NoExecute"}:              ControlPlane,
		{labels: "agentpool=system", taints: "CriticalAddonsOnly:NoSchedule"}: "",
		{taints: "node-role.kubernetes.io/etcd:NoExecute"}:                    ControlPlane,
		{labels: "type=virtual-kubelet"}:                                      VirtualNode,
		{labels: "node.kubernetes.io/instance-type=eklet"}:                    VirtualNode,
		{taints: "virtual-node.liqo.io/not-allowed:NoExecute"}:                VirtualNode,
		{labels: "type=kwok", taints: "kwok.x-k8s.io/node:NoSchedule"}:        "",
		{labels: "eks.amazonaws.com/compute-type=fargate"}:                    Fargate,
		{labels: "eks.amazonaws.com/compute-type=auto"}:                       "",
	})
}

func TestIsSpot(t *testing.T) {
	expect(t, func(labels string) bool { return IsSpot(marks{labels: labels}.node()) }, map[string]bool{
		"":                                     false,
		"karpenter.sh/capacity-type=on-demand": false,
		"eks.amazonaws.com/capacityType=spot":  true,
		"cloud.google.com/gke-provisioning=preemptible": true,
		"cloud.google.com/gke-provisioning=standard":    false,
		"cluster.x-k8s.io/interruptible":                true,
	})
}

func TestPoolOf(t *testing.T) {
	expect(t, func(m marks) string { return PoolOf(m.node()) }, map[marks]string{
		{}: "",
		{labels: "agentpool=old karpenter.sh/nodepool=new"}:      "new",
		{labels: "kubernetes.azure.com/agentpool agentpool=old"}: "old",
		{annotations: "oci.oraclecloud.com/node-pool-id=ocid1"}:  "ocid1",
	})
}

func TestSignals(t *testing.T) {
	const (
		kured     = "weave.works/kured-reboot-in-progress=2026-01-01T00:00:00Z"
		openShift = "machineconfiguration.openshift.io/desiredDrain="
		flatcar   = "flatcar-linux-update.v1.flatcar-linux.net/reboot-in-progress="
	)
	expect(t, func(m marks) Signal {
		for _, signal := range []Signal{Draining, StartingUp, RemovalCandidate, RebootPending} {
			if Signals(m.node(), signal) {
				return signal
			}
		}
		return NoSignal
	}, map[marks]Signal{
		{cordoned: true, taints: "dedicated"}:                             NoSignal,
		{taints: "karpenter.sh/disrupted"}:                                Draining,
		{taints: "aws-node-termination-handler/spot-itn"}:                 Draining,
		{taints: "aws-node-termination-handler/rebalance-recommendation"}: RemovalCandidate,
		{taints: "node.cilium.io/agent-not-ready"}:                        StartingUp,
		{taints: "UpdateInProgress"}:                                      RebootPending,
		{annotations: kured}:                                              RebootPending,
		{annotations: kured, cordoned: true}:                              Draining,
		{annotations: openShift + "drain-rendered-worker-1"}:              Draining,
		{annotations: openShift + "uncordon-rendered-worker-1"}:           NoSignal,
		{annotations: flatcar + "true"}:                                   Draining,
		{annotations: flatcar + "false"}:                                  NoSignal,
		{conditions: "Terminating=True"}:                                  Draining,
		{conditions: "Terminating=False Ready=True"}:                      NoSignal,
	})
}

func TestSizedByAutoscaler(t *testing.T) {
	expect(t, func(annotations string) bool { return SizedByAutoscaler(marks{annotations: annotations}.pod()) },
		map[string]bool{"": false, "vpaUpdates=cpu": true, "vpaInPlaceUpdated=true": true})
}

func TestQueuedBy(t *testing.T) {
	expect(t, func(m marks) string { return QueuedBy(m.pod()) }, map[marks]string{
		{labels: "kueue.x-k8s.io/managed=false"}:       "",
		{labels: "kueue.x-k8s.io/managed=true"}:        "Kueue",
		{labels: "kueue.x-k8s.io/podset=main"}:         "Kueue",
		{annotations: "kueue.x-k8s.io/workload=job-a"}: "Kueue",
	})
}

func TestNames(t *testing.T) {
	expect(t, IsStockScheduler, map[string]bool{"": true, "gke.io/optimize-utilization-scheduler": true, "volcano": false})
	expect(t, IsMeshVolume, map[string]bool{"istio-envoy": true, "data": false})
}
