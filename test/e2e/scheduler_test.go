//go:build e2e

package e2e

import (
	"fmt"
	"testing"

	corev1 "k8s.io/api/core/v1"
	schedulingv1 "k8s.io/api/scheduling/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// priorityClass makes a class for the pool, and returns its name.
func (p *pool) priorityClass(value int32, preemption corev1.PreemptionPolicy) string {
	p.t.Helper()
	must(p.t, p.Client.Create(p.t.Context(), &schedulingv1.PriorityClass{ObjectMeta: metav1.ObjectMeta{Name: p.name}, Value: value, PreemptionPolicy: &preemption}))
	return p.name
}

func TestDrainPreemptsPlaceholders(t *testing.T) {
	p := sharedPool(t, "placeholders")
	p.lopsided(8, p.deployment("web", 2, "3"))
	p.cordon("a")
	spare := p.deployment("spare", 4, "2")
	spare.Spec.Template.Spec.PriorityClassName = p.priorityClass(-10, corev1.PreemptLowerPriority)
	spare.Spec.Template.Spec.Containers[0].Image = "registry.k8s.io/pause:3.10"
	p.deploy(spare)
	p.applyPolicy("")
	p.expectLanded(p.awaitDone().Plan.Moves)
	p.expectNoSetback()
	expect(p, "replicas by node", fmt.Sprint(p.replicasOn("web", "a", "b"), p.replicasOn("spare", "b")), "[0 2] [1]")
	expect(p, "evictions", len(p.evicted()), 2)
	expect(p, "fewest ready", p.history().fewestReady["web"], 1)
}

// An autoscaler adds no node for a pod that is nominated.
func TestReplacementThatMayNotPreemptLosesAUselessNomination(t *testing.T) {
	p := sharedPool(t, "never")
	web := p.deployment("web", 2, "3")
	web.Spec.Template.Spec.PriorityClassName = p.priorityClass(0, corev1.PreemptNever)
	p.lopsided(8, web)
	squatter := &corev1.Pod{ObjectMeta: p.named("squatter"), Spec: p.template("squatter", "7").Spec}
	squatter.Spec.NodeName = p.node("b")
	p.intercept(func(write *request) int32 {
		if write.SubResource == "eviction" {
			if err := p.Client.Create(t.Context(), squatter); err != nil {
				t.Error(err)
			}
		}
		return 0
	})
	p.cordon("a")
	p.applyPolicy("")
	p.awaitStatus("the replacement was nominated", func(s status) bool { return s.Plan != nil && len(s.Plan.Moves) > 0 && s.Plan.Moves[0].Steered })
	p.awaitPod("web", "waits for any node", func(pod *corev1.Pod) bool { return clusterstate.Unschedulable(pod) && !nominated(pod) })
}

// clearing has room being made for the pod "big", which may not preempt, for as long as the test lasts. It returns that node.
func (p *pool) clearing() string {
	p.t.Helper()
	p.replicateOn(4, []string{"a", "b", "c"}, p.dormant("web", "1", sandbox.AnnotationStopDelay, "5m"))
	p.applyPolicy("pending: MakeRoom, tolerance: 100")
	big := p.template("big", "4")
	big.Spec.PriorityClassName = p.priorityClass(0, corev1.PreemptNever)
	p.addPod("big", big)
	return p.awaitPod("big", "is nominated", nominated).Status.NominatedNodeName
}

func TestNominationGoesWithItsPolicy(t *testing.T) {
	p := sharedPool(t, "never-room")
	p.clearing()
	must(t, p.Client.Delete(t.Context(), p.policyRef()))
	p.awaitPod("big", "waits for any node", func(pod *corev1.Pod) bool { return !nominated(pod) })
}

// The test binds the pods itself, as the scheduler does once it has had a volume made for the node.
func TestBindingOfAPodWithAClaimIsNeverRefused(t *testing.T) {
	p := sharedPool(t, "claims")
	node := p.clearing()
	bind := func(name string, volumes ...corev1.Volume) error {
		template := p.template(name, "1")
		template.Spec.NodeSelector["unscheduled"], template.Spec.Volumes = "true", volumes
		return p.Client.SubResource("binding").Create(t.Context(), p.addPod(name, template), &corev1.Binding{
			ObjectMeta: p.named(name), Target: corev1.ObjectReference{Kind: "Node", Name: node},
		})
	}
	p.expectMention(fmt.Sprint(bind("plain")), "is making room on "+node)
	must(t, bind("stateful", corev1.Volume{Name: "data", VolumeSource: corev1.VolumeSource{
		PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: "data"},
	}}))
}
