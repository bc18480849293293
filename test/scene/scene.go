// Package scene sets up small clusters with a policy, for tests of plans that need no control plane.
package scene

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// Namespace has all the pods that a scene adds.
const Namespace = "shop"

// Scene is a cluster and a policy at one time.
type Scene struct {
	synth.Cluster
	T            *testing.T
	Policy       *v1alpha1.RebalancePolicy
	Spec         *v1alpha1.RebalancePolicySpec
	Now          time.Time
	MaxPlanMoves int
	OwnNamespace string
}

// New has nodes a, b, c and so on, with so many CPUs.
func New(t *testing.T, cpus ...int64) *Scene {
	t.Helper()
	s := &Scene{T: t, Policy: &v1alpha1.RebalancePolicy{}, Now: synth.Epoch.Add(24 * time.Hour)}
	s.Policy.Name, s.Policy.CreationTimestamp = "workers", metav1.NewTime(synth.Epoch)
	s.Spec = &s.Policy.Spec
	for i, cpu := range cpus {
		s.AddNode(string(rune('a'+i)), synth.Resources(cpu*1000, 64<<30))
	}
	return s
}

// Node returns the node of that name.
func (s *Scene) Node(name string) *corev1.Node {
	return s.Nodes[slices.IndexFunc(s.Nodes, func(node *corev1.Node) bool { return node.Name == name })]
}

// Pod returns the pod of that name, or nil.
func (s *Scene) Pod(name string) *corev1.Pod {
	if index := slices.IndexFunc(s.Pods, func(pod *corev1.Pod) bool { return pod.Name == name }); index >= 0 {
		return s.Pods[index]
	}
	return nil
}

// Remove deletes a pod at once.
func (s *Scene) Remove(name string) {
	s.Pods = slices.DeleteFunc(s.Pods, func(pod *corev1.Pod) bool { return pod.Name == name })
}

// Taint taints a node.
func (s *Scene) Taint(node, key string, effect corev1.TaintEffect) {
	s.Node(node).Spec.Taints = append(s.Node(node).Spec.Taints, corev1.Taint{Key: key, Effect: effect})
}

// Cordon cordons a node.
func (s *Scene) Cordon(node string) { s.Node(node).Spec.Unschedulable = true }

// Upgrade gives the nodes with those letters a later kubelet than the others, since a minute ago.
func (s *Scene) Upgrade(nodes string) {
	for _, node := range s.Nodes {
		if node.Status.NodeInfo.KubeletVersion = "v1.36.9"; strings.Contains(nodes, node.Name) {
			node.Status.NodeInfo.KubeletVersion, node.CreationTimestamp = "v1.36.10", metav1.NewTime(s.Now.Add(-time.Minute))
		}
	}
}

// Zones puts the nodes into zones, in order.
func (s *Scene) Zones(zones ...string) {
	for i, zone := range zones {
		s.Nodes[i].Labels[corev1.LabelTopologyZone] = zone
	}
}

// Hold notes a hold that lasts another minute.
func (s *Scene) Hold(reason v1alpha1.HoldReason, namespace, name string) {
	s.Policy.Status.Holds = append(s.Policy.Status.Holds,
		v1alpha1.Hold{Reason: reason, Namespace: namespace, Name: name, Until: metav1.NewTime(s.Now.Add(time.Minute))})
}

// MaxMoves sets spec.budget.maxMoves.
func (s *Scene) MaxMoves(limit string) { s.Spec.Budget.MaxMoves = new(intstr.Parse(limit)) }

// Deploy adds a Deployment with one replica for each letter of nodes.
func (s *Scene) Deploy(name string, milliCPU int64, nodes string, edits ...func(*corev1.PodSpec)) *synth.Workload {
	spec := synth.Spec(synth.Resources(milliCPU, 0))
	for _, edit := range edits {
		edit(&spec)
	}
	return s.AddDeployment(Namespace, name, spec, strings.Split(nodes, "")...)
}

// Ballast adds load that cannot move.
func (s *Scene) Ballast(node string, milliCPU int64) *corev1.Pod {
	return s.AddPod(Namespace, fmt.Sprint("ballast-", len(s.Pods)), synth.Spec(synth.Resources(milliCPU, 0)), node)
}

// Await adds a pod that the scheduler has found no node for.
func (s *Scene) Await(name string, milliCPU int64, edits ...func(*corev1.PodSpec)) *corev1.Pod {
	spec := synth.Spec(synth.Resources(milliCPU, 0))
	for _, edit := range edits {
		edit(&spec)
	}
	pod := s.AddUnschedulable(Namespace, name, spec)
	pod.Labels["app"] = name
	return pod
}

// Job adds the pod of a Job that needs so much CPU time and has run for age.
func (s *Scene) Job(name, node, work string, age time.Duration) *corev1.Pod {
	pod := s.AddPod(Namespace, name, synth.Spec(synth.Resources(100, 0)), node)
	pod.OwnerReferences = synth.OwnedBy("batch/v1", "Job", name, types.UID(name))
	pod.Annotations[v1alpha1.AnnotationWork], pod.Status.StartTime.Time = work, s.Now.Add(-age)
	return pod
}

// Guard adds a disruption budget for an app's pods.
func (s *Scene) Guard(name, app string, minAvailable int32) *policyv1.PodDisruptionBudget {
	return s.AddBudget(Namespace, name, policyv1.PodDisruptionBudgetSpec{Selector: Selecting(app), MinAvailable: new(intstr.FromInt32(minAvailable))})
}

// Use gives pods a measured use, and has the policy read it.
func (s *Scene) Use(milliCPU int64, pods ...*corev1.Pod) {
	s.Spec.Load.Source = v1alpha1.LoadMetricsAPI
	if s.Usage == nil {
		s.Usage = map[types.NamespacedName]snapshot.Usage{}
	}
	for _, pod := range pods {
		s.Usage[types.NamespacedName{Namespace: pod.Namespace, Name: pod.Name}] = snapshot.Usage{MilliCPU: milliCPU}
	}
}

// Price gives the nodes prices, in order.
func (s *Scene) Price(prices ...string) {
	for i, price := range prices {
		s.Nodes[i].Annotations[v1alpha1.AnnotationNodePrice] = price
	}
}

// Terminate deletes a pod with a grace period.
func (s *Scene) Terminate(pod *corev1.Pod) {
	pod.DeletionTimestamp = new(metav1.NewTime(s.Now.Add(30 * time.Second)))
}

// Evict terminates a pod as the Eviction API does.
func (s *Scene) Evict(pod *corev1.Pod) {
	s.Terminate(pod)
	pod.Status.Conditions = append(pod.Status.Conditions,
		corev1.PodCondition{Type: corev1.DisruptionTarget, Status: corev1.ConditionTrue, Reason: "EvictionByEvictionAPI"})
}

// Input is the scene as the planner gets it.
func (s *Scene) Input() clusterstate.Input { return s.InputFrom(&s.Snapshot) }

// InputFrom is like Input, with other objects.
func (s *Scene) InputFrom(objects *snapshot.Snapshot) clusterstate.Input {
	s.T.Helper()
	state, err := clusterstate.New(objects)
	if err != nil {
		s.T.Fatal(err)
	}
	return clusterstate.Input{State: state, Policy: s.Policy, Now: s.Now, Usage: s.Usage, History: s.History, MaxPlanMoves: s.MaxPlanMoves, OwnNamespace: s.OwnNamespace}
}
