package scene

import (
	"maps"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Adopt stores a plan of evictions, each given as POD>NODE.
func (s *Scene) Adopt(moves ...string) {
	s.Policy.Status.Plan = &v1alpha1.Plan{}
	for _, move := range moves {
		name, to, _ := strings.Cut(move, ">")
		pod, reason := s.Pod(name), v1alpha1.ReasonBalance
		top := workload.Resolve(nil, pod).Top
		if s.Node(pod.Spec.NodeName).Spec.Unschedulable {
			reason = v1alpha1.ReasonDrain
		}
		s.Policy.Status.Plan.Moves = append(s.Policy.Status.Plan.Moves, v1alpha1.Move{
			Namespace: pod.Namespace, Pod: name, UID: pod.UID, From: pod.Spec.NodeName, To: to, Reason: reason, Method: v1alpha1.MethodEvict,
			Workload: top.Name, OwnerGroup: top.Group, Owner: pod.OwnerReferences[0].UID, Phase: v1alpha1.MovePending,
		})
	}
}

// Move returns a move of the stored plan.
func (s *Scene) Move(index int) *v1alpha1.Move { return &s.Policy.Status.Plan.Moves[index] }

// Start takes a move as far as a pending replacement.
func (s *Scene) Start(index int) {
	s.Step(index)
	s.Step(index)
}

// Finish takes a move to its end.
func (s *Scene) Finish(index int) {
	for !s.Move(index).Phase.Finished() {
		s.Step(index)
	}
}

// Step plays the executor, the workload's controller, the scheduler and the kubelet for one phase of a move.
func (s *Scene) Step(index int) {
	move := s.Move(index)
	original, replacement, surge := s.Pod(move.Pod), s.Pod(move.Replacement), move.Method == v1alpha1.MethodSurge
	switch {
	case move.Phase.Waiting():
		move.Phase, move.StartedAt = v1alpha1.MoveEvicting, new(metav1.NewTime(s.Now))
		if surge {
			move.Phase = v1alpha1.MoveReleasing
		}
	case replacement == nil:
		made := s.AddPod(move.Namespace, move.Pod+"-next", original.Spec, "")
		made.Labels, made.OwnerReferences, made.CreationTimestamp = maps.Clone(original.Labels), original.OwnerReferences, metav1.NewTime(s.Now)
		if surge {
			original.Labels[v1alpha1.LabelReleased], original.OwnerReferences = original.Labels[appsv1.DefaultDeploymentUniqueLabelKey], nil
			delete(original.Labels, appsv1.DefaultDeploymentUniqueLabelKey)
		} else {
			s.Evict(original)
		}
		move.Phase, move.Replacement = v1alpha1.MoveReplacing, made.Name
	case replacement.Status.NominatedNodeName == "" && replacement.Spec.NodeName == "":
		replacement.Status.NominatedNodeName = move.To
	case move.Phase == v1alpha1.MoveReplacing:
		replacement.Spec.NodeName, move.Phase = move.To, v1alpha1.MoveStarting
	case move.Phase == v1alpha1.MoveStarting:
		replacement.Status = corev1.PodStatus{Phase: corev1.PodRunning, Conditions: []corev1.PodCondition{{Type: corev1.PodReady, Status: corev1.ConditionTrue}}}
		if move.Phase = v1alpha1.MoveTerminating; surge {
			move.Phase = v1alpha1.MoveEvicting
		}
	case move.Phase == v1alpha1.MoveEvicting:
		s.Evict(original)
		move.Phase = v1alpha1.MoveTerminating
	default:
		s.Remove(move.Pod)
		move.Phase = v1alpha1.MoveSucceeded
		s.Spec.Default()
		budget.Spend(s.Policy, move.Cost, s.Now)
		s.Hold(v1alpha1.HoldPodMoved, move.Namespace, move.Replacement)
	}
}

// Review judges the whole stored plan.
func (s *Scene) Review() *preflight.Verdicts {
	s.T.Helper()
	verdicts, err := preflight.Review(s.Input(), preflight.WholePlan)
	if err != nil {
		s.T.Fatal(err)
	}
	return verdicts
}
