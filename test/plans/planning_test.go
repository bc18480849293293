package plans_test

import (
	"fmt"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	storagev1 "k8s.io/api/storage/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

func TestAnEmptyNodeIsFilled(t *testing.T) {
	w := newWorld(t, 20, 20, 20)
	w.Deploy("web", 1000, strings.Repeat("ab", 19))
	got := w.plan().count(12).peak("65.00%")
	if got.Plan.PeakBefore != "95.00%" || got.Plan.Cost != 12 || points(got.Plan.LowerBound) < 63.33 {
		t.Errorf("got %+v", got.Plan)
	}
}

func TestUnequalNodesEvenOut(t *testing.T) {
	w := newWorld(t, 48, 24, 24)
	w.Spec.Tolerance, w.Spec.Replicas = new(int32(0)), v1alpha1.ReplicasIgnore
	w.Deploy("web", 500, strings.Repeat("a", 64)+strings.Repeat("bc", 40))
	w.plan().count(8).peak("75.00%")
}

func TestALargePodHasNowhereBetter(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Deploy("big", 8000, "a")
	w.plan().moves().peak("80.00%").says("a, stays at 80.00%").says("at least as hot")
}

func TestAPinnedHottestNodeDoesNotStopTheRest(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Ballast("a", 9500)
	w.Deploy("web", 2000, "bbbb")
	w.plan().moves("web:b>c", "web:b>c").says("stays at 95.00%")
}

func TestOneLargeMoveBeatsSixSmall(t *testing.T) {
	w := newWorld(t, 12, 12)
	w.Deploy("big", 6000, "a")
	w.Deploy("small", 1000, "aaaaaa")
	w.plan().moves("big:a>b").peak("50.00%")
}

func TestRoomIsPromisedOnce(t *testing.T) {
	w := newWorld(t, 80, 12)
	w.Deploy("web", 8000, strings.Repeat("a", 10))
	w.plan().moves("web:a>b")
}

func TestEffectiveRequests(t *testing.T) {
	one, two := corev1.ResourceRequirements{Requests: synth.Resources(1000, 0)}, corev1.ResourceRequirements{Requests: synth.Resources(2000, 0)}
	for name, edit := range map[string]func(*corev1.Pod){
		"restartable init container": func(pod *corev1.Pod) {
			pod.Spec.InitContainers = []corev1.Container{{Name: "proxy", Resources: one, RestartPolicy: new(corev1.ContainerRestartPolicyAlways)}}
		},
		"larger init container": func(pod *corev1.Pod) { pod.Spec.InitContainers = []corev1.Container{{Name: "init", Resources: two}} },
		"overhead":              func(pod *corev1.Pod) { pod.Spec.Overhead = one.Requests },
		"pod-level resources":   func(pod *corev1.Pod) { pod.Spec.Resources = &two },
		"resize under way": func(pod *corev1.Pod) {
			pod.Status.ContainerStatuses = []corev1.ContainerStatus{{Name: "app", Resources: &two}}
		},
		"infeasible resize": func(pod *corev1.Pod) {
			pod.Spec.Containers[0].Resources.Requests = synth.Resources(50000, 0)
			pod.Status.ContainerStatuses = []corev1.ContainerStatus{{Name: "app", Resources: &two, AllocatedResources: two.Requests}}
			pod.Status.Conditions = append(pod.Status.Conditions,
				corev1.PodCondition{Type: corev1.PodResizePending, Status: corev1.ConditionTrue, Reason: corev1.PodReasonInfeasible})
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 10)
			edit(w.Ballast("a", 1000))
			w.plan().peak("20.00%")
		})
	}
}

func TestFinishedPodsHoldNothingAndTerminatingOnesHoldRoom(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Deploy("web", 4000, "aa")
	leaving := w.Deploy("old", 7000, "b").Pods[0]
	w.Terminate(leaving)
	w.Ballast("c", 9000).Status.Phase = corev1.PodSucceeded
	w.Ballast("c", 9000).Status.Phase = corev1.PodFailed
	w.plan().moves("web:a>c").pins(leaving.Name, "Terminating").peak("70.00%")
}

func TestANominatedPodHoldsRoom(t *testing.T) {
	w := newWorld(t, 10, 10)
	w.Deploy("web", 4000, "aa")
	w.Ballast("", 9000).Status.NominatedNodeName = "b"
	if got := w.plan().moves().peak("80.00%"); points(got.Plan.LowerBound) > 80 {
		t.Errorf("the bound is %s", got.Plan.LowerBound)
	}
}

func TestPodsWithoutRequests(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Ballast("a", 9000)
	w.Deploy("idle", 0, "aaa")
	w.plan().moves().pins("idle-0", "NoRequests")

	w.Cordon("a")
	w.Node("b").Status.Allocatable[corev1.ResourcePods] = resource.MustParse("1")
	w.Node("c").Status.Allocatable[corev1.ResourcePods] = resource.MustParse("2")
	w.plan().moves("idle:a>b", "idle:a>c", "idle:a>c")
}

func TestTheEmptyNodeIsNoTargetForThatPod(t *testing.T) {
	hostPort := func(spec *corev1.PodSpec) {
		spec.Containers[0].Ports = []corev1.ContainerPort{{ContainerPort: 80, HostPort: 80}}
	}
	for name, build := range map[string]func(*world){
		"tainted": func(w *world) {
			w.Deploy("web", 3000, "aac")
			w.Taint("b", "dedicated", corev1.TaintEffectNoSchedule)
		},
		"no GPU": func(w *world) {
			w.Deploy("web", 3000, "aac", requesting("nvidia.com/gpu", "1"))
			w.Node("a").Status.Allocatable["nvidia.com/gpu"] = resource.MustParse("8")
		},
		"no label": func(w *world) {
			w.Deploy("web", 3000, "aac", func(spec *corev1.PodSpec) { spec.NodeSelector = map[string]string{"disk": "ssd"} })
		},
		"no pod slot": func(w *world) {
			w.Deploy("web", 3000, "aac")
			w.Node("b").Status.Allocatable[corev1.ResourcePods] = resource.MustParse("1")
			w.Ballast("b", 0)
		},
		"no memory, which is not balanced": func(w *world) {
			w.Spec.Resources = []corev1.ResourceName{corev1.ResourceCPU}
			w.Deploy("web", 3000, "aac", requesting(corev1.ResourceMemory, "2Gi"))
			w.Node("b").Status.Allocatable[corev1.ResourceMemory] = resource.MustParse("1Gi")
		},
		"host port in use": func(w *world) {
			w.Deploy("web", 3000, "ac", hostPort)
			w.Ballast("a", 3000)
			hostPort(&w.Ballast("b", 0).Spec)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 10, 10, 10)
			w.Ballast("c", 3000)
			build(w)
			w.plan().moves().says("no cooler node will take")
		})
	}
}

func TestAnotherPodIsChosenWhereAffinityForbids(t *testing.T) {
	for name, build := range map[string]func(*world){
		"its own, by host": func(w *world) {
			w.Deploy("big", 4000, "a", scene.Avoiding("db", corev1.LabelHostname))
			w.Ballast("b", 0).Labels["app"] = "db"
		},
		"its own, by zone, with a node outside the pool": func(w *world) {
			w.Deploy("big", 4000, "a", scene.Avoiding("db", corev1.LabelTopologyZone))
			w.Ballast("c", 0).Labels["app"] = "db"
		},
		"that of a pod at the target": func(w *world) {
			w.Deploy("big", 4000, "a")
			scene.Avoiding("big", corev1.LabelHostname)(&w.Ballast("b", 0).Spec)
		},
		"required affinity": func(w *world) {
			w.Deploy("big", 4000, "a", func(spec *corev1.PodSpec) {
				spec.Affinity = &corev1.Affinity{PodAffinity: &corev1.PodAffinity{RequiredDuringSchedulingIgnoredDuringExecution: []corev1.PodAffinityTerm{
					{LabelSelector: scene.Selecting("db"), TopologyKey: corev1.LabelHostname},
				}}}
			})
			w.Ballast("a", 0).Labels["app"] = "db"
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 10, 10, 10)
			w.Zones("east", "west", "west")
			w.Node("a").Labels["pool"], w.Node("b").Labels["pool"] = "main", "main"
			w.Spec.NodeSelector = &metav1.LabelSelector{MatchLabels: map[string]string{"pool": "main"}}
			w.Ballast("a", 2000)
			w.Deploy("small", 2000, "a")
			build(w)
			w.plan().moves("small:a>b")
		})
	}
}

func TestSpreadHoldsAtEveryStep(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Ballast("a", 5000)
	w.Deploy("web", 1000, "aabbc", scene.Spreading("web", corev1.LabelHostname))
	w.plan().moves("web:a>c").peak("60.00%")
}

func TestPreferencesAreNotMadeWorse(t *testing.T) {
	t.Run("for a node", func(t *testing.T) {
		w := newWorld(t, 10, 10)
		w.Deploy("web", 4000, "aa", func(spec *corev1.PodSpec) {
			spec.Affinity = &corev1.Affinity{NodeAffinity: &corev1.NodeAffinity{
				PreferredDuringSchedulingIgnoredDuringExecution: []corev1.PreferredSchedulingTerm{{Weight: 1, Preference: corev1.NodeSelectorTerm{
					MatchExpressions: []corev1.NodeSelectorRequirement{{Key: corev1.LabelHostname, Operator: corev1.NodeSelectorOpIn, Values: []string{"a"}}},
				}}},
			}}
		})
		w.plan().moves()
		w.Cordon("a")
		w.plan().moves("web:a>b", "web:a>b")
	})
	t.Run("to be apart", func(t *testing.T) {
		w := newWorld(t, 10, 10)
		w.Ballast("a", 6000)
		w.Deploy("web", 2000, "ab", func(spec *corev1.PodSpec) {
			spec.Affinity = &corev1.Affinity{PodAntiAffinity: &corev1.PodAntiAffinity{
				PreferredDuringSchedulingIgnoredDuringExecution: []corev1.WeightedPodAffinityTerm{
					{Weight: 1, PodAffinityTerm: corev1.PodAffinityTerm{LabelSelector: scene.Selecting("web"), TopologyKey: corev1.LabelHostname}},
				},
			}}
		})
		w.plan().moves()
	})
}

const driver = "disk.example.com"

// mount gives pod a bound claim, whose volume is confined to the nodes with a label unless key is empty.
func (w *world) mount(pod *corev1.Pod, key, value string) *corev1.PersistentVolume {
	name := fmt.Sprint("data-", len(w.Claims))
	pod.Spec.Volumes = append(pod.Spec.Volumes,
		corev1.Volume{Name: name, VolumeSource: corev1.VolumeSource{PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: name}}})
	claim := &corev1.PersistentVolumeClaim{
		ObjectMeta: metav1.ObjectMeta{Namespace: shop, Name: name, Annotations: map[string]string{"pv.kubernetes.io/bind-completed": "yes"}},
		Spec:       corev1.PersistentVolumeClaimSpec{VolumeName: name, AccessModes: []corev1.PersistentVolumeAccessMode{corev1.ReadWriteOnce}},
		Status:     corev1.PersistentVolumeClaimStatus{Phase: corev1.ClaimBound},
	}
	volume := &corev1.PersistentVolume{ObjectMeta: metav1.ObjectMeta{Name: name}}
	volume.Spec.CSI = &corev1.CSIPersistentVolumeSource{Driver: driver, VolumeHandle: name}
	if key != "" {
		volume.Spec.NodeAffinity = &corev1.VolumeNodeAffinity{Required: &corev1.NodeSelector{NodeSelectorTerms: []corev1.NodeSelectorTerm{{
			MatchExpressions: []corev1.NodeSelectorRequirement{{Key: key, Operator: corev1.NodeSelectorOpIn, Values: []string{value}}},
		}}}}
	}
	w.Claims, w.Volumes = append(w.Claims, claim), append(w.Volumes, volume)
	return volume
}

func TestVolumesAndDevices(t *testing.T) {
	// Node b is the better target, c shares a zone with a, and d is as hot as a.
	for name, check := range map[string]func(*world, *corev1.Pod){
		"none": func(w *world, _ *corev1.Pod) { w.plan().moves("db:a>b") },
		"local": func(w *world, pod *corev1.Pod) {
			volume := w.mount(pod, corev1.LabelHostname, "a")
			volume.Spec.CSI, volume.Spec.Local = nil, &corev1.LocalVolumeSource{Path: "/mnt"}
			w.plan().moves().pins(pod.Name, "LocalVolume")
		},
		"zonal": func(w *world, pod *corev1.Pod) {
			w.mount(pod, corev1.LabelTopologyZone, "east")
			w.plan().moves("db:a>c")
		},
		"Attach limit": func(w *world, pod *corev1.Pod) {
			w.mount(pod, "", "")
			w.mount(w.Ballast("b", 0), "", "")
			for _, node := range w.Nodes {
				w.CSINodes = append(w.CSINodes, &storagev1.CSINode{ObjectMeta: metav1.ObjectMeta{Name: node.Name}, Spec: storagev1.CSINodeSpec{
					Drivers: []storagev1.CSINodeDriver{{Name: driver, Allocatable: &storagev1.VolumeNodeResources{Count: new(int32(1))}}},
				}})
			}
			w.plan().moves("db:a>c")
		},
		"claim missing": func(w *world, pod *corev1.Pod) {
			w.mount(pod, "", "")
			w.Claims = nil
			w.plan().moves().pins(pod.Name, "VolumeMissing")
		},
		"volume missing": func(w *world, pod *corev1.Pod) {
			w.mount(pod, "", "")
			w.Volumes = nil
			w.plan().moves().pins(pod.Name, "VolumeMissing")
		},
		"device claim": func(w *world, pod *corev1.Pod) {
			pod.Spec.ResourceClaims = []corev1.PodResourceClaim{{Name: "gpu"}}
			w.plan().moves().pins(pod.Name, "ResourceClaim")
		},
		"template names the node": func(w *world, pod *corev1.Pod) {
			w.ReplicaSets[0].Spec.Template.Spec.NodeName = "a"
			w.plan().moves().pins(pod.Name, "TemplateNamesNode")
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 10, 10, 10, 10)
			w.Zones("east", "west", "east", "east")
			w.Ballast("a", 6000)
			w.Ballast("c", 2000)
			w.Ballast("d", 5000)
			pods := w.Deploy("db", 3000, "ad").Pods
			pods[1].Annotations["evenkeel.dev/pin"] = "true"
			check(w, pods[0])
		})
	}
}
