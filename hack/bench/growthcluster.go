package main

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

const (
	poolKey = "example.com/pool"
	zoneKey = corev1.LabelTopologyZone
)

// exclusion describes a cluster in which each workload has an anti-affinity to nearly all pods.
// Left empty, each has six pods on a node of its own, and one node in ten is empty.
type exclusion struct {
	// term selects the pods that the numbered workload avoids, and over is the term's topology key.
	term      func(workload int) corev1.PodAffinityTerm
	over      string
	preferred bool

	replicas int
	// nodesEach is the size of a workload's pool, whose further nodes hold one pod each. Together makes it stay there.
	nodesEach int
	together  bool
	// mixed puts one pod of each workload on another's node.
	mixed         bool
	namespaceEach bool
	// drains cordons one node in fifty.
	drains bool
}

func (e *exclusion) cluster(pods int) *snapshot.Snapshot {
	const gibibyte = 1 << 30
	var cluster synth.Cluster
	replicas, nodesEach := cmp.Or(e.replicas, 6), cmp.Or(e.nodesEach, 1)
	workloads, random := pods/replicas, rand.New(rand.NewPCG(1, 0))
	for i := range (workloads + workloads/9) * nodesEach {
		node := cluster.AddNode(fmt.Sprint("node-", i), synth.Resources(int64(1000*replicas), 64*gibibyte))
		node.Labels[zoneKey], node.Labels[poolKey] = fmt.Sprint("zone-", i%3), fmt.Sprint("pool-", i/nodesEach)
		node.Spec.Unschedulable = e.drains && i%50 == 0
	}
	for i := range workloads {
		nodes, namespace := make([]string, replicas), metav1.NamespaceDefault
		for replica := range nodes {
			nodes[replica] = cluster.Nodes[i*nodesEach+max(replica-replicas+nodesEach, 0)].Name
		}
		if e.mixed {
			nodes[0] = cluster.Nodes[(i+1)%workloads*nodesEach].Name
		}
		if e.namespaceEach {
			namespace = appName(i)
		}
		spec := synth.Spec(synth.Resources(100+random.Int64N(800), gibibyte))
		spec.Affinity = e.affinity(i)
		for _, pod := range cluster.AddDeployment(namespace, appName(i), spec, nodes...).Pods {
			maps.Copy(pod.Labels, map[string]string{"tenant": tenantName(i), ownLabel(i): "true", "tier": "batch"})
		}
	}
	return &cluster.Snapshot
}

func (e *exclusion) affinity(workload int) *corev1.Affinity {
	term := notIn(workload)
	if e.term != nil {
		term = e.term(workload)
	}
	term.TopologyKey = cmp.Or(e.over, corev1.LabelHostname)
	affinity := &corev1.Affinity{PodAntiAffinity: &corev1.PodAntiAffinity{}}
	if e.preferred {
		affinity.PodAntiAffinity.PreferredDuringSchedulingIgnoredDuringExecution = []corev1.WeightedPodAffinityTerm{{Weight: 100, PodAffinityTerm: term}}
	} else {
		affinity.PodAntiAffinity.RequiredDuringSchedulingIgnoredDuringExecution = []corev1.PodAffinityTerm{term}
	}
	if e.together {
		own := selecting(label("app", metav1.LabelSelectorOpExists))
		own.TopologyKey, own.MatchLabelKeys = term.TopologyKey, []string{"app"}
		affinity.PodAffinity = &corev1.PodAffinity{RequiredDuringSchedulingIgnoredDuringExecution: []corev1.PodAffinityTerm{own}}
	}
	return affinity
}

func appName(workload int) string    { return fmt.Sprint("app-", workload) }
func tenantName(workload int) string { return fmt.Sprint("tenant-", workload/5) }
func ownLabel(workload int) string   { return "example.com/" + appName(workload) }

func label(key string, operator metav1.LabelSelectorOperator, values ...string) metav1.LabelSelectorRequirement {
	return metav1.LabelSelectorRequirement{Key: key, Operator: operator, Values: values}
}

func selecting(labels ...metav1.LabelSelectorRequirement) corev1.PodAffinityTerm {
	return corev1.PodAffinityTerm{LabelSelector: &metav1.LabelSelector{MatchExpressions: labels}}
}

func notIn(workload int) corev1.PodAffinityTerm {
	return selecting(label("app", metav1.LabelSelectorOpExists), label("app", metav1.LabelSelectorOpNotIn, appName(workload)))
}

func mismatching(int) corev1.PodAffinityTerm {
	term := selecting(label("app", metav1.LabelSelectorOpExists))
	term.MismatchLabelKeys = []string{"app"}
	return term
}

func notInSeveral(workload int) corev1.PodAffinityTerm {
	return selecting(
		label("app", metav1.LabelSelectorOpNotIn, appName(workload), appName(workload+7), appName(0)),
		label("tenant", metav1.LabelSelectorOpNotIn, tenantName(workload)),
		label("tier", metav1.LabelSelectorOpNotIn, "system", "monitoring"))
}

func lackingOwnLabel(workload int) corev1.PodAffinityTerm {
	return selecting(label("app", metav1.LabelSelectorOpExists), label(ownLabel(workload), metav1.LabelSelectorOpDoesNotExist))
}

func inSharedValue(workload int) corev1.PodAffinityTerm {
	term := mismatching(workload)
	term.LabelSelector.MatchExpressions[0] = label("tier", metav1.LabelSelectorOpIn, "batch", appName(workload))
	return term
}

func inAnyNamespace(workload int) corev1.PodAffinityTerm {
	term := notIn(workload)
	term.NamespaceSelector = &metav1.LabelSelector{}
	return term
}

func inOtherNamespaces(workload int) corev1.PodAffinityTerm {
	term := selecting()
	term.NamespaceSelector = selecting(label(corev1.LabelMetadataName, metav1.LabelSelectorOpNotIn, appName(workload))).LabelSelector
	return term
}
