package clusterstate_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// objects is a cluster as the API server has it.
type objects map[string]snapshot.Object

func keyOf(object snapshot.Object) string {
	return fmt.Sprintf("%T %s/%s", object, object.GetNamespace(), object.GetName())
}

func (o objects) state(t *testing.T) *clusterstate.State {
	t.Helper()
	var all snapshot.Snapshot
	for _, object := range o {
		all.Add(object)
	}
	state, err := clusterstate.New(&all)
	if err != nil {
		t.Fatal(err)
	}
	return state
}

// anyObject draws from few names, so that changes meet what is there.
func anyObject(random *rand.Rand) snapshot.Object {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	kind := snapshot.Kinds[random.IntN(len(snapshot.Kinds))]
	object := kind.New()
	if random.IntN(2) == 0 {
		object = &corev1.Pod{}
	} else if random.IntN(3) == 0 {
		kind = snapshot.KindOf(&appsv1.ReplicaSet{})
		object = kind.New()
	}
	object.SetName(pick("a", "b", "c", "d"))
	object.SetGeneration(random.Int64())
	// Owners come and go, and change their own, so that pods change their workload.
	object.SetUID(types.UID(pick("1", "2")))
	if owner := pick("", "ReplicaSet", "ReplicaSet", "Deployment"); owner != "" {
		object.SetOwnerReferences([]metav1.OwnerReference{{APIVersion: "apps/v1", Kind: owner, Name: pick("a", "b"), UID: types.UID(pick("1", "2")), Controller: new(true)}})
	}
	switch typed := object.(type) {
	case *corev1.Node:
		typed.Status.Allocatable = synth.Resources(random.Int64N(3), random.Int64N(3))
	case *corev1.Pod:
		typed.Namespace, typed.Spec = pick("a", "b", "c"), synth.Spec(synth.Resources(random.Int64N(3), []int64{0, 1, 1 << 62}[random.IntN(3)]))
		typed.Spec.NodeName, typed.Status.Phase = pick("", "a", "b", "c"), corev1.PodPhase(pick("Pending", "Running", "Running", "Failed"))
		switch random.IntN(5) {
		case 0:
			typed.Spec.Volumes = []corev1.Volume{{VolumeSource: corev1.VolumeSource{PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{}}}}
		case 1:
			terms := []corev1.PodAffinityTerm{{Namespaces: []string{pick("a", "b")}}}
			typed.Spec.Affinity = &corev1.Affinity{PodAntiAffinity: &corev1.PodAntiAffinity{RequiredDuringSchedulingIgnoredDuringExecution: terms}}
		case 3:
			synth.Claiming(pick("a", "b"))(&typed.Spec)
			typed.Status.ResourceClaimStatuses = []corev1.PodResourceClaimStatus{{Name: "gpus", ResourceClaimName: new(pick("a", "b"))}}
		case 2:
			typed.Spec.Containers[0].Resources.Requests["example.com/gpu"] = resource.MustParse("1")
		}
	case *resourcev1.ResourceSlice:
		typed.Spec = synth.Slice(pick("a", "b", "c"), "small", 1+random.IntN(3)).Spec
	case *resourcev1.ResourceClaimTemplate:
		typed.Spec = synth.ClaimTemplate("", "", 1+random.Int64N(2)).Spec
	case *resourcev1.ResourceClaim:
		typed.Status.Allocation = &resourcev1.AllocationResult{}
		typed.Status.Allocation.Devices.Results = []resourcev1.DeviceRequestAllocationResult{{Driver: synth.Driver, Pool: pick("a", "b"), Device: pick("gpu-0", "gpu-1")}}
	}
	if snapshot.KindOf(object).Namespaced && object.GetNamespace() == "" {
		object.SetNamespace(pick("a", "b", "c"))
	}
	return object
}

func TestAStateKeptFromEventsEqualsOneBuiltAfreshAndLeavesItsCloneAlone(t *testing.T) {
	// Both states hold the very same objects, so those need no closer look.
	options := []gocmp.Option{
		gocmp.Exporter(func(reflect.Type) bool { return true }), cmpopts.EquateEmpty(),
		gocmp.FilterPath(func(path gocmp.Path) bool { return path.Last().String() == ".matches" }, gocmp.Ignore()), // A cache.
		gocmp.FilterPath(func(path gocmp.Path) bool {
			kind := path.Last().Type()
			return kind.Implements(reflect.TypeFor[snapshot.Object]()) && kind.Kind() == reflect.Pointer && !strings.HasSuffix(kind.Elem().PkgPath(), "clusterstate") &&
				!strings.HasSuffix(kind.Elem().PkgPath(), "devices")
		}, gocmp.Comparer(func(a, b snapshot.Object) bool { return a == b })),
	}
	for seed := range uint64(10) {
		random, truth := rand.New(rand.NewPCG(seed, 0)), objects{}
		kept := truth.state(t)
		clone, whenCloned := kept.Clone(), truth.state(t)
		for step := range 300 {
			// The share of deletions swings, so that the cluster both fills and empties.
			if object := anyObject(random); random.IntN(100) < step%100 {
				delete(truth, keyOf(object))
				kept.Remove(object)
			} else {
				truth[keyOf(object)] = object
				kept.Put(object)
			}
			if step%5 != 0 {
				continue
			}
			afresh := truth.state(t)
			if diff := gocmp.Diff(afresh, kept, options...); diff != "" {
				t.Fatalf("seed %d, step %d (-afresh +kept):\n%s", seed, step, diff)
			}
			if diff := gocmp.Diff(whenCloned, clone, options...); diff != "" {
				t.Fatalf("seed %d, step %d (-when cloned +the clone now):\n%s", seed, step, diff)
			}
			clone, whenCloned = kept.Clone(), afresh
		}
	}
}
