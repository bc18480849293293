package placement

import (
	"iter"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// readOthers reads the pods that are no jobs, but bear on some job. So a model
// of a few jobs costs what their namespaces hold, and not what the cluster does.
func (b *builder) readOthers(movers []resident) (others []resident) {
	b.isJob = make(map[*corev1.Pod]struct{}, len(movers))
	for i := range movers {
		b.isJob[movers[i].pod] = struct{}{}
	}
	b.eachOther(b.related(movers), func(pod *corev1.Pod, node int) {
		other := b.read(pod, node)
		other.apart.replicaCounters = b.replicaCountersOf(pod)
		others = append(others, other)
	})
	return others
}

// eachOther visits, once each, the pods of the lists and of the setting that are on a node or nominated to one, and are no jobs.
func (b *builder) eachOther(lists [][]*clusterstate.Pod, visit func(pod *corev1.Pod, node int)) {
	seen := map[*corev1.Pod]bool{}
	read := func(pod *corev1.Pod) {
		if _, isJob := b.isJob[pod]; isJob || seen[pod] || b.setting.Gone[pod] {
			return
		}
		seen[pod] = true
		name := pod.Spec.NodeName
		if name == "" && pod.DeletionTimestamp == nil {
			name = pod.Status.NominatedNodeName
		}
		if node := b.statics.find(name); node != nowhere {
			visit(pod, node)
		}
	}
	for _, pods := range lists {
		for _, pod := range pods {
			read(pod.Pod)
		}
	}
	for _, pod := range b.setting.Arrived {
		read(pod)
	}
}

// related lists, some of them twice, the pods that can count for or against a job.
func (b *builder) related(movers []resident) (lists [][]*clusterstate.Pod) {
	state := b.cluster.state
	namespaces, terms := map[string]bool{}, map[*spec]bool{}
	var usesPorts, attaches bool
	for i := range movers {
		mover := &movers[i]
		namespaces[mover.pod.Namespace] = true
		usesPorts, attaches = usesPorts || len(mover.ports) > 0, attaches || len(mover.volumes) > 0
		if mover.termCounters != nil {
			terms[mover.spec] = true
		}
	}
	// Any of these may select a job, and then also the pods that can stand in for the job.
	lists = append(lists, state.CrossNamespace)
	for _, pod := range state.CrossNamespace {
		if parsed := b.cluster.specOf(pod.Pod); !terms[parsed] && b.cluster.reaches(parsed, namespaces) {
			terms[parsed] = true
		}
	}
	for _, namespace := range b.namespacesInReach(namespaces, terms) {
		lists = append(lists, namespace.Pods)
	}
	for _, workload := range b.replicas.workloads {
		lists = append(lists, workload.Pods)
	}
	if attaches {
		lists = append(lists, state.Attaching)
	}
	if usesPorts {
		lists = append(lists, state.Pending)
		for _, node := range b.statics.nodes[:b.statics.machines] {
			if info := state.Node(node.Name); info != nil {
				lists = append(lists, info.Pods)
			}
		}
	}
	return lists
}

// namespacesInReach returns those of the jobs that have rules between pods, and those that the terms select.
func (b *builder) namespacesInReach(ofJobs map[string]bool, terms map[*spec]bool) []*clusterstate.Namespace {
	state, names := b.cluster.state, map[string]bool{}
	for name := range ofJobs {
		if state.Namespace(name).WithPodTerms > 0 {
			names[name] = true
		}
	}
	note := func(parsed *spec) {
		for selector := range parsed.selectors() {
			for _, name := range selector.namespaces {
				names[name] = true
			}
			if selector.selectsNamespaces {
				names[metav1.NamespaceAll] = true
			}
		}
	}
	for parsed := range terms {
		note(parsed)
	}
	for _, pod := range b.setting.Arrived {
		if clusterstate.HasPodTerms(pod) {
			note(b.cluster.specOf(pod))
		}
	}
	if names[metav1.NamespaceAll] {
		return state.Namespaces()
	}
	var reached []*clusterstate.Namespace
	for _, name := range slices.Sorted(maps.Keys(names)) {
		reached = append(reached, state.Namespace(name))
	}
	return reached
}

// reaches reports whether a term of parsed may select pods in one of the namespaces.
func (c *Cluster) reaches(parsed *spec, namespaces map[string]bool) bool {
	for selector := range parsed.selectors() {
		if selector.selectsNamespaces || slices.ContainsFunc(selector.namespaces, func(name string) bool { return namespaces[name] }) {
			return true
		}
	}
	return false
}

// selectors yields those of all the spec's terms.
func (s *spec) selectors() iter.Seq[*podSelector] {
	return func(yield func(*podSelector) bool) {
		terms := slices.Concat(s.affinity, s.antiAffinity, s.preferred)
		for _, spread := range s.spread {
			terms = append(terms, spread.podTerm)
		}
		for _, term := range terms {
			if !yield(term.pods) {
				return
			}
		}
	}
}
