// Package clusterstate indexes a cluster for planning.
//
// A [State] holds the objects, with every pod's requests and every node's sum
// of them. It is built from a snapshot, and can then be kept up to date one
// object at a time. A [View] is a State as one policy sees it at one moment:
// which nodes take pods, their loads, the workloads, and the moves under way.
package clusterstate

import (
	"cmp"
	"maps"
	"slices"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	schedulingv1beta1 "k8s.io/api/scheduling/v1beta1"
	storagev1 "k8s.io/api/storage/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime/schema"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
)

// State is an indexed cluster. Readers modify nothing in it, and must not overlap with a change.
type State struct {
	Nodes    List[*NodeInfo]
	Volumes  List[*corev1.PersistentVolume]
	CSINodes List[*storagev1.CSINode]
	Devices  *devices.Inventory
	Webhooks List[*admissionregistrationv1.MutatingWebhookConfiguration]
	Policies List[*v1alpha1.RebalancePolicy]

	// Pending pods have no node yet.
	Pending List[*Pod]
	// Attaching pods have a volume that may count against a node's limit, or be shared with another namespace.
	Attaching List[*Pod]
	// Claiming pods have resource claims.
	Claiming List[*Pod]
	// CrossNamespace pods have an affinity term that may select pods of other namespaces.
	CrossNamespace List[*Pod]

	// Missing names the kinds that the source did not provide.
	Missing []string

	namespaces map[string]*Namespace
	// hosts also has the nodes that only pods name.
	hosts map[string]*NodeInfo
}

// NodeInfo is a node with its pods, the terminating ones included.
type NodeInfo struct {
	*corev1.Node
	Allocatable, Requested Resources
	// Placeholders is the part of Requested that placeholders only keep free.
	Placeholders Resources
	Pods         List[*Pod]
}

func (n *NodeInfo) count(pod *Pod) {
	if n.Requested.Add(&pod.Requests); IsPlaceholder(pod.Pod) {
		n.Placeholders.Add(&pod.Requests)
	}
}

// Namespace is the objects of one namespace.
type Namespace struct {
	Name string
	// Object is nil if the source has only what is in the namespace.
	Object *corev1.Namespace

	// Pods leaves out those that have finished.
	Pods        List[*Pod]
	Services    List[*corev1.Service]
	Quotas      List[*corev1.ResourceQuota]
	Claims      List[*corev1.PersistentVolumeClaim]
	Budgets     List[*policyv1.PodDisruptionBudget]
	Autoscalers List[*vpa.VerticalPodAutoscaler]
	PodGroups   List[*schedulingv1beta1.PodGroup]
	// controllers are the objects that own pods, or own those that do.
	controllers map[schema.GroupKind]List[metav1.Object]
	// members are the pods that have a controller, by their workload.
	members map[workloadKey]List[*Pod]

	// WithPodTerms counts the pods that have a rule about other pods.
	WithPodTerms int
}

// Labels returns the namespace's labels, with the one that the API server adds for its name.
func (n *Namespace) Labels() labels.Set {
	name := labels.Set{corev1.LabelMetadataName: n.Name}
	if n.Object == nil {
		return name
	}
	return labels.Merge(n.Object.Labels, name)
}

func (n *Namespace) isEmpty() bool {
	return n.Object == nil && len(n.Pods)+len(n.Services)+len(n.Quotas)+len(n.Claims)+len(n.Budgets)+len(n.Autoscalers)+len(n.PodGroups)+len(n.controllers) == 0
}

// Namespace returns what is in a namespace, which may be nothing.
func (s *State) Namespace(name string) *Namespace {
	if found := s.namespaces[name]; found != nil {
		return found
	}
	return &Namespace{Name: name}
}

// Namespaces returns every namespace that is in the source or has something in it, by name.
func (s *State) Namespaces() []*Namespace {
	return slices.SortedFunc(maps.Values(s.namespaces), func(a, b *Namespace) int { return cmp.Compare(a.Name, b.Name) })
}

// Pod returns the pod of that name, or nil if there is none or it has finished.
func (s *State) Pod(namespace, name string) *Pod {
	return s.Namespace(namespace).Pods.Get(namespace, name)
}

// Node returns the node of that name, or nil.
func (s *State) Node(name string) *NodeInfo {
	if host := s.hosts[name]; host != nil && host.Node != nil {
		return host
	}
	return nil
}

// AbsentNodes names the nodes that have pods but are not in the source.
func (s *State) AbsentNodes() []string {
	var names []string
	for name, host := range s.hosts {
		if host.Node == nil {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// Lacks reports whether the source did not provide a kind.
func (s *State) Lacks(kind string) bool { return slices.Contains(s.Missing, kind) }
