package lifecycle

import (
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// clearing is a policy whose plan has begun to make room on a for one pod.
type clearing struct {
	*policy
	pod       *corev1.Pod
	withdrawn bool
}

func newClearing(routes ...string) *clearing {
	c := &clearing{policy: planned(routes...), pod: &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "big", UID: "1"}}}
	c.Spec.Pending, c.Status.Plan.Waiting = v1alpha1.PendingMakeRoom, []v1alpha1.WaitingPod{{Namespace: "shop", Pod: "big", UID: "1", Node: "a"}}
	for i := range c.Status.Plan.Moves {
		c.Status.Plan.Moves[i].Reason = v1alpha1.ReasonMakeRoom
	}
	enter(c.policy, 0, v1alpha1.MoveEvicting)
	Reserve(c.policy, c.lookup)
	c.pod.Status.NominatedNodeName = "a"
	return c
}

func (c *clearing) lookup(_, _ string) *corev1.Pod { return c.pod }

func (c *clearing) review(after time.Duration) Effects {
	return ReviewReservations(c.policy, now.Add(after), c.lookup, func(*corev1.Pod) bool { c.withdrawn = true; return true })
}

func TestHowAReservationEnds(t *testing.T) {
	finish := func(c *clearing) {
		enter(c.policy, 0, v1alpha1.MoveSucceeded)
		enter(c.policy, 1, v1alpha1.MoveSucceeded)
	}
	for name, test := range map[string]struct {
		change           func(*clearing)
		stays, withdrawn bool
		holds            string
	}{
		"moves go on":    {change: func(*clearing) {}, stays: true},
		"the pod lands":  {change: func(c *clearing) { finish(c); c.pod.Spec.NodeName = "a" }},
		"it preempts":    {change: func(c *clearing) { c.pod.Status.NominatedNodeName = "b" }},
		"it is deleted":  {change: func(c *clearing) { c.pod = nil }, holds: "RoomInVain"},
		"it never lands": {change: finish, withdrawn: true, holds: "RoomInVain"},
		"the plan rests": {change: func(c *clearing) { enter(c.policy, 0, v1alpha1.MoveSucceeded) }, withdrawn: true},
		"the aim is off": {change: func(c *clearing) { c.Spec.Pending = v1alpha1.PendingIgnore }, withdrawn: true},
		"the plan is dropped": {withdrawn: true, holds: "RoomInVain", change: func(c *clearing) {
			enter(c.policy, 0, v1alpha1.MoveSucceeded)
			skipWaiting(c.policy, "stale")
		}},
	} {
		c := newClearing("a>b", "a>c")
		expect(t, name+": reservations at first", len(c.Status.Reservations), 1)
		test.change(c)
		c.review(0)
		c.review(time.Hour)
		expect(t, name+": stays", len(c.Status.Reservations) == 1, test.stays)
		expect(t, name+": withdrawn", c.withdrawn, test.withdrawn)
		expect(t, name+": holds", holds(c.policy), test.holds)
	}
}

func TestNewOwnersDoNotEscapeTheBackOff(t *testing.T) {
	p := planned()
	for _, owner := range []string{"Pod/a", "Pod/a", "Pod/b"} {
		inVain(p, &v1alpha1.Reservation{Namespace: "shop", Owner: owner}, "", now)
	}
	expect(t, "strikes of one setback", p.Status.Holds[0].Strikes, 1)
	expect(t, "holds", holds(p), "RoomInVain RoomInVain")
	inVain(p, &v1alpha1.Reservation{Namespace: "shop", Owner: "Pod/c"}, "", now)
	expect(t, "holds", holds(p), "RoomInVain RoomInVain RoomInVain NamespaceRoomInVain")
}

func TestNoNominationKeepsOutAMoveToTheNode(t *testing.T) {
	c := newClearing("a>b", "c>a", "a>c")
	held := &c.Status.Reservations[0]
	expect(t, "before the arrival", ShouldNominate(c.policy, held), false)
	enter(c.policy, 1, v1alpha1.MoveStarting).LandedOn = "a"
	expect(t, "after it", ShouldNominate(c.policy, held), true)
}
