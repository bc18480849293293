package watch

import (
	"io"
	"math/rand/v2"
	"strconv"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/watch"
	toolscache "k8s.io/client-go/tools/cache"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// updates is a watch that calls a function for each object, until that returns nil.
type updates func() snapshot.Object

func (updates) Close() {}

func (next updates) Decode() (watch.EventType, runtime.Object, error) {
	if object := next(); object != nil {
		return watch.Modified, object, nil
	}
	return "", nil, io.EOF
}

func TestSkippingUpdatesLosesNoChangeHoweverTheStoreLags(t *testing.T) {
	const total = 40
	skipped := 0
	for seed := range uint64(200) {
		random, store := rand.New(rand.NewPCG(seed, 0)), toolscache.NewStore(toolscache.MetaNamespaceKeyFunc)
		var queued []runtime.Object
		catchUp := func(count int) {
			for _, object := range queued[:count] {
				if err := store.Update(object); err != nil {
					t.Fatal(err)
				}
			}
			queued = queued[count:]
		}
		version, latest := 0, map[string]string{}
		filter := &changesOnly{store: store, Decoder: updates(func() snapshot.Object {
			if version++; version > total {
				return nil
			}
			catchUp(random.IntN(len(queued) + 1))
			pod := new(synth.Cluster).AddPod("shop", strconv.Itoa(random.IntN(2)), synth.Spec(nil), "n1")
			pod.ResourceVersion, pod.Labels["state"] = strconv.Itoa(version), strconv.Itoa(random.IntN(2))
			latest[pod.Name] = pod.Labels["state"]
			return pod
		})}
		skipped += total
		for _, object, err := filter.Decode(); err == nil; _, object, err = filter.Decode() {
			if got := object.(*corev1.Pod).ResourceVersion; got != strconv.Itoa(version) {
				t.Fatalf("seed %d: version %d came out as %s", seed, version, got)
			}
			queued, skipped = append(queued, object), skipped-1
		}
		catchUp(len(queued))
		for name, want := range latest {
			if item, _, _ := store.GetByKey("shop/" + name); item.(*corev1.Pod).Labels["state"] != want {
				t.Fatalf("seed %d: pod %s has lost its last change", seed, name)
			}
		}
	}
	if skipped == 0 {
		t.Error("no update was skipped")
	}
}

func TestAVersionThatAWriteMayNameIsKeptCurrent(t *testing.T) {
	var cluster synth.Cluster
	for object, wantPassed := range map[snapshot.Object]bool{
		&v1alpha1.RebalancePolicy{}:                              true,
		cluster.AddPod("shop", "pending", synth.Spec(nil), ""):   true,
		cluster.AddPod("shop", "running", synth.Spec(nil), "n1"): false,
	} {
		store := toolscache.NewStore(toolscache.MetaNamespaceKeyFunc)
		object.SetResourceVersion("1")
		if err := store.Add(object.DeepCopyObject()); err != nil {
			t.Fatal(err)
		}
		object.SetResourceVersion("2")
		next := object
		filter := &changesOnly{store: store, passed: "1", Decoder: updates(func() (current snapshot.Object) {
			current, next = next, nil
			return current
		})}
		if _, _, err := filter.Decode(); (err == nil) != wantPassed {
			t.Errorf("%T %s: %v", object, object.GetName(), err)
		}
	}
}
