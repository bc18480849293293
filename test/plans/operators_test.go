package plans_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/workload"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// operator is a kind of custom owner, and how its objects say what they declare.
type operator struct {
	apiVersion, kind string
	// declare returns the spec and the status of a set of that size with so many ready.
	declare func(size, ready int64) (spec, status map[string]any)
	// clusterLabel is shared by the sets of one cluster, if it can have several.
	clusterLabel string
}

func byFields(size, ready string) func(int64, int64) (map[string]any, map[string]any) {
	return func(wanted, serving int64) (map[string]any, map[string]any) {
		return map[string]any{size: wanted}, map[string]any{ready: serving}
	}
}

var (
	strimzi = operator{"core.strimzi.io/v1beta2", "StrimziPodSet", func(size, ready int64) (map[string]any, map[string]any) {
		return map[string]any{"pods": make([]any, size)}, map[string]any{"readyPods": ready}
	}, "strimzi.io/cluster"}
	kubeBlocks = operator{"workloads.kubeblocks.io/v1", "InstanceSet", byFields("replicas", "readyReplicas"), "app.kubernetes.io/instance"}
	postgres   = operator{"postgresql.cnpg.io/v1", "Cluster", byFields("instances", "readyInstances"), ""}
	kruiseSet  = operator{"apps.kruise.io/v1beta1", "StatefulSet", byFields("replicas", "readyReplicas"), ""}
	cloneSet   = operator{"apps.kruise.io/v1alpha1", "CloneSet", byFields("replicas", "readyReplicas"), ""}
	homeMade   = operator{"db.example.com/v1", "Store", byFields("replicas", "readyReplicas"), ""}
)

// operate adds the pods of a set, one for each letter of nodes. A dash stands for a member that is missing.
func (w *world) operate(by operator, name string, milliCPU int64, nodes string, edits ...func(*corev1.PodSpec)) (pods []*corev1.Pod) {
	spec := synth.Spec(synth.Resources(milliCPU, 0))
	for _, edit := range edits {
		edit(&spec)
	}
	for i, node := range strings.Split(nodes, "") {
		if node != "-" {
			pod := w.AddPod(shop, fmt.Sprint(name, "-", i), spec, node)
			pod.Labels["app"], pod.OwnerReferences = name, synth.OwnedBy(by.apiVersion, by.kind, name, types.UID(by.apiVersion+name))
			pods = append(pods, pod)
		}
	}
	return pods
}

// declare adds the owner of a set.
func (w *world) declare(by operator, name string, size, ready int64) *workload.Custom {
	spec, status := by.declare(size, ready)
	object := &unstructured.Unstructured{Object: map[string]any{"apiVersion": by.apiVersion, "kind": by.kind, "spec": spec, "status": status}}
	object.SetNamespace(shop)
	object.SetName(name)
	object.SetUID(types.UID(by.apiVersion + name))
	w.Add(workload.NewCustom(object))
	return w.Owners[len(w.Owners)-1]
}

func (w *world) trust(by operator) {
	group, _, _ := strings.Cut(by.apiVersion, "/")
	w.Spec.Allow.Controllers = &[]string{group + "/" + by.kind}
}

func TestASetMovesOnlyAtTheSizeThatItsOwnerDeclares(t *testing.T) {
	for _, by := range []operator{strimzi, kubeBlocks, postgres, kruiseSet, cloneSet, homeMade} {
		t.Run(by.kind, func(t *testing.T) {
			set := func(nodes string, size, ready int64) *world {
				w := newWorld(t, 4, 4)
				w.trust(homeMade)
				w.operate(by, "bus", 1500, nodes)
				w.declare(by, "bus", size, ready)
				return w
			}
			set("aa", 2, 2).plan().moves("bus:a>b")
			set("aa-", 3, 2).plan().moves().pins("bus-0", "Scaling")
			set("a-a", 3, 2).plan().moves().pins("bus-2", "Scaling")
			set("aa", 2, 1).plan().moves().pins("bus-0", "NotReady")
		})
	}
}

func TestASetOfUnknownSizeMovesWithCare(t *testing.T) {
	w := newWorld(t, 4, 4)
	w.operate(strimzi, "bus", 1500, "a-a")
	w.plan().moves().pins("bus-0", "SizeUnknown").says("rbac.ownerResources")

	w = newWorld(t, 4, 4)
	w.operate(strimzi, "bus", 1500, "aa")
	w.plan().moves("bus:a>b").says("size of shop/StrimziPodSet/bus is unknown")
}

func TestTheSetsOfOneClusterCountTogether(t *testing.T) {
	for _, by := range []operator{strimzi, kubeBlocks} {
		t.Run(by.kind, func(t *testing.T) {
			w := newWorld(t, 4, 4, 4)
			east, west := w.operate(by, "east", 1500, "aa"), w.operate(by, "west", 1500, "c")
			for _, pod := range slices.Concat(east, west) {
				pod.Labels[by.clusterLabel] = "bus"
			}
			w.declare(by, "east", 2, 2).Labels = map[string]string{by.clusterLabel: "bus"}
			w.declare(by, "west", 1, 1).Labels = map[string]string{by.clusterLabel: "bus"}
			w.plan().moves("east:a>b")

			unready(west[0])
			w.plan().moves().pins("east-0", "NotReady")
			w.Remove("west-0")
			w.plan().moves().pins("east-0", "NotReady")
			w.drain("a")
			w.plan().moves().says("/west has 0 of 1 replicas ready")

			w.Owners[1].Labels[by.clusterLabel] = "another"
			w.plan().count(2)
		})
	}
}

func TestAnOperatorsStatefulSetsCountTogether(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	builtIn := operator{apiVersion: "apps/v1", kind: "StatefulSet"}
	for name, nodes := range map[string]string{"hot": "aa", "warm": "c"} {
		pods := w.operate(builtIn, name, 1500, nodes)
		set := &appsv1.StatefulSet{Spec: appsv1.StatefulSetSpec{Replicas: new(int32(len(pods))), Selector: scene.Selecting(name)}}
		set.Namespace, set.Name, set.UID = shop, name, pods[0].OwnerReferences[0].UID
		set.Spec.Template.Spec, set.OwnerReferences = synth.Spec(synth.Resources(1500, 0)), synth.OwnedBy("search.example.com/v1", "Search", "logs", "logs")
		w.Add(set)
	}
	w.plan().moves("hot:a>b")
	unready(w.Pod("warm-0"))
	w.plan().moves().pins("hot-0", "NotReady")
}

func TestOwnersOfOneNameAreToldApartByGroup(t *testing.T) {
	w := newWorld(t, 4, 4)
	w.operate(kruiseSet, "store", 1500, "aa")
	namesake := w.AddPod(shop, "namesake", synth.Spec(nil), "b")
	namesake.OwnerReferences = synth.OwnedBy("apps/v1", "StatefulSet", "store", "namesake")
	unready(namesake)
	if move := w.plan().count(1).Plan.Moves[0]; move.OwnerGroup != "apps.kruise.io" || move.Workload != "StatefulSet/store" {
		t.Errorf("got %+v", move)
	}
}

func TestAnOrderedSetKeepsAPodThatItWouldNotRecreate(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	unready(w.operate(kruiseSet, "store", 1000, "bca")[0])
	w.drain("a")
	w.plan().moves().says("would not recreate it until store-0 is Ready")
	owner := w.declare(kruiseSet, "store", 3, 2)
	w.plan().moves().pins("store-2", "NotReady")
	owner.Spec.PodManagementPolicy = appsv1.ParallelPodManagement
	w.plan().count(1)
}

func TestAReplacementOfTheSameNameMayTakeItsOriginalsPlace(t *testing.T) {
	for _, by := range []operator{strimzi, kubeBlocks, postgres, kruiseSet} {
		w := newWorld(t, 4, 4, 4)
		w.Zones("east", "east", "west")
		w.operate(by, "bus", 1500, "ac", scene.Avoiding("bus", zoneKey))
		w.Ballast("a", 2000)
		w.plan().moves("bus:a>b")
	}
}

func TestAGroupThatRestartsTogetherStays(t *testing.T) {
	for label, group := range map[string]string{
		"leaderworkerset.sigs.k8s.io/name": "LeaderWorkerSet", "jobset.sigs.k8s.io/jobset-name": "JobSet", "scheduling.x-k8s.io/pod-group": "PodGroup",
	} {
		w, web := lopsided(t)
		for _, pod := range web.Pods {
			pod.Labels[label] = "llm"
		}
		if got := w.plan().moves().pins("web-0", "PartOfGroup"); strings.Contains(got.Plan.Explanation, "spec.repair") {
			t.Errorf("no repair would help, but: %s", got.Plan.Explanation)
		}
		w.drain("a")
		w.plan().moves().says(group + " llm")
		for _, pod := range web.Pods {
			pod.Annotations["leaderworkerset.sigs.k8s.io/size"] = "1"
		}
		if moves := len(w.plan().Plan.Moves); moves > 0 != (group == "LeaderWorkerSet") {
			t.Errorf("%d pods of a %s move where a LeaderWorkerSet's groups would have one pod", moves, group)
		}
	}
}

func TestOnlyItsOwnerMovesAPodThatNamesItsNode(t *testing.T) {
	for _, names := range []func(*corev1.PodSpec){onNodes(hostKey, "a"), onAnyOf(hostKey, "a")} {
		w := newWorld(t, 4, 4)
		monitor := w.Deploy("mon-a", 500, "a", names, func(spec *corev1.PodSpec) {
			spec.Volumes = []corev1.Volume{{Name: "data", VolumeSource: corev1.VolumeSource{HostPath: &corev1.HostPathVolumeSource{Path: "/var/lib/rook"}}}}
		})
		monitor.Deployment.OwnerReferences = synth.OwnedBy("ceph.rook.io/v1", "CephCluster", "ceph", "ceph")
		w.drain("a")
		w.plan().falls(v1alpha1.Shortfall{Pods: 1, Pinned: 1}).pins("mon-a-0", "TiedToNode").says("Only its owner, the CephCluster ceph").offers()
	}
}

func TestANodesHelperIsLeftToItsOwner(t *testing.T) {
	w := newWorld(t, 4, 4)
	for _, node := range []string{"a", "b"} {
		name := "manager-" + node
		w.operate(operator{apiVersion: "longhorn.io/v1beta2", kind: "InstanceManager"}, name, 400, node)
		w.Guard(name, name, 1)
	}
	w.Deploy("web", 500, "a")
	w.Ballast("b", 500)
	const note = "shop/manager-a-0 serves its node, and is left to its owner, who lifts the disruption budget"
	w.Spec.Objective = v1alpha1.ObjectiveFewestNodes
	w.plan().moves("web:a>b").empties("a").says(note)

	w.Spec.Objective, w.Pod("manager-a-0").Annotations[v1alpha1.AnnotationMovable] = "", "true"
	w.drain("a")
	w.plan().moves("web:a>b").falls(v1alpha1.Shortfall{}).says(note)
}

func TestAVirtualMachineStaysSinceItsEvictionIsALiveMigration(t *testing.T) {
	machine := operator{apiVersion: "kubevirt.io/v1", kind: "VirtualMachineInstance"}
	w := newWorld(t, 4, 4)
	w.operate(machine, "first", 1500, "a", withEmptyDir("private"))
	w.Deploy("second", 1500, "a").Pods[0].Annotations["descheduler.alpha.kubernetes.io/request-evict-only"] = ""
	w.plan().moves().pins("first-0", "LiveMigration").pins("second-0", "LiveMigration").says("loses nothing").offers()
	w.trust(machine)
	w.drain("a")
	w.plan().moves().says("live migration").offers()
}

func TestPodsThatOpposeEvictionInOtherToolsWordsStay(t *testing.T) {
	for name, row := range map[string]struct {
		mark    func(*corev1.Pod)
		reason  string
		staying int32
	}{
		"skip":           {func(pod *corev1.Pod) { pod.Labels["cluster.x-k8s.io/drain"] = "skip" }, "DrainLabel", 0},
		"wait-completed": {func(pod *corev1.Pod) { pod.Labels["cluster.x-k8s.io/drain"] = "wait-completed" }, "DrainLabel", 2},
		"any value":      {func(pod *corev1.Pod) { pod.Annotations["descheduler.alpha.kubernetes.io/prefer-no-eviction"] = "false" }, "DoNotDisrupt", 2},
		"responders": {func(pod *corev1.Pod) {
			pod.Spec.EvictionResponders = []corev1.EvictionResponder{{Name: "example.com/checkpoint"}}
		}, "EvictionResponders", 2},
	} {
		t.Run(name, func(t *testing.T) {
			w, web := lopsided(t)
			w.Spec.Repair = everyKind
			for _, pod := range web.Pods {
				row.mark(pod)
			}
			w.plan().moves().pins("web-0", row.reason)
			w.drain("a")
			w.plan().moves().falls(v1alpha1.Shortfall{Pods: row.staying, Pinned: row.staying})
		})
	}
}
