//go:build nodes

package nodes

import (
	"context"
	"fmt"
	"slices"
	"testing"

	jsonpatch "github.com/evanphx/json-patch/v5"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

const (
	port = 8080
	// warmUp is longer than a server takes to stop, so evicting a single replica costs requests.
	warmUp = "-warm-up=10s"
)

// pool is one test's nodes, namespace and policy, which all go by its name. It starts with the node "a".
type pool struct {
	t       *testing.T
	name    string
	nodes   map[string]*sandbox.RealNode
	traffic map[string]*sandbox.Traffic
	// originals are the pods as they were first deployed.
	originals     []corev1.Pod
	podHistory    func() []corev1.Pod
	policyHistory func() []v1alpha1.RebalancePolicy
}

func newPool(t *testing.T, name string, images ...sandbox.Image) *pool {
	t.Helper()
	must(t, cluster.AddNamespace(t.Context(), name))
	p := &pool{
		t: t, name: name, nodes: map[string]*sandbox.RealNode{}, traffic: map[string]*sandbox.Traffic{},
		podHistory:    record[corev1.Pod](t, &corev1.PodList{}, client.InNamespace(name)),
		policyHistory: record[v1alpha1.RebalancePolicy](t, &v1alpha1.RebalancePolicyList{}, client.MatchingFields{"metadata.name": name}),
	}
	t.Cleanup(p.remove)
	p.addNode("a", images...)
	return p
}

func (p *pool) remove() {
	ctx := context.WithoutCancel(p.t.Context())
	if p.t.Failed() {
		policy, _ := cluster.Kubectl(ctx, "get", "rebalancepolicy", p.name, "--output=yaml")
		logs, _ := cluster.Kubectl(ctx, "logs", "--namespace", sandbox.Namespace, "--selector=app.kubernetes.io/name=evenkeel", "--tail=15")
		p.t.Logf("%s\n%s\n%s", policy, describe(ctx, p.name), logs)
		for _, node := range p.nodes {
			p.t.Logf("the logs of %s end:\n%s", node.Name, node.Logs())
		}
	}
	if _, err := cluster.Kubectl(ctx, "delete", "rebalancepolicy/"+p.name, "namespace/"+p.name, "--ignore-not-found", "--wait=false"); err != nil {
		p.t.Error(err)
	}
	for _, node := range p.nodes {
		if err := node.Remove(ctx); err != nil {
			p.t.Error(err)
		}
	}
}

func describe(ctx context.Context, namespace string) string {
	output, err := cluster.Kubectl(ctx, "get", "pods,events", "--namespace", namespace, "--output=wide")
	if err != nil {
		return err.Error()
	}
	return output
}

// node returns the full name of one of the pool's nodes.
func (p *pool) node(short string) string { return p.name + "-" + short }

func (p *pool) addNode(short string, images ...sandbox.Image) {
	p.t.Helper()
	node, err := cluster.AddRealNode(p.t.Context(), p.node(short), images, "--node-labels=pool="+p.name, "--register-with-taints=pool="+p.name+":NoSchedule")
	must(p.t, err)
	p.nodes[short] = node
}

// server returns a Deployment whose pods each ask for a percentage of a node's CPU.
func (p *pool) server(app string, replicas int32, percent int64, flags ...string) *appsv1.Deployment {
	p.t.Helper()
	var node corev1.Node
	must(p.t, cluster.Client.Get(p.t.Context(), client.ObjectKey{Name: p.node("a")}, &node))
	deployment := sandbox.Deployment(p.name, app, replicas, fmt.Sprint(node.Status.Allocatable.Cpu().MilliValue()*percent/100, "m"), "")
	spec := &deployment.Spec.Template.Spec
	spec.NodeSelector = map[string]string{"pool": p.name}
	spec.Tolerations = []corev1.Toleration{{Key: "pool", Value: p.name}}
	spec.TerminationGracePeriodSeconds = new(int64(300))
	container := &spec.Containers[0]
	container.Image, container.Args = sandbox.ServerImage, append([]string{fmt.Sprint("-port=", port)}, flags...)
	container.Env = []corev1.EnvVar{{Name: "NODE", ValueFrom: &corev1.EnvVarSource{FieldRef: &corev1.ObjectFieldSelector{FieldPath: "spec.nodeName"}}}}
	container.ReadinessProbe = &corev1.Probe{
		ProbeHandler:  corev1.ProbeHandler{HTTPGet: &corev1.HTTPGetAction{Path: "/ready", Port: intstr.FromInt(port)}},
		PeriodSeconds: 1, TimeoutSeconds: 30, FailureThreshold: 1,
	}
	return deployment
}

// serve runs the Deployments, each behind a Service to which requests flow from then on.
func (p *pool) serve(deployments ...*appsv1.Deployment) {
	p.t.Helper()
	ctx := p.t.Context()
	must(p.t, cluster.Deploy(ctx, deployments...))
	for _, deployment := range deployments {
		service := &corev1.Service{
			ObjectMeta: metav1.ObjectMeta{Namespace: p.name, Name: deployment.Name},
			Spec:       corev1.ServiceSpec{Selector: deployment.Spec.Selector.MatchLabels, Ports: []corev1.ServicePort{{Port: port}}},
		}
		must(p.t, cluster.Client.Create(ctx, service))
		p.await(func(ctx context.Context) error {
			_, err := sandbox.Get(ctx, service.Spec.ClusterIP, port, "/")
			return err
		})
		p.traffic[deployment.Name] = sandbox.SendTraffic(ctx, service.Spec.ClusterIP, port)
	}
	p.awaitAnswers()
	p.originals = p.pods()
}

// startSurges drains single replicas from a to b, and returns once a replacement runs there that waits for proceedOn.
func (p *pool) startSurges(spec string, apps ...string) {
	p.t.Helper()
	var deployments []*appsv1.Deployment
	for _, app := range apps {
		deployments = append(deployments, p.server(app, 1, 10, "-hold-start-on="+p.node("b")))
	}
	p.serve(deployments...)
	p.addNode("b")
	p.applyPolicy(spec)
	p.kubectl("cordon", p.node("a"))
	p.awaitReplacement()
}

// finishSurges lets the surges of startSurges go on, one at a time, until so many have ended in all.
func (p *pool) finishSurges(count int) {
	p.t.Helper()
	for _, ended := p.moves(); ended < count; ended++ {
		p.awaitReplacement()
		p.proceedOn("b")
		p.awaitEnded(ended + 1)
	}
}

func (p *pool) awaitReplacement() {
	p.t.Helper()
	p.awaitThat("a replacement runs and is not Ready", func() bool {
		return slices.ContainsFunc(p.podsOn("b"), func(pod corev1.Pod) bool { return pod.Status.Phase == corev1.PodRunning && !isServing(&pod) })
	})
}

// proceedOn ends the wait of a node's servers that were told to hold their start or their stop.
func (p *pool) proceedOn(short string) {
	p.t.Helper()
	for _, pod := range p.podsOn(short) {
		p.await(func(ctx context.Context) error {
			_, err := sandbox.Get(ctx, pod.Status.PodIP, port, "/proceed")
			return err
		})
	}
}

// applyPolicy creates the pool's policy, quick, in Auto mode, and as the YAML in spec says.
// It waits until the API server has reached the webhook through its Service.
func (p *pool) applyPolicy(spec string) {
	p.t.Helper()
	base, err := yaml.YAMLToJSON(fmt.Appendf(nil, `{apiVersion: evenkeel.dev/v1alpha1, kind: RebalancePolicy, metadata: {name: %[1]s},
  spec: {mode: Auto, nodeSelector: {matchLabels: {pool: %[1]s}}, tolerance: 100, pace: {settle: 1s, minPodAge: 0s}}}`, p.name))
	must(p.t, err)
	patch, err := yaml.YAMLToJSON([]byte("spec: {" + spec + "}"))
	must(p.t, err)
	manifest, err := jsonpatch.MergePatch(base, patch)
	must(p.t, err)
	must(p.t, cluster.Apply(p.t.Context(), string(manifest)))
	p.awaitReason(v1alpha1.ConditionSteering, "WebhookOn")
	p.awaitReason(v1alpha1.ConditionReady, "Planned")
}

func (p *pool) kubectl(args ...string) string {
	p.t.Helper()
	output, err := cluster.Kubectl(p.t.Context(), args...)
	must(p.t, err)
	return output
}

func (p *pool) status() v1alpha1.RebalancePolicyStatus {
	p.t.Helper()
	var policy v1alpha1.RebalancePolicy
	must(p.t, cluster.Client.Get(p.t.Context(), client.ObjectKey{Name: p.name}, &policy))
	return policy.Status
}

func (p *pool) pods() []corev1.Pod {
	p.t.Helper()
	var pods corev1.PodList
	must(p.t, cluster.Client.List(p.t.Context(), &pods, client.InNamespace(p.name)))
	return pods.Items
}

func (p *pool) podsOn(short string) []corev1.Pod {
	p.t.Helper()
	return slices.DeleteFunc(p.pods(), func(pod corev1.Pod) bool { return pod.Spec.NodeName != p.node(short) })
}
