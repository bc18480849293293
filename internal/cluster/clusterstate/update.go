package clusterstate

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	resourcev1 "k8s.io/api/resource/v1"
	schedulingv1beta1 "k8s.io/api/scheduling/v1beta1"
	storagev1 "k8s.io/api/storage/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
)

// unstatedSlots is the room for pods on a node that, written by hand, states no limit.
const unstatedSlots = 1 << 20

// New indexes a snapshot. It refuses one that has a node or a pod twice.
func New(from *snapshot.Snapshot) (*State, error) {
	s := &State{Missing: from.Missing, Devices: devices.NewInventory(), namespaces: map[string]*Namespace{}, hosts: make(map[string]*NodeInfo, len(from.Nodes))}
	rest := *from
	rest.Pods = nil
	objects := rest.Objects()
	// In this order each lands at the end of its list.
	slices.SortStableFunc(objects, func(a, b snapshot.Object) int { return strings.Compare(a.GetName(), b.GetName()) })
	var ofDevices []snapshot.Object // They come last, so that each node is stocked once.
	for _, object := range objects {
		if node, isNode := object.(*corev1.Node); isNode && s.Node(node.Name) != nil {
			return nil, fmt.Errorf("node %q is in the input twice", node.Name)
		}
		if snapshot.TypeOf(object).Group == resourcev1.GroupName {
			ofDevices = append(ofDevices, object)
		} else {
			s.Put(object)
		}
	}
	for _, object := range ofDevices {
		s.Devices.Set(object, true)
	}
	err := s.addPods(from.Pods)
	for _, node := range s.Devices.NodeNames() {
		s.restock(node)
	}
	return s, err
}

// addPods does for an empty state what Put would, without a search for each pod.
func (s *State) addPods(objects []*corev1.Pod) error {
	byNamespace := map[string][]*corev1.Pod{}
	for _, object := range objects {
		if !Finished(object) {
			byNamespace[object.Namespace] = append(byNamespace[object.Namespace], object)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(byNamespace)) {
		objects, namespace := byNamespace[name], s.ensureNamespace(name)
		slices.SortFunc(objects, func(a, b *corev1.Pod) int {
			if order := strings.Compare(a.Name, b.Name); order != 0 {
				return order
			}
			return strings.Compare(a.Spec.NodeName, b.Spec.NodeName)
		})
		var workload workloadKey
		for i, object := range objects {
			if i > 0 && object.Name != "" && object.Name == objects[i-1].Name {
				return fmt.Errorf("pod %s/%s is in the input twice", name, object.Name)
			}
			if i == 0 || !twins(objects[i-1], object) {
				workload = namespace.workloadOf(object)
			}
			pod := s.NewPod(Widened(object))
			host := s.file(namespace, pod, workload, 1, func(list *List[*Pod]) { *list = append(*list, pod) })
			if host != nil {
				host.count(pod)
			}
		}
	}
	return nil
}

// Put adds an object, in the place of any of its kind and name.
func (s *State) Put(object snapshot.Object) { s.set(object, true) }

// Remove takes out the object of that kind and name, if there is one.
func (s *State) Remove(object snapshot.Object) { s.set(object, false) }

func (s *State) set(object snapshot.Object, present bool) {
	switch object := object.(type) {
	case *corev1.Node:
		s.setNode(object, present)
	case *corev1.PersistentVolume:
		s.Volumes.set(object, present)
	case *storagev1.CSINode:
		s.CSINodes.set(object, present)
	case *resourcev1.DeviceClass, *resourcev1.DeviceTaintRule, *resourcev1.ResourceSlice, *resourcev1.ResourceClaim, *resourcev1.ResourceClaimTemplate:
		s.setDevices(object, present)
	case *admissionregistrationv1.MutatingWebhookConfiguration:
		s.Webhooks.set(object, present)
	case *v1alpha1.RebalancePolicy:
		s.Policies.set(object, present)
	case *corev1.Namespace:
		s.setInNamespace(object.Name, object, present)
	default:
		s.setInNamespace(object.GetNamespace(), object, present)
	}
}

func (s *State) setInNamespace(name string, object snapshot.Object, present bool) {
	namespace := s.ensureNamespace(name)
	switch object := object.(type) {
	case *corev1.Namespace:
		if namespace.Object = nil; present {
			namespace.Object = object
		}
	case *corev1.Pod:
		s.setPod(namespace, object, present)
	case *corev1.Service:
		namespace.Services.set(object, present)
	case *corev1.ResourceQuota:
		namespace.Quotas.set(object, present)
	case *corev1.PersistentVolumeClaim:
		namespace.Claims.set(object, present)
	case *policyv1.PodDisruptionBudget:
		namespace.Budgets.set(object, present)
	case *vpa.VerticalPodAutoscaler:
		namespace.Autoscalers.set(object, present)
	case *schedulingv1beta1.PodGroup:
		namespace.PodGroups.set(object, present)
	default:
		namespace.setController(object, present)
	}
	if namespace.isEmpty() {
		delete(s.namespaces, name)
	}
}

func (s *State) setNode(node *corev1.Node, present bool) {
	host := s.ensureHost(node.Name)
	host.Node = node
	s.restock(node.Name)
	s.Nodes.set(host, present)
	if !present {
		host.Node, host.Allocatable = nil, Resources{}
		s.recount(node.Name)
	}
}

func (s *State) setPod(namespace *Namespace, object *corev1.Pod, present bool) {
	if old := namespace.Pods.Get(object.Namespace, object.Name); old != nil {
		s.file(namespace, old, namespace.workloadOf(old.Pod), -1, func(list *List[*Pod]) { list.set(old, false) })
		s.recount(old.Spec.NodeName)
	}
	if present && !Finished(object) {
		pod := s.NewPod(Widened(object))
		s.file(namespace, pod, namespace.workloadOf(object), 1, func(list *List[*Pod]) { list.set(pod, true) })
		s.recount(pod.Spec.NodeName)
	}
}

// file edits every list that pod belongs in, and returns its node if it has one.
func (s *State) file(namespace *Namespace, pod *Pod, workload workloadKey, change int, edit func(*List[*Pod])) *NodeInfo {
	edit(&namespace.Pods)
	if workload != (workloadKey{}) {
		editList(&namespace.members, workload, edit)
	}
	if HasPodTerms(pod.Pod) {
		namespace.WithPodTerms += change
		if SelectsOtherNamespaces(pod.Pod) {
			edit(&s.CrossNamespace)
		}
	}
	if len(pod.Spec.ResourceClaims) > 0 {
		edit(&s.Claiming)
	}
	if Attaches(pod.Pod) {
		edit(&s.Attaching)
	}
	if pod.Spec.NodeName == "" {
		edit(&s.Pending)
		return nil
	}
	host := s.ensureHost(pod.Spec.NodeName)
	edit(&host.Pods)
	return host
}

// recount sums afresh, since a sum that reached its cap cannot be taken back.
func (s *State) recount(node string) {
	if s.Devices.Concerns(node) {
		s.restock(node)
	}
	switch host := s.hosts[node]; {
	case host == nil:
	case host.Node == nil && len(host.Pods) == 0:
		delete(s.hosts, node)
	default:
		host.Requested, host.Placeholders = Resources{}, Resources{}
		for _, pod := range host.Pods {
			host.count(pod)
		}
	}
}

func (s *State) ensureNamespace(name string) *Namespace {
	namespace := s.Namespace(name)
	s.namespaces[name] = namespace
	return namespace
}

func (s *State) ensureHost(name string) *NodeInfo {
	host := s.hosts[name]
	if host == nil {
		host = &NodeInfo{}
		s.hosts[name] = host
	}
	return host
}
