// Package rig is what the cluster benchmarks share: a sandbox that boots with
// a whole cluster in it, the descheduler as a process, and readings from /proc.
package rig

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// controllers are those that take part in a move. The others would only take CPU from the tools.
const controllers = "deployment,replicaset,disruption,nodelifecycle,serviceaccount,clusterrole-aggregation"

// AnnotationRevision numbers a Deployment's ReplicaSets. [Objects] leaves room for older ones.
const (
	AnnotationRevision = "deployment.kubernetes.io/revision"
	currentRevision    = "10"
)

// Boot starts a sandbox whose store already holds the objects, with every pod on its node.
func Boot(ctx context.Context, objects iter.Seq[client.Object]) (*sandbox.Sandbox, error) {
	return BootWith(ctx, objects, sandbox.Options{})
}

// BootWith is [Boot] with more options.
func BootWith(ctx context.Context, objects iter.Seq[client.Object], options sandbox.Options) (*sandbox.Sandbox, error) {
	options.ControllerManagerArgs = append([]string{"--controllers=" + controllers}, options.ControllerManagerArgs...)
	options.Seed = func(ctx context.Context, etcdURL string) error { return seed(ctx, etcdURL, objects) }
	return sandbox.Start(ctx, options)
}

// Objects yields copies of a cluster from package synth, completed as the
// control plane would have left them, so that it finds little to do.
func Objects(cluster *snapshot.Snapshot) iter.Seq[client.Object] {
	return func(yield func(client.Object) bool) {
		_ = each(cluster.Namespaces, yield) && each(cluster.Nodes, yield) && each(cluster.Services, yield) &&
			each(cluster.DisruptionBudgets, yield) && each(cluster.Deployments, yield) && each(cluster.ReplicaSets, yield) &&
			each(daemonSetsOf(cluster.Pods), yield) && each(cluster.Pods, yield)
	}
}

func each[T client.Object](objects []T, yield func(client.Object) bool) bool {
	for _, object := range objects {
		if copied, ok := object.DeepCopyObject().(T); !ok || !yield(complete(copied)) {
			return false
		}
	}
	return true
}

func complete(object client.Object) client.Object {
	switch object := object.(type) {
	case *corev1.Pod:
		object.Spec.Priority = new(int32(0))
		tolerateOutages(&object.Spec)
	case *corev1.Service:
		object.Spec.ClusterIP, object.Spec.ClusterIPs = corev1.ClusterIPNone, []string{corev1.ClusterIPNone}
	case *appsv1.Deployment:
		object.Annotations[AnnotationRevision] = currentRevision
		object.Status.TerminatingReplicas = new(int32(0))
		epoch := metav1.NewTime(synth.Epoch)
		object.Status.Conditions = []appsv1.DeploymentCondition{
			{Type: appsv1.DeploymentAvailable, Reason: "MinimumReplicasAvailable"},
			{Type: appsv1.DeploymentProgressing, Reason: "NewReplicaSetAvailable"},
		}
		for i := range object.Status.Conditions {
			condition := &object.Status.Conditions[i]
			condition.Status, condition.LastUpdateTime, condition.LastTransitionTime = corev1.ConditionTrue, epoch, epoch
		}
	case *appsv1.ReplicaSet:
		replicas := int(*object.Spec.Replicas)
		maps.Copy(object.Annotations, map[string]string{
			AnnotationRevision:                          currentRevision,
			"deployment.kubernetes.io/desired-replicas": strconv.Itoa(replicas),
			"deployment.kubernetes.io/max-replicas":     strconv.Itoa(replicas + (replicas+3)/4),
		})
		object.Status.FullyLabeledReplicas, object.Status.TerminatingReplicas = object.Status.Replicas, new(int32(0))
	}
	return object
}

// tolerateOutages adds the tolerations that admission gives every pod. It would otherwise add them
// to the first update, and the chart's admission policy would refuse that as a change to the spec.
func tolerateOutages(spec *corev1.PodSpec) {
	for _, taint := range []string{corev1.TaintNodeNotReady, corev1.TaintNodeUnreachable} {
		if !slices.ContainsFunc(spec.Tolerations, func(toleration corev1.Toleration) bool { return toleration.Key == taint || toleration.Key == "" }) {
			spec.Tolerations = append(spec.Tolerations, corev1.Toleration{
				Key: taint, Operator: corev1.TolerationOpExists, Effect: corev1.TaintEffectNoExecute, TolerationSeconds: new(int64(300)),
			})
		}
	}
}

// daemonSetsOf returns the DaemonSets that pods name as their owners, which kubectl drain looks up.
func daemonSetsOf(pods []*corev1.Pod) []*appsv1.DaemonSet {
	var sets []*appsv1.DaemonSet
	seen := map[string]bool{}
	for _, pod := range pods {
		owner := metav1.GetControllerOfNoCopy(pod)
		if owner == nil || owner.Kind != "DaemonSet" || seen[string(owner.UID)] {
			continue
		}
		seen[string(owner.UID)] = true
		set := &appsv1.DaemonSet{
			TypeMeta:   metav1.TypeMeta{APIVersion: owner.APIVersion, Kind: owner.Kind},
			ObjectMeta: metav1.ObjectMeta{Namespace: pod.Namespace, Name: owner.Name, UID: owner.UID},
			Spec: appsv1.DaemonSetSpec{
				Selector: &metav1.LabelSelector{MatchLabels: pod.Labels},
				Template: corev1.PodTemplateSpec{ObjectMeta: metav1.ObjectMeta{Labels: pod.Labels}, Spec: pod.Spec},
			},
		}
		set.Spec.Template.Spec.NodeName = ""
		sets = append(sets, set)
	}
	return sets
}

// Ready reports whether a pod serves.
func Ready(pod *corev1.Pod) bool {
	for _, condition := range pod.Status.Conditions {
		if condition.Type == corev1.PodReady {
			return condition.Status == corev1.ConditionTrue && pod.DeletionTimestamp == nil
		}
	}
	return false
}

// AwaitBudgets waits until every workload's disruption budget has counted all its pods as healthy.
func AwaitBudgets(ctx context.Context, cluster *sandbox.Sandbox) error {
	return sandbox.Await(ctx, func(ctx context.Context) error {
		budgets, err := cluster.Clientset.PolicyV1().PodDisruptionBudgets("").List(ctx, metav1.ListOptions{FieldSelector: "metadata.namespace!=" + sandbox.Namespace})
		if err != nil {
			return err
		}
		for i := range budgets.Items {
			budget := &budgets.Items[i]
			if status := budget.Status; status.ExpectedPods == 0 || status.CurrentHealthy != status.ExpectedPods {
				return fmt.Errorf("disruption budget %s counts %d of %d pods", budget.Name, status.CurrentHealthy, status.ExpectedPods)
			}
		}
		return nil
	})
}
