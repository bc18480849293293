package migrate

import (
	"context"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// follow only steers the replacement of a pod that another tool has evicted.
type follow struct{ podGoesFirst }

// Follow takes up the move of a pod that another tool evicted, at no cost.
func (m *Mover) Follow(policy *v1alpha1.RebalancePolicy, move *v1alpha1.Move, replacement *corev1.Pod) {
	move.Method, move.Cost, move.Replacement = v1alpha1.MethodFollow, 0, replacement.Name
	m.newStep(move, Terms{Policy: policy}).begin(replacement.CreationTimestamp.DeepCopy())
}

func (follow) firstPhase() v1alpha1.MovePhase { return v1alpha1.MoveReplacing }

// disturb leaves the pod alone, whatever phase the status names.
func (f follow) disturb(_ context.Context, s *step) error {
	s.enter(f.firstPhase())
	return nil
}
