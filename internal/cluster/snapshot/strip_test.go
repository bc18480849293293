package snapshot_test

import (
	"encoding/json"
	"fmt"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	apiruntime "k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/randfill"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

func stripAll(cluster *snapshot.Snapshot) {
	for _, kind := range snapshot.Kinds {
		for _, object := range kind.In(cluster) {
			snapshot.StripObject(object)
		}
	}
}

func TestStripLeavesThePlanAsItIs(t *testing.T) {
	for seed := range uint64(3) {
		cluster := synth.Generate(synth.Options{Seed: seed, Nodes: 10, Empty: 2, Cordoned: int(seed % 2), Constrained: true})
		plan := func() v1alpha1.Plan {
			state, err := clusterstate.New(cluster)
			if err != nil {
				t.Fatal(err)
			}
			report, err := explain.Plan(t.Context(), clusterstate.Input{State: state, Policy: &v1alpha1.RebalancePolicy{}, Now: synth.Epoch.AddDate(1, 0, 0)})
			if err != nil || len(report.Plan.Moves) == 0 {
				t.Fatalf("seed %d: no moves: %v", seed, err)
			}
			return report.Plan
		}
		whole := plan()
		stripAll(cluster)
		if diff := cmp.Diff(whole, plan()); diff != "" {
			t.Errorf("seed %d (-whole +stripped):\n%s", seed, diff)
		}
	}
}

func filled(kind *snapshot.Kind, seed int64) snapshot.Object {
	object := kind.New()
	randfill.NewWithSeed(seed).NilChance(0.3).NumElements(1, 2).Funcs(
		func(fields *metav1.FieldsV1, _ randfill.Continue) { *fields = metav1.FieldsV1{} },
		func(opaque *apiruntime.RawExtension, _ randfill.Continue) {
			*opaque = apiruntime.RawExtension{Raw: []byte("{}")}
		},
	).Fill(object)
	return object
}

func TestStripIsIdempotentAndAddTakesEveryKind(t *testing.T) {
	for _, kind := range snapshot.Kinds {
		for seed := range int64(20) {
			once := filled(kind, seed)
			snapshot.StripObject(once)
			twice := once.DeepCopyObject()
			if _, err := snapshot.Strip(twice); err != nil || !equality.Semantic.DeepEqual(once, twice) {
				t.Fatalf("%s changes when stripped again: %v\n%s", kind.Kind, err, cmp.Diff(once, twice))
			}
		}
		var cluster snapshot.Snapshot
		if !cluster.Add(kind.New()) || len(kind.In(&cluster)) != 1 {
			t.Errorf("Add did not take a %s", kind.Kind)
		}
	}
	if new(snapshot.Snapshot).Add(&corev1.Secret{}) {
		t.Error("Add took a Secret")
	}
}

func TestStripDropsSecrets(t *testing.T) {
	const secret = "hunter2"
	container := corev1.Container{
		Name: "app", Image: secret, Command: []string{secret}, Args: []string{secret}, Env: []corev1.EnvVar{{Name: "A", Value: secret}},
		LivenessProbe: &corev1.Probe{ProbeHandler: corev1.ProbeHandler{Exec: &corev1.ExecAction{Command: []string{secret}}}},
	}
	options, meta := map[string]string{"password": secret}, metav1.ObjectMeta{Annotations: map[string]string{corev1.LastAppliedConfigAnnotation: secret}}
	pod := &corev1.Pod{ObjectMeta: meta, Spec: corev1.PodSpec{
		Containers: []corev1.Container{container}, InitContainers: []corev1.Container{container},
		EphemeralContainers: []corev1.EphemeralContainer{{EphemeralContainerCommon: corev1.EphemeralContainerCommon(container)}},
		Volumes: []corev1.Volume{
			{VolumeSource: corev1.VolumeSource{CSI: &corev1.CSIVolumeSource{VolumeAttributes: options}}},
			{VolumeSource: corev1.VolumeSource{FlexVolume: &corev1.FlexVolumeSource{Options: options}}},
			{VolumeSource: corev1.VolumeSource{GitRepo: &corev1.GitRepoVolumeSource{Repository: secret}}},
			{VolumeSource: corev1.VolumeSource{Ephemeral: &corev1.EphemeralVolumeSource{VolumeClaimTemplate: &corev1.PersistentVolumeClaimTemplate{ObjectMeta: meta}}}},
		},
	}, Status: corev1.PodStatus{Message: secret, Conditions: []corev1.PodCondition{{Type: corev1.PodReady, Message: secret}}}}
	volume := &corev1.PersistentVolume{ObjectMeta: meta, Spec: corev1.PersistentVolumeSpec{
		MountOptions: []string{secret}, PersistentVolumeSource: corev1.PersistentVolumeSource{CSI: &corev1.CSIPersistentVolumeSource{VolumeAttributes: options}},
	}}
	var cluster synth.Cluster
	workload := cluster.AddDeployment("shop", "web", pod.Spec)
	for _, object := range []snapshot.Object{pod, volume, workload.Deployment, workload.ReplicaSet} {
		snapshot.StripObject(object)
		if text, err := json.Marshal(object); err != nil || strings.Contains(string(text), secret) {
			t.Errorf("%T keeps a secret: %v %s", object, err, text)
		}
	}
}

func TestStripKeepsAResizeAndNothingElseOfContainerStatuses(t *testing.T) {
	for allocated, wantKept := range map[string]bool{"1": false, "2": true} {
		var cluster synth.Cluster
		pod := cluster.AddPod("shop", "web", synth.Spec(synth.Resources(1000, 0)), "n1")
		pod.Status.ContainerStatuses = []corev1.ContainerStatus{{
			Name: pod.Spec.Containers[0].Name, RestartCount: 3, AllocatedResources: corev1.ResourceList{"cpu": resource.MustParse(allocated)},
		}}
		snapshot.StripObject(pod)
		if got := new(clusterstate.Requests(pod)).List()["cpu"]; got.String() != allocated || (pod.Status.ContainerStatuses != nil) != wantKept {
			t.Errorf("with %s CPU allocated: requests %s, statuses %v", allocated, &got, pod.Status.ContainerStatuses)
		}
	}
}

func TestReplicasShareTheirParts(t *testing.T) {
	var cluster synth.Cluster
	pods := cluster.AddDeployment("shop", "web", synth.Spec(synth.Resources(100, 0)), strings.Split("abcdefgh", "")...).Pods
	var group sync.WaitGroup
	for _, pod := range pods {
		group.Go(func() { snapshot.StripObject(pod) })
	}
	group.Wait()
	for _, pod := range pods[1:] {
		if &pod.Spec.Containers[0] != &pods[0].Spec.Containers[0] || reflect.ValueOf(pod.Labels).Pointer() != reflect.ValueOf(pods[0].Labels).Pointer() {
			t.Fatalf("%s has its own containers or labels", pod.Name)
		}
	}
}

// BenchmarkStrip reports the heap that 30,000 pods and their cluster hold, whole and stripped.
func BenchmarkStrip(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / (1 << 20)
	}
	for b.Loop() {
		b.StopTimer()
		empty := heap()
		cluster := synth.Generate(synth.Options{Nodes: 1000, Constrained: true})
		for i, pod := range cluster.Pods { // Pods from an API server share nothing.
			wire, err := pod.Marshal()
			if cluster.Pods[i] = new(corev1.Pod); err != nil || cluster.Pods[i].Unmarshal(wire) != nil {
				b.Fatal(fmt.Errorf("copying %s: %w", pod.Name, err))
			}
		}
		b.ReportMetric(heap()-empty, "MiB-whole")
		b.StartTimer()
		stripAll(cluster)
		b.StopTimer()
		b.ReportMetric(heap()-empty, "MiB-stripped")
		runtime.KeepAlive(cluster)
		b.StartTimer()
	}
}
