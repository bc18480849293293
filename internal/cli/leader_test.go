package cli

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func TestWithoutALeaseAPlanIsGivenUpOnceItIsOverdue(t *testing.T) {
	since := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	waiting := v1alpha1.Move{Phase: v1alpha1.MovePending}
	starting := v1alpha1.Move{Phase: v1alpha1.MoveStarting, Deadline: new(metav1.NewTime(since.Add(10 * time.Minute)))}
	for _, row := range []struct {
		move    v1alpha1.Move
		after   time.Duration
		overdue bool
	}{{waiting, 10 * time.Second, false}, {waiting, time.Minute, true}, {starting, 10 * time.Minute, false}, {starting, 11 * time.Minute, true}} {
		if overdue(&v1alpha1.Plan{Moves: []v1alpha1.Move{row.move}}, since, since.Add(row.after)) != row.overdue {
			t.Errorf("%s after %s: want overdue to be %t", row.move.Phase, row.after, row.overdue)
		}
	}
}
