//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	resourcev1 "k8s.io/api/resource/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// withDevices publishes four devices for each of the nodes, which it does not add, and has the templates gpus-1 to gpus-4.
func withDevices(p *pool, nodes ...string) *pool {
	t, name := p.t, p.name
	t.Helper()
	if p.OlderThan("1.34") {
		t.Skip("this Kubernetes has no resource.k8s.io/v1")
	}
	must(t, client.IgnoreAlreadyExists(p.Client.Create(t.Context(), synth.DeviceClass())))
	for count := range int64(4) {
		must(t, p.Client.Create(t.Context(), synth.ClaimTemplate(name, fmt.Sprint("gpus-", count+1), count+1)))
	}
	for _, node := range nodes {
		must(t, p.Client.Create(t.Context(), synth.Slice(p.node(node), "small", 4)))
	}
	return p
}

func (p *pool) claiming(app string, count int, annotations ...string) corev1.PodTemplateSpec {
	template := p.template(app, "100m", annotations...)
	synth.Claiming(fmt.Sprint("gpus-", count))(&template.Spec)
	return template
}

// dormantWith returns a Deployment, with no replicas yet, whose pods claim devices.
func (p *pool) dormantWith(app string, count int, annotations ...string) *appsv1.Deployment {
	p.t.Helper()
	deployment := p.deployment(app, 0, "100m")
	deployment.Spec.Template = p.claiming(app, count, annotations...)
	p.deploy(deployment)
	return deployment
}

// The scheduler keeps no devices for a nominated pod. The two pods that leave stop seconds apart, and smaller pods arrive in between.
func TestScatteredDevicesAreGatheredAndKeptForTheirPod(t *testing.T) {
	nodes := []string{"a", "b", "c"}
	p := withDevices(sharedPool(t, "devices-room"), nodes...)
	p.replicateOn(8, nodes, p.dormantWith("quick", 1), p.dormantWith("slow", 1, sandbox.AnnotationStopDelay, "12s"))
	p.addPod("train", p.claiming("train", 4))
	p.awaitPod("train", "waits", clusterstate.Unschedulable)
	p.applyPolicy("pending: MakeRoom, tolerance: 100, replicas: Ignore, pace: {maxPerNode: 2}")
	half := p.awaitStatus("one pod has left and the other is leaving", func(s status) bool {
		return s.Plan != nil && len(movesIn(s, v1alpha1.MoveSucceeded)) == 1 && len(movesIn(s, v1alpha1.MoveTerminating)) == 1
	})
	node, use := p.waiting(half)[0].Node, half.Plan.Devices[0]
	expect(p, "devices, in use, and the largest request before and after", fmt.Sprint(use.Total, use.InUse, use.LargestBefore, use.LargestAfter), "12 6 2 4")

	rival := p.claiming("rival", 1)
	rival.Spec.NodeSelector[corev1.LabelHostname] = node
	p.addPod("rival", rival)
	p.awaitPod("rival", "is refused the devices", func(pod *corev1.Pod) bool {
		scheduled := clusterstate.Condition(pod, corev1.PodScheduled)
		return scheduled != nil && strings.Contains(scheduled.Message, "is making room on "+node)
	})
	expect(p, "its node", p.awaitPod("train", "runs", running).Spec.NodeName, node)
	expect(p, "evictions", len(p.evicted()), 2)
	p.awaitStatus("the reservation ends", func(s status) bool { return len(s.Reservations) == 0 })
	p.expectNoSetback()
}

func TestADrainSurgesPodsWithDevicesAndLeavesANamedClaim(t *testing.T) {
	p := withDevices(sharedPool(t, "devices-drain"), "a", "b", "c")
	named := &resourcev1.ResourceClaim{ObjectMeta: p.named("named"), Spec: synth.ClaimTemplate("", "", 1).Spec.Spec}
	must(t, p.Client.Create(t.Context(), named))
	keeper := p.deployment("keeper", 1, "100m")
	keeper.Spec.Template.Spec.ResourceClaims = []corev1.PodResourceClaim{{Name: "gpus", ResourceClaimName: &named.Name}}
	p.replicateOn(8, []string{"a"}, p.dormantWith("single", 3))
	p.deploy(keeper)
	// The emptier node has too few devices left.
	p.addNodes(32, "b")
	blocker := p.claiming("blocker", 2)
	p.addPod("blocker", blocker)
	p.awaitPod("blocker", "runs", running)
	p.addNodes(1, "c")
	p.applyPolicy("tolerance: 100")
	p.cordon("a")

	moves := p.awaitDone().Plan.Moves
	p.expectLanded(moves)
	expect(p, "the moves", fmt.Sprintf("%d %s %s", len(moves), moves[0].Method, moves[0].To), "1 Surge "+p.node("c"))
	p.expectMention(p.awaitPinned(protect.ResourceClaim, 1), "names the claim named")
}

func TestAGroupGetsRoomOnlyOnceItIsWhole(t *testing.T) {
	nodes := []string{"a", "b", "c", "d"}
	p := withDevices(sharedPool(t, "devices-group"), nodes...)
	p.replicateOn(8, nodes, p.dormantWith("serve", 2))
	addMember := func(name string) {
		member := corev1.Pod{ObjectMeta: p.claiming(name, 4).ObjectMeta}
		ecosystem.JoinLeaderGroup(&member, "model", 0, 2)
		p.addPod(name, corev1.PodTemplateSpec{ObjectMeta: member.ObjectMeta, Spec: p.claiming(name, 4).Spec})
	}
	addMember("leader")
	p.applyPolicy("pending: MakeRoom, tolerance: 100, replicas: Ignore")
	p.awaitStatus("the leader waits for its worker", func(s status) bool {
		return s.Plan != nil && slices.ContainsFunc(p.waiting(s), func(pod v1alpha1.WaitingPod) bool { return pod.Reason == v1alpha1.WaitGroup })
	})
	p.expectUntouched()
	addMember("worker")
	p.awaitPod("leader", "runs", running)
	p.awaitPod("worker", "runs", running)
	expect(p, "evictions", len(p.evicted()), 2)
}

// An upgrade of the image alone leaves the controller with such rights.
func TestWithoutTheRightToReadClaimsTheirPodsStayAndOthersMove(t *testing.T) {
	t.Parallel()
	c, role := ownCluster(t), &rbacv1.ClusterRole{}
	must(t, c.Client.Get(t.Context(), client.ObjectKey{Name: "evenkeel"}, role))
	role.Rules = slices.DeleteFunc(role.Rules, func(rule rbacv1.PolicyRule) bool {
		return slices.Contains(rule.APIGroups, resourcev1.GroupName) || slices.Contains(rule.APIGroups, "scheduling.k8s.io")
	})
	must(t, c.Client.Update(t.Context(), role))
	c.startController(t, noElection)
	p := withDevices(c.pool(t, "no-rights"), "a", "b")
	p.replicateOn(8, []string{"a"}, p.dormantWith("serve", 1))
	p.deploy(p.deployment("web", 2, "1"))
	p.addNodes(8, "b")
	p.applyPolicy("tolerance: 100")
	p.cordon("a")
	p.expectLanded(p.awaitDone().Plan.Moves)
	expect(p, "evictions", len(p.evicted()), 2)
	p.expectMention(p.awaitPinned(protect.ResourceClaim, 1), "upgrade the chart")
}
