//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

const gpu corev1.ResourceName = "nvidia.com/gpu"

func (p *pool) awaitPod(app, what string, holds func(*corev1.Pod) bool) (found corev1.Pod) {
	p.t.Helper()
	p.awaitThat(app+" "+what, func() bool {
		return slices.ContainsFunc(p.pods(), func(pod corev1.Pod) bool {
			found = pod
			return pod.Labels["app"] == app && holds(&pod)
		})
	})
	return found
}

func running(pod *corev1.Pod) bool { return pod.Status.Phase == corev1.PodRunning }

func nominated(pod *corev1.Pod) bool { return pod.Status.NominatedNodeName != "" }

func (p *pool) addPod(name string, template corev1.PodTemplateSpec) *corev1.Pod {
	p.t.Helper()
	pod := &corev1.Pod{ObjectMeta: template.ObjectMeta, Spec: template.Spec}
	pod.Namespace, pod.Name = p.name, name
	must(p.t, p.Client.Create(p.t.Context(), pod))
	return pod
}

// waiting leaves out the pods of other tests, which every policy lists.
func (p *pool) waiting(s status) []v1alpha1.WaitingPod {
	return slices.DeleteFunc(slices.Clone(s.Plan.Waiting), func(pod v1alpha1.WaitingPod) bool { return pod.Namespace != p.name })
}

// loseNomination has the scheduler clear the nominations for good, and waits until it has tried to give their room to a rival.
func (p *pool) loseNomination(node, rival string) {
	p.t.Helper()
	p.intercept(refuseNominations)
	bystander := p.template("bystander", "100m")
	bystander.Spec.NodeName = node
	must(p.t, p.Client.Delete(p.t.Context(), p.addPod("bystander", bystander), client.GracePeriodSeconds(0)))
	p.awaitPod(rival, "is refused the room", func(pod *corev1.Pod) bool {
		scheduled := clusterstate.Condition(pod, corev1.PodScheduled)
		return scheduled != nil && strings.Contains(scheduled.Message, "is making room on "+node)
	})
}

func withGPUs(template corev1.PodTemplateSpec, count int64) corev1.PodTemplateSpec {
	template.Spec.Containers[0].Resources.Limits = corev1.ResourceList{gpu: *resource.NewQuantity(count, resource.DecimalSI)}
	return template
}

// The DaemonSet comes after the policy has come to rest, so only its waiting pod can trigger the plan.
func TestRoomForADaemonSetsPod(t *testing.T) {
	p := sharedPool(t, "room-daemon")
	p.addNodes(4, "b")
	p.deploy(p.deployment("ballast", 1, "2", v1alpha1.AnnotationPin, "true"))
	p.cordon("b")
	p.addNodes(4, "a")
	p.deploy(p.deployment("web", 3, "1"))
	must(t, p.Cordon(t.Context(), p.node("b"), false))
	p.applyPolicy("pending: MakeRoom, tolerance: 100")
	p.awaitPhase(v1alpha1.PhaseIdle)
	p.expectUntouched()

	daemons := &appsv1.DaemonSet{ObjectMeta: p.named("logs"), Spec: appsv1.DaemonSetSpec{
		Selector: &metav1.LabelSelector{MatchLabels: map[string]string{"app": "logs"}}, Template: p.template("logs", "2"),
	}}
	daemons.Spec.Template.Spec.NodeSelector[corev1.LabelHostname] = p.node("a")
	must(t, p.Client.Create(t.Context(), daemons))
	expect(p, "its node", p.awaitPod("logs", "runs", running).Spec.NodeName, p.node("a"))
	done := p.awaitDone()
	expect(p, "evictions", len(p.evicted()), 1)
	expect(p, "reason", done.Plan.Moves[0].Reason, v1alpha1.ReasonMakeRoom)
	p.awaitStatus("the reservation ends", func(s status) bool { return len(s.Reservations) == 0 })
	p.expectNoSetback()
}

// The two pods that leave stop seconds apart. In between the node has a free GPU, smaller pods
// arrive, and a deletion elsewhere makes the scheduler clear the nomination and try them all.
func TestRoomAmongScatteredGPUsGoesToItsPod(t *testing.T) {
	p := sharedPool(t, "room-gpus")
	var deployments []*appsv1.Deployment
	for name, size := range map[string]struct {
		gpus int64
		stop string
	}{"large": {4, "1s"}, "medium": {2, "12s"}, "small": {1, "10ms"}} {
		deployment := p.deployment(name, 0, "100m", sandbox.AnnotationStopDelay, size.stop)
		deployment.Spec.Template = withGPUs(deployment.Spec.Template, size.gpus)
		deployments = append(deployments, deployment)
	}
	p.deploy(deployments...)
	for i, name := range []string{"a", "c", "b"} {
		node := sandbox.Node(p.node(name), "8", "32Gi")
		node.Labels["pool"] = p.name
		node.Status.Capacity[gpu], node.Status.Allocatable[gpu] = resource.MustParse("8"), resource.MustParse("8")
		must(t, p.AddNodes(t.Context(), node))
		for _, deployment := range deployments {
			if name != "b" || deployment.Name != "small" {
				p.patch(deployment, "spec: {replicas: %d}", i+1)
			}
		}
		must(t, p.AwaitDeployments(t.Context(), deployments...))
		p.cordon(name)
	}
	for _, name := range []string{"a", "b", "c"} {
		must(t, p.Cordon(t.Context(), p.node(name), false))
	}
	p.addPod("train", withGPUs(p.template("train", "100m"), 4))
	p.awaitPod("train", "waits", clusterstate.Unschedulable)
	p.resetHistory()
	p.applyPolicy("pending: MakeRoom, pace: {maxPerNode: 2}")

	half := p.awaitStatus("one pod has left and the other is leaving", func(s status) bool {
		return s.Plan != nil && len(movesIn(s, v1alpha1.MoveSucceeded)) == 1 && len(movesIn(s, v1alpha1.MoveTerminating)) == 1
	})
	node := p.waiting(half)[0].Node
	p.awaitPod("train", "is nominated", nominated)
	for i := range 3 {
		p.addPod(fmt.Sprint("rival-", i), withGPUs(p.template("rival", "100m"), 1))
	}
	p.awaitPod("rival", "waits", clusterstate.Unschedulable)
	p.loseNomination(node, "rival")
	expect(p, "its node", p.awaitPod("train", "runs", running).Spec.NodeName, node)
	expect(p, "evictions", len(p.evicted()), 2)
	p.awaitStatus("the rivals have no room", func(s status) bool {
		return len(s.Reservations) == 0 && len(p.waiting(s)) == 3 && p.waiting(s)[0].Reason == v1alpha1.WaitNoRoom
	})
	p.expectNoSetback()
}

func TestAnOwnerBacksOffAfterRoomWasMadeInVain(t *testing.T) {
	p := sharedPool(t, "room-vain")
	p.replicateOn(4, []string{"a", "b", "c"}, p.dormant("web", "1", sandbox.AnnotationStopDelay, "3s"))
	p.applyPolicy("pending: MakeRoom, tolerance: 100")
	big := p.addPod("big", p.template("big", "4"))
	p.awaitPod("big", "is nominated", nominated)
	must(t, p.Client.Delete(t.Context(), big))
	node := p.awaitStatus("it backs off", func(s status) bool { return held(s, v1alpha1.HoldRoomInVain, "Pod/big") }).Plan.Moves[0].From
	p.awaitDone()

	squatter := p.template("squatter", "1")
	squatter.Spec.NodeName = node
	p.addPod("squatter", squatter)
	p.addPod("big", p.template("big", "4"))
	p.awaitStatus("the pod is passed over", func(s status) bool {
		return slices.ContainsFunc(p.waiting(s), func(pod v1alpha1.WaitingPod) bool { return pod.Reason == v1alpha1.WaitBackOff })
	})
	expect(p, "evictions", len(p.evicted()), 1)
}
