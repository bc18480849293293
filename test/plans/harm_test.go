package plans_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

func (w *world) label(node, key, value string) { w.Node(node).Labels[key] = value }

// drain asks for a node to be emptied, as plan --drain does.
func (w *world) drain(node string) {
	w.Cordon(node)
	w.Node(node).Annotations[v1alpha1.AnnotationDrain] = "true"
}

func onNodes(key, value string) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) { spec.NodeSelector = map[string]string{key: value} }
}

func onAnyOf(key string, values ...string) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) {
		term := corev1.NodeSelectorTerm{MatchExpressions: []corev1.NodeSelectorRequirement{{Key: key, Operator: corev1.NodeSelectorOpIn, Values: values}}}
		spec.Affinity = &corev1.Affinity{NodeAffinity: &corev1.NodeAffinity{
			RequiredDuringSchedulingIgnoredDuringExecution: &corev1.NodeSelector{NodeSelectorTerms: []corev1.NodeSelectorTerm{term}},
		}}
	}
}

func toleratingAll(spec *corev1.PodSpec) {
	spec.Tolerations = []corev1.Toleration{{Operator: corev1.TolerationOpExists}}
}

func TestANewNodeGetsReplicasOfDifferentWorkloads(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	for _, name := range []string{"login", "mail", "web"} {
		w.Deploy(name, 1000, "ab")
	}
	moves := w.plan().count(2).peak("50.00%").Plan.Moves
	if moves[0].Workload == moves[1].Workload {
		t.Errorf("both replicas of %s go to c", moves[0].Workload)
	}
}

func TestReplicasKeepTheirZones(t *testing.T) {
	w := newWorld(t, 8, 4, 8)
	w.Zones("east", "west", "east")
	w.Deploy("web", 1000, "ab")
	w.Ballast("b", 2000)
	w.plan().moves().limitedBy(v1alpha1.LimitPins)
	w.Spec.Replicas = v1alpha1.ReplicasIgnore
	w.plan().moves("web:b>c")
}

func TestAWorkloadsAffinityToItselfWins(t *testing.T) {
	w := newWorld(t, 2, 10)
	w.Deploy("web", 1000, "ab", func(spec *corev1.PodSpec) {
		term := corev1.PodAffinityTerm{LabelSelector: scene.Selecting("web"), TopologyKey: corev1.LabelHostname}
		spec.Affinity = &corev1.Affinity{PodAffinity: &corev1.PodAffinity{
			PreferredDuringSchedulingIgnoredDuringExecution: []corev1.WeightedPodAffinityTerm{{Weight: 1, PodAffinityTerm: term}},
		}}
	})
	w.plan().moves("web:a>b")

	w = newWorld(t, 2, 10)
	w.Deploy("web", 1000, "ab")
	w.plan().moves().limitedBy(v1alpha1.LimitRules)
}

func TestAPodKeepsToItsKindOfNode(t *testing.T) {
	const spot = "karpenter.sh/capacity-type"
	unchanged := func(*corev1.PodSpec) {}
	for _, row := range []struct {
		name, key, from, to string
		edit                func(*corev1.PodSpec)
		balances, drains    bool
	}{
		{"Windows", corev1.LabelOSStable, "linux", "windows", unchanged, false, false},
		{"Windows, named", corev1.LabelOSStable, "linux", "windows", onAnyOf(corev1.LabelOSStable, "linux", "windows"), true, false},
		{"Linux", corev1.LabelOSStable, "windows", "linux", unchanged, false, false},
		{"ARM", corev1.LabelArchStable, "amd64", "arm64", unchanged, false, false},
		{"ARM, named", corev1.LabelArchStable, "amd64", "arm64", onAnyOf(corev1.LabelArchStable, "amd64", "arm64"), true, true},
		{"spot", spot, "on-demand", "spot", toleratingAll, false, true},
		{"spot of EKS", "eks.amazonaws.com/capacityType", "ON_DEMAND", "SPOT", unchanged, false, true},
		{"spot of GKE", "cloud.google.com/gke-spot", "false", "true", unchanged, false, true},
		{"spot of AKS", "kubernetes.azure.com/scalesetpriority", "regular", "spot", unchanged, false, true},
		{"spot, asked for", spot, "on-demand", "spot", onAnyOf(spot, "on-demand", "spot"), true, true},
		{"from spot", spot, "spot", "on-demand", unchanged, true, true},
	} {
		t.Run(row.name, func(t *testing.T) {
			w := newWorld(t, 4, 4)
			w.label("a", row.key, row.from)
			w.label("b", row.key, row.to)
			w.Deploy("web", 1000, "aa", row.edit)
			if got := w.plan().Plan.Moves; len(got) > 0 != row.balances {
				t.Errorf("balancing makes %+v", got)
			}
			w.drain("a")
			got := w.plan()
			if got.Plan.Shortfall == nil != row.drains || !row.drains && got.Plan.LimitedBy != v1alpha1.LimitRules {
				t.Errorf("the drain is %+v", got.Plan)
			}
			for _, move := range got.Plan.Moves {
				if move.ToSpot != !row.balances {
					t.Errorf("the drain says %+v", move)
				}
			}
		})
	}
}

func TestADrainChangesArchitectureWhereASiblingIsReady(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	for node, architecture := range map[string]string{"a": "amd64", "b": "arm64", "c": "arm64"} {
		w.label(node, corev1.LabelArchStable, architecture)
	}
	web := w.Deploy("web", 1000, "ab")
	w.drain("a")
	w.plan().moves("web:a>c")
	unready(web.Pods[1])
	w.plan().moves().falls(v1alpha1.Shortfall{Pods: 1, NoRoom: 1})
}

func TestADrainGivesUpOnlyWhatItMust(t *testing.T) {
	w := newWorld(t, 8, 8, 8, 80)
	w.Zones("east", "west", "west", "west")
	w.label("d", "karpenter.sh/capacity-type", "spot")
	w.Deploy("pair", 1000, "ab")
	w.Deploy("large", 6500, "a", requesting(corev1.ResourceMemory, "1Gi"))
	w.Deploy("small", 100, "a")
	w.Ballast("b", 1000)
	w.Ballast("c", 2000)
	w.drain("a")
	got := w.plan().falls(v1alpha1.Shortfall{}).says("could not be kept apart for shop/pair-0.").says("only spot capacity for shop/large-0.")
	for _, move := range got.Plan.Moves {
		if want := map[string]string{"pair-0": "c", "large-0": "d"}[move.Pod]; want != "" && move.To != want || move.Pod == "small-0" && move.To == "d" {
			t.Errorf("%s goes to %s", move.Pod, move.To)
		}
	}
}

func TestNodesThatAreNoWorkersAreLeftOut(t *testing.T) {
	for _, row := range []struct{ role, key, value, taint string }{
		{"ControlPlane", "node-role.kubernetes.io/control-plane", "", "node-role.kubernetes.io/control-plane"},
		{"ControlPlane", "node-role.kubernetes.io/master", "", "node-role.kubernetes.io/master"},
		{"VirtualNode", "type", "virtual-kubelet", "virtual-kubelet.io/provider"},
		{"Fargate", "eks.amazonaws.com/compute-type", "fargate", "eks.amazonaws.com/compute-type"},
	} {
		t.Run(row.key, func(t *testing.T) {
			w := newWorld(t, 4, 4, 100, 1)
			for _, node := range []string{"c", "d"} {
				w.label(node, row.key, row.value)
				w.Taint(node, row.taint, corev1.TaintEffectNoSchedule)
			}
			w.Deploy("web", 1000, "aa", toleratingAll)
			w.Deploy("full", 500, "dd", toleratingAll)
			got := w.plan().moves("web:a>b").peak("25.00%").excludes("c", row.role).pins("full-0", "NodeNotWorker")
			if got.Plan.PeakBefore != "50.00%" {
				t.Errorf("the peak before is %s", got.Plan.PeakBefore)
			}

			w.Spec.Goal, w.Spec.TargetPeak = v1alpha1.GoalCheapestBest, new(intstr.FromInt32(30))
			w.plan().moves("web:a>b")

			w.Spec.Goal, w.Spec.TargetPeak = "", nil
			w.Spec.NodeSelector = &metav1.LabelSelector{MatchLabels: map[string]string{row.key: row.value}}
			w.plan().moves("full:d>c")
		})
	}
}

func TestAControlPlaneNodeWithoutItsTaintIsAWorker(t *testing.T) {
	w, _ := lopsided(t)
	w.label("b", "node-role.kubernetes.io/control-plane", "")
	w.plan().moves("web:a>b")
}

func TestAMoveWaitsForAFlappingSibling(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	web := w.Deploy("web", 2000, "ab")
	w.Ballast("a", 1000)
	w.Adopt("web-0>c")
	web.Deployment.Spec.MinReadySeconds = 300
	web.Pods[1].Status.Conditions[0].LastTransitionTime.Time = w.Now.Add(-2 * time.Second)
	w.waits("ReplicaUnsteady")

	w.Policy.Status.Plan = nil
	if got := w.plan().moves().pins("web-0", "ReplicaUnsteady"); !got.RecheckAt.Equal(w.Now.Add(298 * time.Second)) {
		t.Errorf("it is looked at again at %s", got.RecheckAt)
	}
	w.Now = w.Now.Add(298 * time.Second)
	w.plan().moves("web:a>c")
}

func TestPodsThatOthersWantLeftAloneStay(t *testing.T) {
	for reason, mark := range map[string]func(*corev1.Pod){
		"DoNotDisrupt": func(pod *corev1.Pod) {
			pod.Annotations["cluster-autoscaler.kubernetes.io/safe-to-evict"] = "on-completion"
		},
		"Queued": func(pod *corev1.Pod) { pod.Labels["kueue.x-k8s.io/managed"] = "true" },
	} {
		w, web := lopsided(t)
		for _, pod := range web.Pods {
			mark(pod)
		}
		w.plan().moves().pins("web-0", reason)
		w.drain("a")
		w.plan().falls(v1alpha1.Shortfall{Pods: 2, Pinned: 2}).says(reason)
	}
}

func TestNoOptionalMoveGoesUnsteered(t *testing.T) {
	w := newWorld(t, 4, 4)
	w.AddDeployment(metav1.NamespaceSystem, "addon", synth.Spec(synth.Resources(1000, 0)), "a", "a")
	w.plan().moves().pins("addon-0", "NotSteerable")
	w.Node("a").Annotations[v1alpha1.AnnotationDrain] = "true"
	w.plan().moves().says("Cordon the node")
	w.Cordon("a")
	if got := w.plan().count(2).says("the scheduler picks the node").Plan.Moves; !got[0].Unsteerable {
		t.Errorf("the drain says %+v", got[0])
	}

	w, _ = lopsided(t)
	w.OwnNamespace = shop
	w.plan().pins("web-0", "NotSteerable")
	w.Webhooks = []*admissionregistrationv1.MutatingWebhookConfiguration{{Webhooks: []admissionregistrationv1.MutatingWebhook{{
		Name: snapshot.SteeringWebhook, NamespaceSelector: &metav1.LabelSelector{MatchExpressions: []metav1.LabelSelectorRequirement{
			{Key: "control-plane", Operator: metav1.LabelSelectorOpDoesNotExist},
		}},
	}}}}
	w.plan().moves("web:a>b")
	w.Namespaces[0].Labels["control-plane"] = "true"
	w.plan().pins("web-0", "NotSteerable")
}

func TestACordonedPoolIsLeftToItsOwner(t *testing.T) {
	upgrade := func(cordoned string, mark func(*corev1.Node, bool)) *world {
		w := newWorld(t, 4, 4, 4, 4, 4, 4)
		w.Deploy("web", 1000, cordoned)
		for _, node := range w.Nodes {
			node.Spec.Unschedulable = strings.Contains(cordoned, node.Name)
			mark(node, node.Spec.Unschedulable)
		}
		return w
	}
	unmarked := func(*corev1.Node, bool) {}
	for name, w := range map[string]*world{
		"half the nodes": upgrade("abc", unmarked),
		"a whole pool":   upgrade("ab", func(node *corev1.Node, old bool) { node.Labels["eks.amazonaws.com/nodegroup"] = fmt.Sprint(old) }),
		"a pool's old version": upgrade("ab", func(node *corev1.Node, old bool) {
			node.Labels["cloud.google.com/gke-nodepool"], node.Status.NodeInfo.KubeletVersion = "main", fmt.Sprint(old)
		}),
	} {
		t.Run(name, func(t *testing.T) {
			w.T = t
			w.plan().moves().excludes("b", "PoolCordoned").pins("web-1", "PoolCordoned").says(v1alpha1.AnnotationDrain)
			w.drain("a")
			if got := w.plan().count(1).Plan.Moves[0]; got.From != "a" {
				t.Errorf("got %+v", got)
			}
		})
	}
	upgrade("ab", unmarked).plan().count(2)
}

func TestRoomStaysFreeForAWaitingDaemonPod(t *testing.T) {
	for memory, want := range map[string]struct {
		moves    int
		excluded string
	}{"1Gi": {1, ""}, "30Gi": {0, ""}, "40Gi": {0, "DaemonPodWaiting"}, "70Gi": {1, ""}} {
		w := newWorld(t, 4, 4)
		w.Spec.Resources = []corev1.ResourceName{corev1.ResourceCPU}
		w.Deploy("web", 1000, "aa", requesting(corev1.ResourceMemory, "8Gi"))
		w.Deploy("cache", 0, "b", requesting(corev1.ResourceMemory, "30Gi"))
		spec := synth.Spec(synth.Resources(0, 0))
		requesting(corev1.ResourceMemory, memory)(&spec)
		onAnyOf("", "")(&spec)
		spec.Affinity.NodeAffinity.RequiredDuringSchedulingIgnoredDuringExecution.NodeSelectorTerms[0] = corev1.NodeSelectorTerm{
			MatchFields: []corev1.NodeSelectorRequirement{{Key: "metadata.name", Operator: corev1.NodeSelectorOpIn, Values: []string{"b"}}},
		}
		w.AddPod(shop, "logs", spec, "").OwnerReferences = synth.OwnedBy("apps/v1", "DaemonSet", "logs", "logs")
		w.plan().count(want.moves).excludes("b", want.excluded)
	}
}

func TestADeadNodeIsNotDrainedWhileAPodIsStuckThere(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	db := w.Deploy("db", 1000, "a").Pods[0]
	db.OwnerReferences = synth.OwnedBy("apps/v1", "StatefulSet", "db", "db")
	w.Evict(db)
	w.Node("a").Status.Conditions[0].Status = corev1.ConditionUnknown
	w.drain("a")
	w.plan().falls(v1alpha1.Shortfall{Pods: 1, Pinned: 1}).says("shop/db-0").says(corev1.TaintNodeOutOfService)
	w.Taint("a", corev1.TaintNodeOutOfService, corev1.TaintEffectNoExecute)
	w.plan().falls(v1alpha1.Shortfall{})
}
