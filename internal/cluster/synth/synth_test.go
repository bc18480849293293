package synth_test

import (
	"reflect"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

func TestGenerateIsSeeded(t *testing.T) {
	options := synth.Options{Seed: 1, Nodes: 10, Constrained: true}
	first := synth.Generate(options)
	if !reflect.DeepEqual(first, synth.Generate(options)) {
		t.Error("one seed gave two clusters")
	}
	options.Seed++
	if reflect.DeepEqual(first, synth.Generate(options)) {
		t.Error("two seeds gave one cluster")
	}
}

func TestGeneratedPodsFitAndKeepApart(t *testing.T) {
	cluster := synth.Generate(synth.Options{Seed: 3, Nodes: 60, Empty: 6, Constrained: true})
	if len(cluster.Pods) != 1800 {
		t.Errorf("got %d pods, want 1800", len(cluster.Pods))
	}
	cpu, memory, replicas := map[string]int64{}, map[string]int64{}, map[[2]string]int{}
	for _, pod := range cluster.Pods {
		requests := pod.Spec.Containers[0].Resources.Requests
		cpu[pod.Spec.NodeName] += requests.Cpu().MilliValue()
		memory[pod.Spec.NodeName] += requests.Memory().Value()
		key := [2]string{pod.Labels["app"], pod.Spec.NodeName}
		if replicas[key]++; pod.Spec.Affinity != nil && replicas[key] > 1 {
			t.Errorf("%s shares a node with a replica", pod.Name)
		}
	}
	var used, capacity int64
	for i, node := range cluster.Nodes {
		has := node.Status.Allocatable
		if cpu[node.Name] > has.Cpu().MilliValue() || memory[node.Name] > has.Memory().Value() {
			t.Errorf("%s is over capacity", node.Name)
		}
		if i < 54 {
			used, capacity = used+cpu[node.Name], capacity+has.Cpu().MilliValue()
		} else if cpu[node.Name] != 100 {
			t.Errorf("%s holds more than its agent", node.Name)
		}
	}
	if fill := float64(used) / float64(capacity); fill < 0.55 || fill > 0.85 {
		t.Errorf("fill is %.2f, want about 0.7", fill)
	}
}

func TestAddDeployment(t *testing.T) {
	var cluster synth.Cluster
	cluster.AddNode("a", synth.Resources(4000, 0))
	cluster.AddDeployment("default", "p0", synth.Spec(synth.Resources(500, 0)), "a")
	pod := cluster.Pods[0]
	if pod.Spec.NodeName != "a" || pod.Name != "p0-0" || pod.Status.Phase != corev1.PodRunning ||
		pod.OwnerReferences[0].UID != cluster.ReplicaSets[0].UID {
		t.Errorf("got node %+v and pod %+v", cluster.Nodes[0], pod)
	}
}
