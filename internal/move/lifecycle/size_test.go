package lifecycle

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

func TestSheddingKeepsWhatMovesDependOn(t *testing.T) {
	p := planned("a>b", "c>d", "e>f")
	enter(p, 0, v1alpha1.MoveSucceeded)
	enter(p, 1, v1alpha1.MoveEvicting).Message = "eviction refused"
	p.Status.Followed = []move{
		{Pod: "done", Method: v1alpha1.MethodFollow, Phase: v1alpha1.MoveSucceeded},
		{Pod: "followed", Method: v1alpha1.MethodFollow, Phase: v1alpha1.MoveStarting},
		heldMove(v1alpha1.MoveStarting),
	}
	p.Status.Followed[2].Pod = "held"
	pace.Hold(&p.Status, v1alpha1.Hold{Reason: v1alpha1.HoldPodMoved, Until: metav1.NewTime(now.Add(time.Hour))})
	pace.BackOff(&p.Status, v1alpha1.HoldWorkloadBackOff, &p.Status.Plan.Moves[0], time.Hour, now)

	Shed(p, now)
	expect(t, "followed, at first", pods(p.Status.Followed), "followed held")
	Shed(p, now)
	expect(t, "the message", p.Status.Plan.Moves[1].Message, "")
	expect(t, "the plan", pods(p.Status.Plan.Moves), "old0 old1 old2")
	for _, more := range []bool{true, true, true, false} {
		expect(t, "more to shed", Shed(p, now), more)
	}
	expect(t, "what is left", pods(p.Status.Plan.Moves)+" "+pods(p.Status.Followed)+" "+holds(p), "old1 old2 held WorkloadBackOff")
}
