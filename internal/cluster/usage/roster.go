package usage

import (
	"regexp"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Cluster is what it takes to tell whose use a sample is.
type Cluster interface {
	Pods() []*corev1.Pod
	NamespaceNames() []string
	Owners(namespace string) workload.Source
}

// ClusterOf returns a snapshot as a [Cluster].
func ClusterOf(saved *snapshot.Snapshot) (Cluster, error) {
	state, err := clusterstate.New(saved)
	return indexedCluster{state, saved.Pods}, err
}

type indexedCluster struct {
	state *clusterstate.State
	pods  []*corev1.Pod
}

func (c indexedCluster) Pods() []*corev1.Pod { return c.pods }

func (c indexedCluster) Owners(namespace string) workload.Source { return c.state.Namespace(namespace) }

func (c indexedCluster) NamespaceNames() (names []string) {
	for _, namespace := range c.state.Namespaces() {
		names = append(names, namespace.Name)
	}
	return names
}

func keyOf(cluster Cluster, pod *corev1.Pod) history.Key {
	return clusterstate.HistoryKeyOf(pod.Namespace, pod.Name, workload.Resolve(cluster.Owners(pod.Namespace), pod))
}

// roster tells a pod's workload by its name alone, so that the series of pods that are long gone count too.
// Such a pod belongs to the one workload whose pods are named alike.
type roster struct {
	// byPattern has "" for a pattern that several workloads share.
	byPattern map[namePattern]string
	// pods counts those of each namespace that has a workload, and is at least one.
	pods      map[string]int
	workloads map[history.Key]bool
}

type namePattern struct {
	namespace, pattern string
}

func newRoster(cluster Cluster) *roster {
	r := &roster{byPattern: map[namePattern]string{}, pods: map[string]int{}, workloads: map[history.Key]bool{}}
	for _, pod := range cluster.Pods() {
		r.pods[pod.Namespace]++
		r.add(keyOf(cluster, pod), patternsOf(pod.Name))
	}
	// These stand in for the pods of a workload that is scaled to zero, and of its earlier revisions.
	for _, namespace := range cluster.NamespaceNames() {
		for owner := range workload.All(cluster.Owners(namespace)) {
			prefix := owner.Reference.Name + "-"
			example := prefix[:min(len(prefix), longestPrefix)] + "xxxxx"
			if owner.Kind.KeepsName {
				example = prefix + "0"
			}
			r.pods[namespace] = max(r.pods[namespace], 1)
			r.add(clusterstate.HistoryKeyOf(namespace, "", owner), patternsOf(example)[1:])
		}
	}
	return r
}

func (r *roster) add(key history.Key, patterns []string) {
	r.workloads[key] = true
	for _, pattern := range patterns {
		name, entry := key.Workload, namePattern{key.Namespace, pattern}
		if earlier, taken := r.byPattern[entry]; taken && earlier != name {
			name = ""
		}
		r.byPattern[entry] = name
	}
}

func (r *roster) workloadOf(namespace, pod string) (history.Key, bool) {
	for _, pattern := range patternsOf(pod) {
		if name, found := r.byPattern[namePattern{namespace, pattern}]; found {
			return history.Key{Namespace: namespace, Workload: name}, name != ""
		}
	}
	return history.Key{}, false
}

// The API server cuts a generateName to longestPrefix, and adds randomLength characters.
// Source: k8s.io/apiserver pkg/storage/names. Those and a template's hash have the alphabet of apimachinery's rand.String.
const (
	longestPrefix = 58
	randomLength  = 5
	generated     = "[bcdfghjklmnpqrstvwxz2456789]"
)

var (
	// runSuffix is a CronJob's time, with an indexed Job's number.
	runSuffix      = regexp.MustCompile(`-[23][0-9]{7}(-[0-9]+)?-$`)
	revisionSuffix = regexp.MustCompile(`-` + generated + `{6,10}-$`)
	cutRevision    = regexp.MustCompile(`-` + generated + `{0,10}$`)
)

// patternsOf returns a pod's name, and then what it shares with ever more distant siblings.
func patternsOf(pod string) []string {
	stem, _, numbered := workload.Ordinal(pod)
	cut := len(pod) == longestPrefix+randomLength
	switch {
	case numbered && len(pod)-len(stem) < randomLength:
		return []string{pod, stem + "{ordinal}"}
	case !cut && (stem == "" || len(pod)-len(stem) != randomLength):
		return []string{pod}
	}
	prefix := pod[:len(pod)-randomLength]
	patterns := []string{pod, prefix + "{random}"}
	if at := runSuffix.FindStringIndex(prefix); at != nil {
		return append(patterns, prefix[:at[0]]+"-{run}")
	}
	suffix := revisionSuffix
	if cut && !suffix.MatchString(prefix) {
		suffix = cutRevision
	}
	if at := suffix.FindStringIndex(prefix); at != nil {
		return append(patterns, prefix[:at[0]]+"-{revision}")
	}
	return patterns
}
