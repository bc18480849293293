package plans_test

import (
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// spare is the app of every placeholder in these tests.
const spare = "spare"

func withPriority(priority int32) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) { spec.Priority = &priority }
}

func pausing(spec *corev1.PodSpec) {
	spec.Priority, spec.Containers[0].Image = new(int32(-10)), "registry.k8s.io/pause:3.10"
}

func sleeping(spec *corev1.PodSpec) {
	spec.Priority, spec.TerminationGracePeriodSeconds, spec.Containers[0].Command = new(int32(-1)), new(int64(0)), []string{"sleep", "infinity"}
}

func TestPlaceholdersAreNoLoad(t *testing.T) {
	for _, idle := range []func(*corev1.PodSpec){pausing, sleeping} {
		w := newWorld(t, 4, 4)
		w.Deploy("web", 500, "ab")
		w.Deploy(spare, 1500, "aa", idle)
		w.plan().moves().peak("12.50%")
		w.Spec.Repair = everyKind
		w.plan().moves()
	}
	w := newWorld(t, 4, 4)
	w.Deploy("web", 500, "ab")
	w.Deploy("batch", 1500, "aa", withPriority(-10))
	w.plan().moves("batch:a>b").peak("50.00%")
}

func TestADrainPreemptsPlaceholdersOnlyWhereItMust(t *testing.T) {
	cluster := func(edits ...func(*corev1.PodSpec)) *world {
		w := newWorld(t, 8, 4, 4)
		w.Deploy("first", 2000, "a", edits...)
		w.Deploy("second", 3000, "a", edits...)
		w.Deploy(spare, 1000, "abbbb", pausing)
		w.Ballast("c", 2000)
		w.drain("a")
		return w
	}
	cluster().plan().moves("first:a>c", "second:a>b").falls(v1alpha1.Shortfall{}).says("preempt 3 of the placeholders on b (shop/spare-1, ")

	never := func(spec *corev1.PodSpec) { spec.PreemptionPolicy = new(corev1.PreemptNever) }
	for _, meek := range []func(*corev1.PodSpec){never, withPriority(-10)} {
		cluster(meek).plan().moves("first:a>c").falls(v1alpha1.Shortfall{Pods: 1, NoRoom: 1})
	}

	w := cluster()
	w.Node("a").Spec.Unschedulable = false
	w.plan().moves("first:a>c").says("Cordon a, so that shop/second-0 may take the room that placeholders keep on b.")

	w = cluster()
	w.Remove("second-0")
	if got := w.plan().moves("first:a>c"); strings.Contains(got.Plan.Explanation, "preempt") {
		t.Errorf("nothing is preempted, but: %s", got.Plan.Explanation)
	}
}

// The scheduler would put the pod back where it was, rather than preempt for it.
func TestNoOptionalMoveCountsOnPreemption(t *testing.T) {
	w, _ := lopsided(t)
	w.Deploy(spare, 4000, "bb", pausing)
	w.plan().moves().peak("80.00%")
}

func TestNoRoomIsMadeForAPlaceholder(t *testing.T) {
	w := newWorld(t, 4, 4)
	w.Spec.Pending = v1alpha1.PendingMakeRoom
	w.Deploy("web", 1500, "a")
	w.Deploy("api", 1500, "b")
	w.Await(spare, 4000, pausing)
	w.plan().moves().waits("spare:Placeholder")
}
