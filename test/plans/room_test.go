package plans_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// waits wants, for each pod in turn, its node or the reason why it gets none.
func (o outcome) waits(want ...string) outcome {
	o.t.Helper()
	var got []string
	for _, pod := range o.Plan.Waiting {
		if got = append(got, pod.Pod+":"+pod.Node+string(pod.Reason)); (pod.Node == "") == (pod.Message == "") {
			o.t.Errorf("a pod needs a node or a message: %+v", pod)
		}
	}
	if !slices.Equal(got, want) {
		o.t.Errorf("got %v, want %v: %s", got, want, o.Plan.Explanation)
	}
	return o
}

func (o outcome) roomAim(want v1alpha1.AimResult) outcome {
	o.t.Helper()
	if want.Name = v1alpha1.AimMakeRoom; *o.Plan.Aim(want.Name) != want {
		o.t.Errorf("got %+v, want %+v", *o.Plan.Aim(want.Name), want)
	}
	return o
}

// fragmented has a CPU free on each of two nodes. One move off a gives it two.
func fragmented(t *testing.T) *world {
	t.Helper()
	w := newWorld(t, 4, 4)
	w.Spec.Pending = v1alpha1.PendingMakeRoom
	w.Ballast("a", 2000)
	w.Ballast("b", 3000)
	w.Deploy("web", 1000, "a")
	return w
}

func TestRoomForADaemonSetsPod(t *testing.T) {
	w := newWorld(t, 8, 8, 8)
	w.Spec.Tolerance = new(int32(50))
	w.Deploy("web", 2000, "aaabbcc")
	w.Deploy("api", 500, "aabbbccc")
	w.Await("logs-a", 1200, func(spec *corev1.PodSpec) {
		spec.Affinity = &corev1.Affinity{NodeAffinity: &corev1.NodeAffinity{RequiredDuringSchedulingIgnoredDuringExecution: &corev1.NodeSelector{
			NodeSelectorTerms: []corev1.NodeSelectorTerm{{MatchFields: []corev1.NodeSelectorRequirement{
				{Key: metav1.ObjectNameField, Operator: corev1.NodeSelectorOpIn, Values: []string{"a"}},
			}}},
		}}}
	}).OwnerReferences = synth.OwnedBy("apps/v1", "DaemonSet", "logs", "logs")
	w.plan().count(0).waits().says("pending: MakeRoom").roomAim(v1alpha1.AimResult{EnabledBy: "pending: MakeRoom", Before: 1, After: 1})

	w.Spec.Pending = v1alpha1.PendingMakeRoom
	w.Await("other", 3000) // It is no reason to open the DaemonSet's node to others.
	w.MaxMoves("1")
	planned := w.plan().count(1).uses(v1alpha1.ReasonMakeRoom, v1alpha1.MethodEvict)
	if planned.Plan.Waiting[0].Node == "a" && planned.Plan.Waiting[0].Pod != "logs-a" {
		t.Errorf("got %+v", planned.Plan.Waiting)
	}
	w.Remove("other")
	w.MaxMoves("20")
	if move := w.plan().count(1).waits("logs-a:a").Plan.Moves[0]; move.From != "a" {
		t.Errorf("got %+v", move)
	}
}

func TestRoomAmongScatteredGPUs(t *testing.T) {
	const gpu = "nvidia.com/gpu"
	w := newWorld(t, 64, 64, 64)
	for _, node := range w.Nodes {
		node.Status.Allocatable[gpu] = resource.MustParse("8")
	}
	w.Deploy("large", 8000, "abc", requesting(gpu, "4"))
	w.Deploy("medium", 4000, "abc", requesting(gpu, "2"))
	w.Deploy("small", 2000, "ac", requesting(gpu, "1"))
	w.Await("train", 8000, requesting(gpu, "4"))
	w.plan().count(0).says("1 pod waits for a node; pending: MakeRoom")

	w.Spec.Pending = v1alpha1.PendingMakeRoom
	w.plan().count(2).says("could not be kept apart").roomAim(v1alpha1.AimResult{Enabled: true, Before: 1, Moves: 2})
	w.MaxMoves("1")
	w.plan().count(0).waits("train:Budget").limitedBy(v1alpha1.LimitBudget).roomAim(v1alpha1.AimResult{Enabled: true, Before: 1, After: 1, Bound: 1})
}

func TestNothingMovesForAPodThatItWouldNotHelp(t *testing.T) {
	fragmentedWith := func(t *testing.T, edit func(*world, *corev1.Pod)) outcome {
		w := fragmented(t)
		edit(w, w.Await("big", 2000))
		return w.plan()
	}
	fragmentedWith(t, func(*world, *corev1.Pod) {}).moves("web:a>b").waits("big:a")
	newNode := func(w *world, age time.Duration) {
		node := w.AddNode("new", synth.Resources(4000, gibibyte))
		node.CreationTimestamp, node.Status.Conditions[0].Status = metav1.NewTime(w.Now.Add(-age)), corev1.ConditionFalse
		w.Taint("new", corev1.TaintNodeNotReady, corev1.TaintEffectNoSchedule)
	}
	fragmentedWith(t, func(w *world, _ *corev1.Pod) { newNode(w, time.Hour) }).moves("web:a>b").waits("big:a")
	fragmentedWith(t, func(_ *world, pod *corev1.Pod) { pod.Status.Conditions = nil }).count(0).waits()

	for reason, edit := range map[v1alpha1.WaitReason]func(*world, *corev1.Pod){
		v1alpha1.WaitNoMatchingNode: func(_ *world, pod *corev1.Pod) { pod.Spec.NodeSelector = map[string]string{"disk": "none"} },
		v1alpha1.WaitTooLarge:       func(_ *world, pod *corev1.Pod) { requesting("example.com/fpga", "1")(&pod.Spec) },
		v1alpha1.WaitPins:           func(_ *world, pod *corev1.Pod) { requesting(corev1.ResourceCPU, "3")(&pod.Spec) },
		v1alpha1.WaitNoRoom:         func(w *world, _ *corev1.Pod) { w.Ballast("b", 1) },
		v1alpha1.WaitNominated:      func(_ *world, pod *corev1.Pod) { pod.Status.NominatedNodeName = "b" },
		v1alpha1.WaitUnmodelled:     func(_ *world, pod *corev1.Pod) { pod.Spec.SchedulerName = "volcano" },
		v1alpha1.WaitNodeComing:     func(w *world, _ *corev1.Pod) { newNode(w, time.Minute) },
		v1alpha1.WaitRoomComing:     func(w *world, _ *corev1.Pod) { w.Terminate(w.Pods[0]) },
		v1alpha1.WaitBackOff:        func(w *world, _ *corev1.Pod) { w.Hold(v1alpha1.HoldRoomInVain, shop, "Pod/big") },
		v1alpha1.WaitGated: func(_ *world, pod *corev1.Pod) {
			pod.Spec.SchedulingGates = []corev1.PodSchedulingGate{{Name: "kueue.x-k8s.io/admission"}}
			pod.Status.Conditions[0].Reason = corev1.PodReasonSchedulingGated
		},
		v1alpha1.WaitUnboundClaim: func(w *world, pod *corev1.Pod) {
			w.Claims = append(w.Claims, &corev1.PersistentVolumeClaim{ObjectMeta: metav1.ObjectMeta{Namespace: shop, Name: "data"}})
			pod.Spec.Volumes = []corev1.Volume{{Name: "data", VolumeSource: corev1.VolumeSource{
				PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: "data"},
			}}}
		},
		v1alpha1.WaitOtherPolicy: func(w *world, pod *corev1.Pod) {
			other := &v1alpha1.RebalancePolicy{ObjectMeta: metav1.ObjectMeta{Name: "gpus"}}
			other.Spec.NodeSelector, other.Status.Reservations = scene.Selecting("gpu"), []v1alpha1.Reservation{{Namespace: shop, Pod: pod.Name, UID: pod.UID}}
			w.Policies = append(w.Policies, other)
		},
	} {
		t.Run(string(reason), func(t *testing.T) {
			if moves := fragmentedWith(t, edit).waits("big:" + string(reason)).Plan.Aim(v1alpha1.AimMakeRoom).Moves; moves > 0 {
				t.Errorf("%d moves make room", moves)
			}
		})
	}
}

func TestTheHighestPriorityGetsTheRoom(t *testing.T) {
	w := fragmented(t)
	w.Await("batch", 2000)
	w.Await("urgent", 2000).Spec.Priority = new(int32(10))
	w.plan().moves("web:a>b").waits("urgent:a", "batch:NoRoom").says("has room for 1")
}

func TestAPodThatARuleKeepsOutGetsItsRivalMoved(t *testing.T) {
	w := newWorld(t, 8, 8, 2)
	w.Spec.Pending, w.Spec.Tolerance, w.Spec.Replicas = v1alpha1.PendingMakeRoom, new(int32(100)), v1alpha1.ReplicasIgnore
	w.Deploy("noisy", 1000, "ab")
	w.Deploy("web", 1000, "ab")
	w.Await("quiet", 3000, scene.Avoiding("noisy", corev1.LabelHostname))
	plan := w.plan().count(1).Plan
	if move := plan.Moves[0]; move.Workload != "Deployment/noisy" || move.From != plan.Waiting[0].Node {
		t.Errorf("got %+v for %+v", move, plan.Waiting)
	}
}

func TestRoomGathersReplicasOnlyAsALastResort(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	w.Spec.Pending = v1alpha1.PendingMakeRoom
	w.Deploy("web", 1000, "abc")
	w.Deploy("solo", 500, "aa")
	w.Ballast("b", 1500)
	w.Ballast("c", 1500)
	w.Await("big", 3000)
	if plan := w.plan().count(2).waits("big:a").Plan; plan.Moves[0].GathersReplicas || plan.Moves[1].GathersReplicas {
		t.Errorf("one move would gather replicas, and two need not: %+v", plan.Moves)
	}
}

func TestLowerAimsLeaveTheRoomFree(t *testing.T) {
	for _, objective := range []v1alpha1.Objective{v1alpha1.ObjectiveMakespan, v1alpha1.ObjectiveFewestNodes} {
		w := newWorld(t, 8, 4, 4, 4)
		w.Spec.Pending, w.Spec.Objective = v1alpha1.PendingMakeRoom, objective
		w.Deploy("web", 1000, "a")
		for i := range 7 {
			w.Deploy(fmt.Sprint("app", i), 500, "b")
		}
		w.Deploy("lone", 500, "c")
		w.Deploy("lonely", 500, "d")
		w.Await("big", 8000)
		plan := w.plan().waits("big:a").Plan
		if len(plan.Moves) < 2 || slices.ContainsFunc(plan.Moves, func(move v1alpha1.Move) bool { return move.To == "a" }) {
			t.Errorf("%s: got %+v", objective, plan.Moves)
		}
	}
}

func TestBalancingCountsThePodThatWillLand(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	w.Spec.Pending = v1alpha1.PendingMakeRoom
	w.Ballast("b", 1000)
	w.Ballast("c", 1500)
	w.Deploy("web", 1000, "a")
	w.Deploy("small", 500, "a")
	w.Await("big", 3500)
	w.Policy.Status.Plan = w.plan().waits("big:a").count(2).Plan.DeepCopy()
	w.carryOutWith(rand.New(rand.NewPCG(1, 1)), w.checkRoom)
}

func TestAPlanForRoomIsCalledOff(t *testing.T) {
	for want, edit := range map[string]func(*world){
		"no longer waits": func(w *world) { w.Remove("big") },
		"no longer help":  func(w *world) { w.Ballast("a", 500) },
		"no longer asks":  func(w *world) { w.Spec.Pending = v1alpha1.PendingIgnore },
		"": func(w *world) { // Our own nomination is not the scheduler's.
			pod := w.Pod("big")
			pod.Status.NominatedNodeName, w.Policy.Status.Reservations = "a", []v1alpha1.Reservation{{UID: pod.UID, Node: "a"}}
		},
	} {
		w := fragmented(t)
		w.Await("big", 2000)
		w.Policy.Status.Plan = &w.plan().count(1).Plan
		edit(w)
		if stale := w.Review().Stale; !strings.Contains(stale, want) || (stale == "") != (want == "") {
			t.Errorf("got %q, want %q", stale, want)
		}
	}
}

// This replays each plan on the objects, sharing nothing with the planner.
func TestWaitingPodsFitWhereThePlanSays(t *testing.T) {
	landed := 0
	for seed := range uint64(12) {
		random, w := rand.New(rand.NewPCG(seed, 13)), newWorld(t, 8, 8, 8, 8, 8)
		w.Spec.Pending = v1alpha1.PendingMakeRoom
		w.MaxMoves("6")
		for _, node := range w.Nodes {
			for used := int64(0); used < 5000; {
				size := 500 * (1 + random.Int64N(4))
				w.Deploy(fmt.Sprint("app", len(w.Pods)), size, node.Name)
				used += size
			}
		}
		for i := range 3 {
			w.Await(fmt.Sprint("big", i), 3500, scene.Avoiding(fmt.Sprint("app", random.IntN(15)), corev1.LabelHostname))
		}
		plan := w.plan().Plan
		place := func(name, node string) {
			pod, used := w.Pod(name), int64(0)
			pod.Spec.NodeName = node
			for _, other := range w.Pods {
				if other.Spec.NodeName != node {
					continue
				}
				used += other.Spec.Containers[0].Resources.Requests.Cpu().MilliValue()
				if affinity := pod.Spec.Affinity; affinity != nil &&
					affinity.PodAntiAffinity.RequiredDuringSchedulingIgnoredDuringExecution[0].LabelSelector.MatchLabels["app"] == other.Labels["app"] {
					t.Errorf("seed %d: %s meets %s", seed, name, other.Name)
				}
			}
			if used > 8000 {
				t.Errorf("seed %d: %s overfills %s", seed, name, node)
			}
		}
		for _, move := range plan.Moves {
			place(move.Pod, move.To)
		}
		for _, pod := range plan.Waiting {
			if pod.Node != "" {
				place(pod.Pod, pod.Node)
				landed++
			}
		}
	}
	if landed < 20 {
		t.Errorf("only %d pods landed", landed)
	}
}

func TestAResourceThatADeviceClassProvidesIsNotCalledTooLarge(t *testing.T) {
	w := newWorld(t, 4, 4)
	w.Spec.Pending = v1alpha1.PendingMakeRoom
	w.Await("train", 1000, requesting("example.com/gpu", "1"))
	w.plan().waits("train:TooLarge")

	class := &resourcev1.DeviceClass{Spec: resourcev1.DeviceClassSpec{ExtendedResourceName: new("example.com/gpu")}}
	class.Name = "gpu.example.com"
	w.Add(class)
	matches(t, w.plan().waits("train:Unmodelled").Plan.Waiting[0].Message, "DeviceClass gpu.example.com")
}

func TestARolloutThatCannotFinishIsNamed(t *testing.T) {
	w := newWorld(t, 4, 4)
	w.Spec.Pending = v1alpha1.PendingMakeRoom
	apart := scene.Avoiding("web", hostKey)
	web := w.Deploy("web", 500, "ab", apart)
	next := web.ReplicaSet.DeepCopy()
	next.Name, next.UID, next.Spec.Replicas = "web-next", "web-next", new(int32(1))
	w.Add(next)
	pod := w.Await("web", 500, apart)
	pod.Labels[appsv1.DefaultDeploymentUniqueLabelKey], pod.OwnerReferences = "next", synth.OwnedBy("apps/v1", "ReplicaSet", next.Name, next.UID)
	w.plan().waits("web:RolloutStuck").says("cannot finish").says("Set maxUnavailable: 1, or add a node").says("matchLabelKeys")

	web.Deployment.Spec.Strategy.RollingUpdate = &appsv1.RollingUpdateDeployment{MaxUnavailable: new(intstr.FromInt32(1))}
	w.plan().waits("web:NoRoom")
	web.Deployment.Spec.Strategy.RollingUpdate = nil
	w.AddNode("c", synth.Resources(4000, gibibyte))
	w.plan().waits("web:c")
}
