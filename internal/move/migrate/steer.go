package migrate

import (
	"context"
	"errors"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

var errNominationDropped = errors.New("the API server did not keep the nomination")

// steer sends a gated replacement to the planned node, and lifts its gate whether or not that can be done.
func (s *step) steer(ctx context.Context, replacement *corev1.Pod) error {
	if !s.IsTarget(s.move.To) {
		return s.pods.LiftGate(ctx, replacement)
	}
	err := s.pods.nominate(ctx, replacement, s.move.To)
	if err != nil && !refused(err) {
		return err
	}
	nominated := err == nil
	if (!nominated || s.Narrow) && narrowable(replacement) {
		if err := s.pods.narrow(ctx, replacement, s.move.To); !refused(err) {
			s.move.Steered, s.move.Narrowed = err == nil, err == nil
			return err
		}
	}
	if err := s.pods.LiftGate(ctx, replacement); err != nil {
		return err
	}
	s.move.Steered = nominated
	return nil
}

// refused reports whether asking again would get the same answer.
func refused(err error) bool {
	return errors.Is(err, errNominationDropped) || apierrors.IsForbidden(err) || apierrors.IsInvalid(err) || apierrors.IsBadRequest(err)
}

// narrowable reports whether narrowing the pod is safe. It cannot be undone, so a
// pod that its node then refuses has to be evicted, which a Job would count as a failure.
func narrowable(pod *corev1.Pod) bool {
	return workload.TraitsOf(pod).Narrowable && len(pod.Spec.SchedulingGates) == 1 &&
		!slices.ContainsFunc(clusterstate.RequiredTerms(pod), func(term corev1.NodeSelectorTerm) bool {
			return len(term.MatchFields) > 0 || len(term.MatchExpressions) == 0
		})
}

func (p Pods) nominate(ctx context.Context, pod *corev1.Pod, node string) error {
	var patch podPatch
	patch.Status.NominatedNodeName = &node
	stored, err := p.patched(ctx, "nominating a node for", pod, patch, "status")
	if stored != nil && stored.Status.NominatedNodeName != node {
		return errNominationDropped
	}
	return err
}

// narrow adds the node to each term of a gated pod's required node affinity, and lifts the gate.
func (p Pods) narrow(ctx context.Context, pod *corev1.Pod, node string) error {
	terms := slices.Clone(clusterstate.RequiredTerms(pod))
	if len(terms) == 0 {
		terms = make([]corev1.NodeSelectorTerm, 1)
	}
	for i := range terms {
		terms[i].MatchFields = []corev1.NodeSelectorRequirement{{Key: metav1.ObjectNameField, Operator: corev1.NodeSelectorOpIn, Values: []string{node}}}
	}
	patch := gateLifted()
	patch.Metadata.Annotations = map[string]*string{v1alpha1.AnnotationNarrowed: new(string(pod.UID))}
	patch.Spec.Affinity = &corev1.Affinity{NodeAffinity: &corev1.NodeAffinity{
		RequiredDuringSchedulingIgnoredDuringExecution: &corev1.NodeSelector{NodeSelectorTerms: terms},
	}}
	return p.patch(ctx, "narrowing the node affinity of", pod, patch)
}

// Withdraw evicts a narrowed pod that has no node, so that its owner makes one
// that may go anywhere. It does nothing if the pod has changed, as by being scheduled.
func (p Pods) Withdraw(ctx context.Context, pod *corev1.Pod) error {
	err := p.evictIf(ctx, pod, metav1.Preconditions{UID: &pod.UID, ResourceVersion: &pod.ResourceVersion})
	if err != nil && !apierrors.IsNotFound(err) && !apierrors.IsConflict(err) {
		return fmt.Errorf("evicting pod %s/%s, which its node does not take: %w", pod.Namespace, pod.Name, err)
	}
	return nil
}
