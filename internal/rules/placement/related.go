package placement

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/sets"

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
		if b.setting.Gone[pod] {
			return
		}
		if _, isJob := b.isJob[pod]; isJob || seen[pod] {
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
	namespaces, terms := sets.New[string](), sets.New[*spec]()
	var usesPorts, attaches bool
	for i := range movers {
		mover := &movers[i]
		namespaces.Insert(mover.pod.Namespace)
		usesPorts, attaches = usesPorts || len(mover.ports) > 0, attaches || len(mover.volumes) > 0
		if mover.termCounters != nil {
			terms.Insert(mover.spec)
		}
	}
	// Any of these may select a job, and then also the pods that can stand in for the job.
	lists = append(lists, state.CrossNamespace)
	reachesJobs := func(selector *podSelector) bool {
		return selector.selectsNamespaces || namespaces.HasAny(selector.namespaces...)
	}
	for _, pod := range state.CrossNamespace {
		if parsed := b.cluster.specOf(pod.Pod); slices.ContainsFunc(parsed.selectors, reachesJobs) {
			terms.Insert(parsed)
		}
	}
	for _, pod := range b.setting.Arrived {
		if clusterstate.HasPodTerms(pod) {
			terms.Insert(b.cluster.specOf(pod))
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
func (b *builder) namespacesInReach(ofJobs sets.Set[string], terms sets.Set[*spec]) (reached []*clusterstate.Namespace) {
	state, names := b.cluster.state, sets.New[string]()
	for name := range ofJobs {
		if state.Namespace(name).WithPodTerms > 0 {
			names.Insert(name)
		}
	}
	for parsed := range terms {
		for _, selector := range parsed.selectors {
			if names.Insert(selector.namespaces...); selector.selectsNamespaces {
				names.Insert(metav1.NamespaceAll)
			}
		}
	}
	if names.Has(metav1.NamespaceAll) {
		return state.Namespaces()
	}
	for _, name := range sets.List(names) {
		reached = append(reached, state.Namespace(name))
	}
	return reached
}
