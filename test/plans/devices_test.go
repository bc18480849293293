package plans_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	schedulingv1beta1 "k8s.io/api/scheduling/v1beta1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// gpuWorld has nodes with four devices each, and the templates gpus-1 to gpus-4.
type gpuWorld struct {
	*world
	taken map[string]int
}

func newGPUWorld(t *testing.T, nodes int) *gpuWorld {
	t.Helper()
	w := &gpuWorld{newWorld(t, slices.Repeat([]int64{8}, nodes)...), map[string]int{}}
	w.Spec.Pending, w.Spec.Replicas, w.Spec.Tolerance = v1alpha1.PendingMakeRoom, v1alpha1.ReplicasIgnore, new(int32(100))
	w.Add(synth.DeviceClass())
	for _, node := range w.Nodes {
		w.Add(synth.Slice(node.Name, "small", 4))
	}
	for count := range int64(4) {
		w.Add(synth.ClaimTemplate(shop, fmt.Sprint("gpus-", count+1), count+1))
	}
	return w
}

func gpus(count int) func(*corev1.PodSpec) { return synth.Claiming(fmt.Sprint("gpus-", count)) }

func (w *gpuWorld) request(count int) *resourcev1.DeviceClaim {
	return &w.ClaimTemplates[count-1].Spec.Spec.Devices
}

// run deploys pods that have the lowest devices that are free on their nodes.
func (w *gpuWorld) run(name string, count int, nodes string) {
	for _, pod := range w.Deploy(name, 100, nodes, gpus(count)).Pods {
		devices := make([]int, count)
		for i := range devices {
			devices[i] = w.taken[pod.Spec.NodeName] + i
		}
		w.Allocate(pod, w.ClaimTemplates[count-1], devices...)
		w.taken[pod.Spec.NodeName] += count
	}
}

func scatteredGPUs(t *testing.T) *gpuWorld {
	t.Helper()
	w := newGPUWorld(t, 3)
	w.run("serve", 1, "aabbcc")
	w.Await("train", 100, gpus(4))
	return w
}

func (o outcome) lands(pods int) outcome {
	o.t.Helper()
	if found := o.Plan.Aim(v1alpha1.AimMakeRoom); int(found.Before-found.After) != pods {
		o.t.Errorf("want room for %d, got %+v: %+v", pods, found, o.Plan.Waiting)
	}
	return o
}

func TestTwoMovesGatherFourDevices(t *testing.T) {
	use := scatteredGPUs(t).plan().count(2).lands(1).Plan.Devices
	if len(use) != 1 || fmt.Sprint(use[0].Total, use[0].InUse, use[0].LargestBefore, use[0].LargestAfter, len(use[0].Nodes)) != "12 6 2 4 3" {
		t.Errorf("got %+v", use)
	}
}

func TestTheAllocatorSaysWhereClaimsFit(t *testing.T) {
	const large = `device.attributes["` + synth.Driver + `"].model == "large"`
	for name, change := range map[string]func(w *gpuWorld){
		"a selector": func(w *gpuWorld) {
			w.ResourceSlices[2], w.request(4).Requests[0].Exactly.Selectors = synth.Slice("c", "large", 4), synth.Selecting(large)
		},
		"a constraint": func(w *gpuWorld) {
			w.request(4).Constraints = []resourcev1.DeviceConstraint{{MatchAttribute: new(resourcev1.FullyQualifiedName(synth.Driver + "/numa"))}}
			for i := range 4 {
				w.ResourceSlices[2].Spec.Devices[i].Attributes["numa"] = resourcev1.DeviceAttribute{IntValue: new(int64(0))}
			}
		},
		"alternatives": func(w *gpuWorld) {
			w.ResourceSlices[2] = synth.Slice("c", "large", 4)
			w.request(4).Requests[0] = resourcev1.DeviceRequest{Name: "gpus", FirstAvailable: []resourcev1.DeviceSubRequest{
				{Name: "many", DeviceClassName: synth.Driver, AllocationMode: resourcev1.DeviceAllocationModeExactCount, Count: 8},
				{Name: "few", DeviceClassName: synth.Driver, AllocationMode: resourcev1.DeviceAllocationModeExactCount, Count: 4, Selectors: synth.Selecting(large)},
			}}
		},
		"taints": func(w *gpuWorld) {
			taint := resourcev1.DeviceTaint{Key: "broken", Effect: resourcev1.DeviceTaintEffectNoSchedule}
			w.ResourceSlices[0].Spec.Devices[3].Taints = []resourcev1.DeviceTaint{taint}
			w.Add(&resourcev1.DeviceTaintRule{ObjectMeta: metav1.ObjectMeta{Name: "b"}, Spec: resourcev1.DeviceTaintRuleSpec{
				DeviceSelector: &resourcev1.DeviceTaintSelector{Pool: new("b"), Device: new("gpu-3")}, Taint: taint,
			}})
		},
		"partitions": func(w *gpuWorld) {
			memory := func(amount string) map[string]resourcev1.Counter {
				return map[string]resourcev1.Counter{"memory": {Value: resource.MustParse(amount)}}
			}
			for _, slice := range w.ResourceSlices[:2] {
				slice.Spec.Pool.ResourceSliceCount = 2
				counters := slice.DeepCopy()
				counters.Name, counters.Spec.Devices = slice.Name+"-counters", nil
				counters.Spec.SharedCounters = []resourcev1.CounterSet{{Name: "card", Counters: memory("3")}}
				w.Add(counters)
				for i := range slice.Spec.Devices {
					slice.Spec.Devices[i].ConsumesCounters = []resourcev1.DeviceCounterConsumption{{CounterSet: "card", Counters: memory("1")}}
				}
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := scatteredGPUs(t)
			change(w)
			w.plan().count(2).waits("train:c")
		})
	}
}

func TestABadSelectorAffectsOnlyItsOwnPods(t *testing.T) {
	digits := "[0,1,2,3,4,5,6,7,8,9]"
	for _, expression := range []string{"device.", `device.attributes["nobody"].size > 1`, digits + ".all(a, " + digits + ".all(b, " + digits + ".all(c, a+b+c >= 0)))"} {
		w := scatteredGPUs(t)
		w.request(3).Requests[0].Exactly.Selectors = synth.Selecting(expression)
		w.Await("wrong", 100, gpus(3))
		got := w.plan().count(2).lands(1)
		if left := got.Plan.Waiting[1]; left.Pod != "wrong" || left.Reason != v1alpha1.WaitUnmodelled || !strings.Contains(left.Message, "selector") {
			t.Errorf("with %s: %+v", expression, left)
		}
	}
}

func TestPodsWithNamedOrSharedClaimsStay(t *testing.T) {
	w := scatteredGPUs(t)
	w.Pod("serve-0").Spec.ResourceClaims = []corev1.PodResourceClaim{{Name: "gpus", ResourceClaimName: new("serve-0-gpus")}}
	shared := &w.ResourceClaims[2].Status
	shared.ReservedFor = append(shared.ReservedFor, resourcev1.ResourceClaimConsumerReference{Resource: "pods", Name: "other"})
	w.plan().count(2).waits("train:c").pins("serve-0", "ResourceClaim").pins("serve-2", "ResourceClaim")
}

func TestEveryAimCountsDevices(t *testing.T) {
	w := newGPUWorld(t, 3)
	w.run("serve", 2, "aabb")
	w.Cordon("a")
	w.plan().moves("serve:a>c", "serve:a>c")
	w.run("other", 1, "c")
	w.plan().count(1).falls(v1alpha1.Shortfall{Pods: 1, NoRoom: 1})

	w = newGPUWorld(t, 4)
	w.run("serve", 2, "abcd")
	if survival := w.plan().Plan.Survival[0]; survival.Before != v1alpha1.AnswerYes {
		t.Errorf("with two devices free on each node: %+v", survival)
	}
	w.Spec.Objective, w.Spec.Tolerance = v1alpha1.ObjectiveFewestNodes, nil
	w.plan().count(2)

	w = newGPUWorld(t, 3)
	w.run("serve", 3, "abc")
	if survival := w.plan().Plan.Survival[0]; survival.Before != v1alpha1.AnswerNo {
		t.Errorf("with one device free on each node: %+v", survival)
	}
}

func TestDevicesAreNotFreeUntilTheClaimIsDeallocated(t *testing.T) {
	w := newGPUWorld(t, 2)
	w.run("serve", 2, "aa")
	w.run("gone", 3, "b")
	w.Remove("gone-0")
	w.Cordon("a")
	w.plan().count(0)
	w.ResourceClaims[2].Status = resourcev1.ResourceClaimStatus{}
	w.plan().count(2)
}

// With devices that differ in nothing, the same cluster with an extended resource is a second opinion.
func TestDevicesAreWorthAsMuchAsAnExtendedResource(t *testing.T) {
	const extended = "example.com/gpu"
	placed := 0.0
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 26))
		claims, counts := newGPUWorld(t, 4), newGPUWorld(t, 4)
		for _, node := range counts.Nodes {
			node.Status.Allocatable[extended] = resource.MustParse("4")
		}
		for i := range 5 {
			size, nodes := 1+random.IntN(2), ""
			for _, node := range random.Perm(4)[:2] {
				if name := claims.Nodes[node].Name; claims.taken[name]+size < 4 {
					nodes += name
				}
			}
			claims.run(fmt.Sprint("app", i), size, nodes)
			counts.Deploy(fmt.Sprint("app", i), 100, nodes, requesting(extended, fmt.Sprint(size)))
		}
		for i := range 2 {
			size := 2 + random.IntN(3)
			claims.Await(fmt.Sprint("waits", i), 100, gpus(size))
			counts.Await(fmt.Sprint("waits", i), 100, requesting(extended, fmt.Sprint(size)))
		}
		if seed%2 == 0 { // A constraint that always holds makes the search ask the allocator at each step.
			claims.request(2).Constraints = []resourcev1.DeviceConstraint{{MatchAttribute: new(resourcev1.FullyQualifiedName(synth.Driver + "/model"))}}
		}
		got, want := *claims.plan().Plan.Aim(v1alpha1.AimMakeRoom), *counts.Plan().Plan.Aim(v1alpha1.AimMakeRoom)
		if placed += got.Before - got.After; got.After != want.After || got.Moves != want.Moves {
			t.Errorf("seed %d: got %+v, want %+v", seed, got, want)
		}
	}
	if placed < 10 {
		t.Errorf("only %v pods were placed in all", placed)
	}
}

func TestAGroupGetsRoomWholeOrNotAtAll(t *testing.T) {
	for name, join := range map[string]func(w *gpuWorld, pod *corev1.Pod, group string, size int){
		"LeaderWorkerSet": func(_ *gpuWorld, pod *corev1.Pod, group string, size int) {
			ecosystem.JoinLeaderGroup(pod, group, 0, size)
		},
		"PodGroup": func(w *gpuWorld, pod *corev1.Pod, group string, size int) {
			pod.Spec.SchedulingGroup = &corev1.PodSchedulingGroup{PodGroupName: &group}
			if !slices.ContainsFunc(w.PodGroups, func(other *schedulingv1beta1.PodGroup) bool { return other.Name == group }) {
				w.Add(&schedulingv1beta1.PodGroup{ObjectMeta: metav1.ObjectMeta{Namespace: shop, Name: group}, Spec: schedulingv1beta1.PodGroupSpec{
					SchedulingPolicy: schedulingv1beta1.PodGroupSchedulingPolicy{Gang: &schedulingv1beta1.GangSchedulingPolicy{MinCount: int32(size)}},
				}})
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			// Two of the four nodes can be cleared, by a move each.
			with := func(size int, members ...string) *gpuWorld {
				w := newGPUWorld(t, 4)
				w.run("serve", 2, "abcd")
				for i, group := range members {
					join(w, w.Await(fmt.Sprint("member-", i), 100, gpus(4)), group, size)
				}
				return w
			}
			with(2, "x", "x").plan().count(2).lands(2)
			with(3, "x", "x", "x").plan().count(0).waits("member-0:Group", "member-1:Group", "member-2:Group")
			with(2, "x").plan().count(0).waits("member-0:Group")
			poor := with(2, "x", "x")
			poor.MaxMoves("1")
			poor.plan().count(0).waits("member-0:Budget", "member-1:Budget")
			rivals := with(2, "x", "y", "x", "y").plan().count(2).lands(2).Plan.Waiting
			if landed := rivals[0].Pod + rivals[1].Pod; landed != "member-0member-2" && landed != "member-1member-3" {
				t.Errorf("got %+v", rivals)
			}
		})
	}
}
