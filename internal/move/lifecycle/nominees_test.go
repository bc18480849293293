package lifecycle

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func TestWhoIsANominee(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*clearing)
		count  int
	}{
		"its nomination is cleared": {func(c *clearing) { c.pod.Status.NominatedNodeName = "" }, 1},
		"it has landed":             {func(c *clearing) { c.pod.Spec.NodeName = "a" }, 0},
		"it is gone":                {func(c *clearing) { c.pod = nil }, 0},
		"another has its name":      {func(c *clearing) { c.pod.UID = "2" }, 0},
		"its room is elsewhere":     {func(c *clearing) { c.Status.Reservations[0].Node = "b" }, 0},
		"its time is up":            {func(c *clearing) { c.Status.Reservations[0].Until = &metav1.Time{Time: now} }, 0},
		"a move has yet to arrive":  {func(c *clearing) { c.Status.Plan.Moves[1].To = "a" }, 0},
		"the policy only reports":   {func(c *clearing) { c.Spec.Mode = v1alpha1.ModePlan }, 0},
		"the aim is off":            {func(c *clearing) { c.Spec.Pending = v1alpha1.PendingIgnore }, 0},
	} {
		c := newClearing("a>b", "d>c")
		test.change(c)
		expect(t, name, len(Nominees([]*policy{c.policy}, "a", c.lookup, now)), test.count)
	}
}

func TestWhoTakesReservedRoom(t *testing.T) {
	sized := func(uid types.UID, node, cpu string) *corev1.Pod {
		requests := corev1.ResourceList{corev1.ResourceCPU: resource.MustParse(cpu)}
		return &corev1.Pod{
			ObjectMeta: metav1.ObjectMeta{UID: uid},
			Spec:       corev1.PodSpec{NodeName: node, Containers: []corev1.Container{{Resources: corev1.ResourceRequirements{Requests: requests}}}},
		}
	}
	node := &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: "a"}}
	node.Status.Allocatable = corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("8"), corev1.ResourcePods: resource.MustParse("110")}
	nominee, finished := sized("big", "", "4"), sized("finished", "a", "4")
	finished.Status.Phase = corev1.PodSucceeded
	all := []*corev1.Pod{nominee, finished, sized("resident", "a", "3"), sized("elsewhere", "b", "3")}
	for name, test := range map[string]struct {
		cpu    string
		change func(*corev1.Pod)
		takes  bool
	}{
		"too large":         {"2", func(*corev1.Pod) {}, true},
		"fits beside it":    {"1", func(*corev1.Pod) {}, false},
		"less urgent":       {"2", func(pod *corev1.Pod) { pod.Spec.Priority = new(int32(-1)) }, true},
		"more urgent":       {"2", func(pod *corev1.Pod) { pod.Spec.Priority = new(int32(1)) }, false},
		"the nominee":       {"4", func(pod *corev1.Pod) { pod.UID = "big" }, false},
		"another scheduler": {"2", func(pod *corev1.Pod) { pod.Spec.SchedulerName = "batch" }, false},
		"one with a claim": {"2", func(pod *corev1.Pod) {
			pod.Spec.Volumes = []corev1.Volume{{VolumeSource: corev1.VolumeSource{Ephemeral: &corev1.EphemeralVolumeSource{}}}}
		}, false},
		"a DaemonSet's": {"2", func(pod *corev1.Pod) {
			pod.OwnerReferences = []metav1.OwnerReference{{APIVersion: "apps/v1", Kind: "DaemonSet", Controller: new(true)}}
		}, false},
	} {
		pod := sized("rival", "", test.cpu)
		test.change(pod)
		expect(t, name, TakesReservedRoom(pod, node, all, []*corev1.Pod{nominee}), test.takes)
	}
}
