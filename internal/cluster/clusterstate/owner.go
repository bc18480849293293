package clusterstate

import (
	"cmp"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// Owner is a pod's direct controller, which makes its replacement.
type Owner struct {
	ecosystem.Owner
	Reference *metav1.OwnerReference
	Workload  *Workload
	// Gone is set for a controller that is deleted, or about to be.
	Gone bool
	// Template is nil when the controller is not in the input.
	Template   *corev1.PodTemplateSpec
	ReplicaSet *appsv1.ReplicaSet
	// Revision is the controller-revision-hash that a StatefulSet gives new pods.
	Revision string

	hasReplicas bool
	autoscaler  *vpa.VerticalPodAutoscaler
}

type ownerKey struct {
	kind, name string
	uid        types.UID
}

// namespaceOwners is the owners and workloads of one namespace.
type namespaceOwners struct {
	*Namespace
	owners    map[ownerKey]*Owner
	workloads map[string]*Workload
	// counted is set once the workloads have their pods.
	counted bool
	// Replicas tend to come one after another.
	lastKey ownerKey
	last    *Owner
}

type ownerIndex struct {
	byNamespace map[string]*namespaceOwners
	last        *namespaceOwners
}

// builtInGroups fill in for a reference that was written by hand, with no apiVersion.
var builtInGroups = map[string]string{"ReplicaSet": "apps", "StatefulSet": "apps", "Job": "batch"}

// OwnerOf returns pod's controller, or nil if it has none.
func (v *View) OwnerOf(pod *corev1.Pod) *Owner { return v.workloadsIn(pod.Namespace).ownerOf(pod) }

// templateOwner is like OwnerOf, but reads no other pod, so its workload may not be counted yet.
func (v *View) templateOwner(pod *corev1.Pod) *Owner { return v.ownersIn(pod.Namespace).ownerOf(pod) }

func (v *View) ownersIn(namespace string) *namespaceOwners {
	index := &v.owners
	if index.last != nil && index.last.Name == namespace {
		return index.last
	}
	if index.last = index.byNamespace[namespace]; index.last == nil {
		if index.byNamespace == nil {
			index.byNamespace = map[string]*namespaceOwners{}
		}
		index.last = &namespaceOwners{Namespace: v.State.Namespace(namespace), owners: map[ownerKey]*Owner{}, workloads: map[string]*Workload{}}
		index.byNamespace[namespace] = index.last
	}
	return index.last
}

// workloadsIn finds every pod's owner, and each workload's strength, once.
func (v *View) workloadsIn(namespace string) *namespaceOwners {
	n := v.ownersIn(namespace)
	if n.counted {
		return n
	}
	n.counted = true
	for _, pod := range n.Pods {
		if pod.DeletionTimestamp != nil || IsReleased(pod.Pod) {
			continue
		}
		if owner := n.ownerOf(pod.Pod); owner != nil {
			if !owner.hasReplicas {
				owner.hasReplicas = true
				owner.Workload.Revisions++
			}
			owner.Workload.count(pod, v.Doomed(pod.Pod))
		}
	}
	return n
}

func (n *namespaceOwners) ownerOf(pod *corev1.Pod) *Owner {
	ref := Controller(&pod.ObjectMeta)
	if ref == nil {
		return nil
	}
	key := ownerKey{ref.Kind, ref.Name, ref.UID}
	if n.last != nil && key == n.lastKey {
		return n.last
	}
	found := n.owners[key]
	if found == nil {
		found = n.newOwner(pod, ref)
		n.owners[key] = found
	}
	n.lastKey, n.last = key, found
	return found
}

func (n *namespaceOwners) newOwner(pod *corev1.Pod, ref *metav1.OwnerReference) *Owner {
	group, _, grouped := strings.Cut(ref.APIVersion, "/")
	if ref.APIVersion == "" {
		group = builtInGroups[ref.Kind]
	} else if !grouped {
		group = corev1.GroupName
	}
	made := &Owner{Owner: ecosystem.Owner{Group: group, Kind: ref.Kind}, Reference: ref}
	switch builtIn := group == appsv1.GroupName || group == "extensions"; {
	case builtIn && ref.Kind == "ReplicaSet":
		n.resolveReplicaSet(made, pod)
	case builtIn && ref.Kind == "StatefulSet":
		n.resolveStatefulSet(made)
	default:
		made.Workload = n.workload(ref)
		made.Workload.Batch = ref.Kind == "Job"
	}
	made.autoscaler = n.autoscalerOf(made.Workload)
	return made
}

// find resolves a reference. The controller is gone if it is being deleted, or
// is absent from a namespace for which the input has others of its kind.
func find[T metav1.Object](all List[T], namespace string, ref *metav1.OwnerReference) (object T, found, gone bool) {
	index, found := all.search(namespace, ref.Name)
	if !found {
		return object, false, len(all) > 0
	}
	object = all[index]
	replaced := ref.UID != "" && object.GetUID() != "" && ref.UID != object.GetUID()
	return object, !replaced, replaced || object.GetDeletionTimestamp() != nil
}

func (n *namespaceOwners) resolveReplicaSet(made *Owner, pod *corev1.Pod) {
	set, found, gone := find(n.ReplicaSets, n.Name, made.Reference)
	made.Gone = gone
	var parent *metav1.OwnerReference
	if found {
		made.ReplicaSet, made.Template = set, &set.Spec.Template
		parent = Controller(&set.ObjectMeta)
	} else {
		parent = inferParent(pod, made.Reference.Name)
	}
	made.Workload = n.workload(cmp.Or(parent, made.Reference))
	if parent != nil && parent.Kind == "Deployment" {
		if deployment, known, _ := find(n.Deployments, n.Name, parent); known {
			made.Gone = made.Gone || deployment.DeletionTimestamp != nil
			made.Workload.Deployment = deployment
			made.Workload.Unobserved = Lags(deployment.Generation, deployment.Status.ObservedGeneration)
			made.Workload.declare(&deployment.ObjectMeta, deployment.Spec.Replicas, deployment.Spec.MinReadySeconds)
			return
		}
	}
	if found {
		made.Workload.declare(&set.ObjectMeta, set.Spec.Replicas, set.Spec.MinReadySeconds)
	}
}

// inferParent reads a Deployment's or Argo Rollout's name from that of its ReplicaSet, which ends in the pod's hash.
func inferParent(pod *corev1.Pod, replicaSet string) *metav1.OwnerReference {
	kind, hash := "Deployment", pod.Labels[appsv1.DefaultDeploymentUniqueLabelKey]
	if hash == "" {
		kind, hash = "Rollout", pod.Labels[ecosystem.RolloutHashLabel]
	}
	if name, cut := strings.CutSuffix(replicaSet, "-"+hash); cut && hash != "" {
		return &metav1.OwnerReference{Kind: kind, Name: name}
	}
	return nil
}

func (n *namespaceOwners) resolveStatefulSet(made *Owner) {
	workload := n.workload(made.Reference)
	set, found, gone := find(n.StatefulSets, n.Name, made.Reference)
	made.Workload, made.Gone = workload, gone
	workload.Ordered = !found || set.Spec.PodManagementPolicy != appsv1.ParallelPodManagement
	if found {
		made.Template, made.Revision = &set.Spec.Template, set.Status.UpdateRevision
		workload.Unobserved = Lags(set.Generation, set.Status.ObservedGeneration)
		workload.declare(&set.ObjectMeta, set.Spec.Replicas, set.Spec.MinReadySeconds)
	}
}

func (n *namespaceOwners) workload(top *metav1.OwnerReference) *Workload {
	name := top.Kind + "/" + top.Name
	workload := n.workloads[name]
	if workload == nil {
		workload = &Workload{Namespace: n.Name, Name: name}
		n.workloads[name] = workload
	}
	return workload
}
