package clusterstate

import (
	"maps"
	"slices"
)

// Clone returns a state that no change to s affects. The two share their objects, which nothing modifies, so it costs a few words for each.
func (s *State) Clone() *State {
	made := *s
	made.Volumes, made.CSINodes, made.Devices, made.Claiming = slices.Clone(s.Volumes), slices.Clone(s.CSINodes), s.Devices.Clone(), slices.Clone(s.Claiming)
	made.Webhooks, made.Policies = slices.Clone(s.Webhooks), slices.Clone(s.Policies)
	made.Pending, made.Attaching, made.CrossNamespace = slices.Clone(s.Pending), slices.Clone(s.Attaching), slices.Clone(s.CrossNamespace)
	made.namespaces, made.hosts = make(map[string]*Namespace, len(s.namespaces)), make(map[string]*NodeInfo, len(s.hosts))
	for name, namespace := range s.namespaces {
		made.namespaces[name] = namespace.clone()
	}
	for name, host := range s.hosts {
		copied := *host // Its resources are replaced, never edited.
		copied.Pods = slices.Clone(host.Pods)
		made.hosts[name] = &copied
	}
	made.Nodes = slices.Clone(s.Nodes)
	for i, node := range s.Nodes {
		made.Nodes[i] = made.hosts[node.Name]
	}
	return &made
}

func (n *Namespace) clone() *Namespace {
	made := *n
	made.Pods, made.Services, made.Quotas, made.Claims = slices.Clone(n.Pods), slices.Clone(n.Services), slices.Clone(n.Quotas), slices.Clone(n.Claims)
	made.Budgets, made.Autoscalers, made.PodGroups = slices.Clone(n.Budgets), slices.Clone(n.Autoscalers), slices.Clone(n.PodGroups)
	made.controllers, made.members = cloneLists(n.controllers), cloneLists(n.members)
	return &made
}

func cloneLists[K comparable, T named](lists map[K]List[T]) map[K]List[T] {
	made := maps.Clone(lists)
	for key, list := range lists {
		made[key] = slices.Clone(list)
	}
	return made
}
