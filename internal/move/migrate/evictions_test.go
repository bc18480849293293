package migrate

import (
	"fmt"
	"sync"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/clock"
)

func TestEvictionsArePairedWhileOthersRead(t *testing.T) {
	const owners = 20
	log := NewEvictionLog(clock.RealClock{})
	var group sync.WaitGroup
	for i := range owners {
		owner := []metav1.OwnerReference{{Kind: "ReplicaSet", UID: types.UID(fmt.Sprint("set", i)), Controller: new(true)}}
		evicted := &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Name: fmt.Sprint("pod", i), UID: types.UID(fmt.Sprint(i)), OwnerReferences: owner}}
		evicted.Status.Conditions = []corev1.PodCondition{{Type: corev1.DisruptionTarget, Status: corev1.ConditionTrue, Reason: "EvictionByEvictionAPI"}}
		group.Go(func() {
			log.Observe(evicted, nil)
			if !log.Has(evicted.UID) || len(log.Recent()) == 0 {
				t.Errorf("the eviction of %s is not recorded", evicted.Name)
			}
			for _, suffix := range []string{"-next", "-later"} {
				log.Observe(nil, &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Name: evicted.Name + suffix, OwnerReferences: owner}})
			}
		})
	}
	group.Wait()
	recent := log.Recent()
	if len(recent) != owners {
		t.Fatalf("%d evictions, want %d", len(recent), owners)
	}
	for _, eviction := range recent {
		if eviction.Replacement == nil || eviction.Replacement.Name != eviction.Pod.Name+"-next" {
			t.Errorf("%s is paired with %v", eviction.Pod.Name, eviction.Replacement)
		}
	}
}
