// Package synth makes clusters as Kubernetes objects, for tests and benchmarks:
// piece by piece with [Cluster], or at random with [Generate].
package synth

import (
	"fmt"
	"hash/fnv"
	"maps"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// Epoch is when every object was created: long ago, so that no pod is too young to move.
var Epoch = time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)

// Cluster is a snapshot under construction. Its objects share nothing, so any may be edited.
type Cluster struct {
	snapshot.Snapshot

	namespaces map[string]bool
}

// Workload is a Deployment with its ReplicaSet and pods.
type Workload struct {
	Deployment *appsv1.Deployment
	ReplicaSet *appsv1.ReplicaSet
	Pods       []*corev1.Pod
}

// Resources returns a list of CPU and memory, leaving out either if it is zero.
func Resources(milliCPU, memoryBytes int64) corev1.ResourceList {
	list := corev1.ResourceList{}
	if milliCPU != 0 {
		list[corev1.ResourceCPU] = *resource.NewMilliQuantity(milliCPU, resource.DecimalSI)
	}
	if memoryBytes != 0 {
		list[corev1.ResourceMemory] = *resource.NewQuantity(memoryBytes, resource.BinarySI)
	}
	return list
}

// AddNode adds a Ready node. It has 110 pod slots unless allocatable says otherwise.
func (c *Cluster) AddNode(name string, allocatable corev1.ResourceList) *corev1.Node {
	all := corev1.ResourceList{corev1.ResourcePods: *resource.NewQuantity(110, resource.DecimalSI)}
	maps.Copy(all, allocatable.DeepCopy())
	node := &corev1.Node{
		TypeMeta:   metav1.TypeMeta{APIVersion: "v1", Kind: "Node"},
		ObjectMeta: c.meta("Node", "", name, map[string]string{corev1.LabelHostname: name, corev1.LabelOSStable: "linux"}),
		Status: corev1.NodeStatus{
			Capacity:    all.DeepCopy(),
			Allocatable: all,
			Conditions: []corev1.NodeCondition{
				{Type: corev1.NodeReady, Status: corev1.ConditionTrue, Reason: "KubeletReady", LastTransitionTime: metav1.NewTime(Epoch)},
			},
		},
	}
	c.Nodes = append(c.Nodes, node)
	return node
}

// Spec returns the smallest pod spec with those requests.
func Spec(requests corev1.ResourceList) corev1.PodSpec {
	return corev1.PodSpec{Containers: []corev1.Container{{
		Name:      "app",
		Image:     "registry.example/app:1",
		Resources: corev1.ResourceRequirements{Requests: requests.DeepCopy()},
	}}}
}

// AddPod adds a running, Ready pod with no owner, or a pending one if node is empty.
func (c *Cluster) AddPod(namespace, name string, spec corev1.PodSpec, node string) *corev1.Pod {
	pod := &corev1.Pod{
		TypeMeta:   metav1.TypeMeta{APIVersion: "v1", Kind: "Pod"},
		ObjectMeta: c.meta("Pod", namespace, name, map[string]string{}),
		Spec:       *spec.DeepCopy(),
		Status:     corev1.PodStatus{Phase: corev1.PodPending},
	}
	if pod.Spec.NodeName = node; node != "" {
		pod.Status = corev1.PodStatus{
			Phase:      corev1.PodRunning,
			StartTime:  new(metav1.NewTime(Epoch)),
			Conditions: []corev1.PodCondition{trueCondition(corev1.PodReady)},
		}
	}
	c.Pods = append(c.Pods, pod)
	return pod
}

// AddDeployment adds a Deployment at full strength, with one pod on each of
// nodes. The pods are labelled app=NAME and named NAME-0, NAME-1 and so on.
func (c *Cluster) AddDeployment(namespace, name string, spec corev1.PodSpec, nodes ...string) *Workload {
	replicas := int32(len(nodes)) //nolint:gosec // No cluster comes near the limit.
	hash := fmt.Sprintf("%010x", digest(namespace+"/"+name)>>24)
	own := func() map[string]string { return map[string]string{"app": name} }
	hashed := func() map[string]string {
		return map[string]string{"app": name, appsv1.DefaultDeploymentUniqueLabelKey: hash}
	}
	deployment := &appsv1.Deployment{
		TypeMeta:   metav1.TypeMeta{APIVersion: "apps/v1", Kind: "Deployment"},
		ObjectMeta: c.meta("Deployment", namespace, name, own()),
		Spec: appsv1.DeploymentSpec{
			Replicas: new(replicas),
			Selector: &metav1.LabelSelector{MatchLabels: own()},
			Template: corev1.PodTemplateSpec{ObjectMeta: metav1.ObjectMeta{Labels: own()}, Spec: *spec.DeepCopy()},
			Strategy: appsv1.DeploymentStrategy{Type: appsv1.RollingUpdateDeploymentStrategyType},
		},
		Status: appsv1.DeploymentStatus{
			ObservedGeneration: 1, Replicas: replicas, UpdatedReplicas: replicas, ReadyReplicas: replicas, AvailableReplicas: replicas,
		},
	}
	set := &appsv1.ReplicaSet{
		TypeMeta:   metav1.TypeMeta{APIVersion: "apps/v1", Kind: "ReplicaSet"},
		ObjectMeta: c.meta("ReplicaSet", namespace, name+"-"+hash, hashed()),
		Spec: appsv1.ReplicaSetSpec{
			Replicas: new(replicas),
			Selector: &metav1.LabelSelector{MatchLabels: hashed()},
			Template: corev1.PodTemplateSpec{ObjectMeta: metav1.ObjectMeta{Labels: hashed()}, Spec: *spec.DeepCopy()},
		},
		Status: appsv1.ReplicaSetStatus{ObservedGeneration: 1, Replicas: replicas, ReadyReplicas: replicas, AvailableReplicas: replicas},
	}
	deployment.Generation, set.Generation = 1, 1
	set.OwnerReferences = OwnedBy("apps/v1", "Deployment", deployment.Name, deployment.UID)
	c.Deployments, c.ReplicaSets = append(c.Deployments, deployment), append(c.ReplicaSets, set)

	workload := &Workload{Deployment: deployment, ReplicaSet: set}
	for i, node := range nodes {
		pod := c.AddPod(namespace, fmt.Sprintf("%s-%d", name, i), spec, node)
		pod.Labels, pod.OwnerReferences = hashed(), OwnedBy("apps/v1", "ReplicaSet", set.Name, set.UID)
		workload.Pods = append(workload.Pods, pod)
	}
	return workload
}

// OwnedBy returns the owner references of an object with that controller.
func OwnedBy(apiVersion, kind, name string, uid types.UID) []metav1.OwnerReference {
	return []metav1.OwnerReference{{APIVersion: apiVersion, Kind: kind, Name: name, UID: uid, Controller: new(true)}}
}

// meta also adds the namespace, the first time that it is named.
func (c *Cluster) meta(kind, namespace, name string, labels map[string]string) metav1.ObjectMeta {
	if namespace != "" && !c.namespaces[namespace] {
		if c.namespaces == nil {
			c.namespaces = map[string]bool{}
		}
		c.namespaces[namespace] = true
		c.Namespaces = append(c.Namespaces, &corev1.Namespace{
			TypeMeta:   metav1.TypeMeta{APIVersion: "v1", Kind: "Namespace"},
			ObjectMeta: c.meta("Namespace", "", namespace, map[string]string{corev1.LabelMetadataName: namespace}),
		})
	}
	high, low := digest(kind+"/"+namespace+"/"+name), digest(name+"/"+namespace+"/"+kind)
	return metav1.ObjectMeta{
		Namespace:         namespace,
		Name:              name,
		UID:               types.UID(fmt.Sprintf("%08x-%04x-%04x-%04x-%012x", high>>32, high>>16&0xffff, high&0xffff, low>>48, low&(1<<48-1))),
		Labels:            labels,
		Annotations:       map[string]string{},
		CreationTimestamp: metav1.NewTime(Epoch),
	}
}

func digest(text string) uint64 {
	hash := fnv.New64a()
	hash.Write([]byte(text))
	return hash.Sum64()
}

func trueCondition(kind corev1.PodConditionType) corev1.PodCondition {
	return corev1.PodCondition{Type: kind, Status: corev1.ConditionTrue, LastTransitionTime: metav1.NewTime(Epoch)}
}

// AddUnschedulable adds a pod with no owner for which the scheduler has found no node.
func (c *Cluster) AddUnschedulable(namespace, name string, spec corev1.PodSpec) *corev1.Pod {
	pod := c.AddPod(namespace, name, spec, "")
	pod.Status.Conditions = []corev1.PodCondition{
		{Type: corev1.PodScheduled, Status: corev1.ConditionFalse, Reason: corev1.PodReasonUnschedulable, LastTransitionTime: metav1.NewTime(Epoch)},
	}
	return pod
}
