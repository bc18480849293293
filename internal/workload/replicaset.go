package workload

import (
	"iter"
	"maps"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// A ReplicaSet stands alone, or is one revision of a Deployment or an Argo Rollout. Only a Deployment's pods can surge.
var (
	replicaSet = Kind{
		Group: appsv1.GroupName, Name: "ReplicaSet", Recreates: true, read: readReplicaSet, version: "v1",
		Traits: Traits{FreshNames: true, Narrowable: true, RanksByCost: true, Watched: true},
	}
	deployment = Kind{Group: appsv1.GroupName, Name: "Deployment", Traits: Traits{Watched: true}}
	// Source: argoproj/argo-rollouts pkg/apis/rollouts/v1alpha1/types.go.
	rollout = Kind{Group: "argoproj.io", Name: "Rollout", Traits: Traits{Watched: true}}
)

// HashLabel ties a Deployment's pod to its ReplicaSet. A surge releases the pod by moving its value to [v1alpha1.LabelReleased].
const HashLabel = appsv1.DefaultDeploymentUniqueLabelKey

// SurplusCost is the deletion cost that makes a pod the first that its ReplicaSet removes.
const SurplusCost = "-2147483648"

// appLabel tells an operator's components apart.
const appLabel = "app"

func readReplicaSet(owner *Owner, source Source, podLabels map[string]string) {
	var set *appsv1.ReplicaSet
	if set, owner.Gone = find[*appsv1.ReplicaSet](source, &owner.Kind, owner.Reference); set != nil {
		owner.declare(declaration{&set.ObjectMeta, set.Spec.Replicas, set.Spec.MinReadySeconds}, set.Spec.Selector, &set.Spec.Template)
		owner.EditedInPlace = owner.Parent == nil
	} else {
		owner.Parent = inferParent(owner.Reference.Name, podLabels)
	}
	if owner.Parent != nil {
		owner.Top.Name = nameOf(owner.Parent)
	}
	// Where nothing shows the parent, it may still be a Deployment.
	if deployment.is(owner.Parent) || set == nil && owner.Parent == nil {
		owner.releaseKey, owner.SurgeObstacle = HashLabel, "its Deployment is not in the input"
	}
	if deployment.is(owner.Parent) {
		readDeployment(owner, source, podLabels)
	}
}

// ParentName reads a Deployment's or Rollout's name from that of its ReplicaSet, which ends in the value of one
// of its pods' labels. It also returns the key of that label, or "" if the name is not of that form.
func ParentName(set string, podLabels map[string]string) (name, key string) {
	for _, key := range []string{HashLabel, ecosystem.RolloutHashLabel, v1alpha1.LabelReleased} {
		if name, cut := strings.CutSuffix(set, "-"+podLabels[key]); cut && podLabels[key] != "" {
			return name, key
		}
	}
	return "", ""
}

func inferParent(set string, podLabels map[string]string) *metav1.OwnerReference {
	switch name, key := ParentName(set, podLabels); key {
	case "":
		return nil
	case ecosystem.RolloutHashLabel:
		return &metav1.OwnerReference{Kind: rollout.Name, Name: name}
	default:
		return &metav1.OwnerReference{Kind: deployment.Name, Name: name}
	}
}

func readDeployment(owner *Owner, source Source, podLabels map[string]string) {
	parent, gone := find[*appsv1.Deployment](source, &deployment, owner.Parent)
	if parent == nil {
		return
	}
	owner.Gone = owner.Gone || gone
	owner.Top.declare(declaration{&parent.ObjectMeta, parent.Spec.Replicas, parent.Spec.MinReadySeconds})
	owner.Top.Unobserved = Lags(parent.Generation, parent.Status.ObservedGeneration)
	replicas := int(ptr.Deref(parent.Spec.Replicas, 1))
	if owner.SurgeObstacle = ""; allowsExtraPod(&parent.Spec.Strategy) {
		owner.Top.KeepsOldPods = !allowsMissingPod(&parent.Spec.Strategy, replicas)
		return
	}
	owner.SurgeObstacle = "its Deployment's strategy allows no extra pod"
	// That is how an operator runs the members of a store one by one, as Rook does with Ceph's monitors.
	if replicas == 1 && owner.Top.Operator != "" {
		owner.Top.Quorum = owner.Top.Operator + "/" + podLabels[appLabel]
	}
}

// allowsMissingPod reports whether a rollout may stop an old pod before a new one is Ready. A percentage is rounded down.
func allowsMissingPod(strategy *appsv1.DeploymentStrategy, replicas int) bool {
	limit := ptr.Deref(strategy.RollingUpdate, appsv1.RollingUpdateDeployment{}).MaxUnavailable
	missing, err := intstr.GetScaledValueFromIntOrPercent(intstr.ValueOrDefault(limit, intstr.FromString("25%")), replicas, false)
	return err != nil || missing > 0
}

func allowsExtraPod(strategy *appsv1.DeploymentStrategy) bool {
	if strategy.Type == appsv1.RecreateDeploymentStrategyType {
		return false
	}
	if strategy.RollingUpdate == nil || strategy.RollingUpdate.MaxSurge == nil {
		return true
	}
	// A percentage is rounded up, so any above zero allows one pod.
	extra, err := intstr.GetScaledValueFromIntOrPercent(strategy.RollingUpdate.MaxSurge, 1, true)
	return err == nil && extra > 0
}

// IsReleased reports whether pod was taken out of its ReplicaSet for a surge.
func IsReleased(pod *corev1.Pod) bool {
	_, released := pod.Labels[v1alpha1.LabelReleased]
	return released
}

// ReleasedLabels are the labels that pod has once it is released. They must not be modified.
func ReleasedLabels(pod *corev1.Pod) map[string]string {
	return renamed(pod.Labels, HashLabel, v1alpha1.LabelReleased)
}

// Unreleased returns a copy of a released pod as its owner had it, which is how that makes the replacement. The owner may be nil.
func Unreleased(pod *corev1.Pod, owner *Owner) *corev1.Pod {
	made := *pod
	made.Labels = renamed(pod.Labels, v1alpha1.LabelReleased, HashLabel)
	if owner != nil {
		made.OwnerReferences = []metav1.OwnerReference{*owner.Reference}
	}
	return &made
}

func renamed(labels map[string]string, from, to string) map[string]string {
	value, found := labels[from]
	if !found {
		return labels
	}
	made := maps.Clone(labels)
	delete(made, from)
	made[to] = value
	return made
}

// HandBack says how to undo a release, which made the pod's Deployment its controller: the
// owners to drop, and the one to make the controller again. That is "" if it needs no change.
func HandBack(pod *corev1.Pod) (drop []types.UID, controller types.UID) {
	held := deployment.is(Controller(&pod.ObjectMeta))
	for i := range pod.OwnerReferences {
		switch owner := &pod.OwnerReferences[i]; {
		case deployment.is(owner):
			drop = append(drop, owner.UID)
		case replicaSet.is(owner) && held && controller == "":
			controller = owner.UID
		}
	}
	return drop, controller
}

// Adopters yields the name and selector of each controller that could take in a released pod, and then delete one as surplus.
func Adopters(source Source) iter.Seq2[string, *metav1.LabelSelector] {
	return func(yield func(string, *metav1.LabelSelector) bool) {
		for object := range source.All(replicaSet.groupKind()) {
			set, isSet := object.(*appsv1.ReplicaSet)
			if isSet && set.Spec.Selector != nil && set.Spec.Selector.MatchLabels[HashLabel] == "" && !yield(replicaSet.Name+" "+set.Name, set.Spec.Selector) {
				return
			}
		}
	}
}
