package clusterstate_test

import (
	"math/rand/v2"
	"reflect"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/component-helpers/resource"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

func cores(count int64) corev1.ResourceList { return synth.Resources(count*1000, 0) }

func initContainer(count int64, policy *corev1.ContainerRestartPolicy) corev1.Container {
	return corev1.Container{Name: "init", RestartPolicy: policy, Resources: corev1.ResourceRequirements{Requests: cores(count)}}
}

func running(name string, requests corev1.ResourceList) []corev1.ContainerStatus {
	return []corev1.ContainerStatus{{Name: name, AllocatedResources: requests, Resources: &corev1.ResourceRequirements{Requests: requests}}}
}

var infeasible = []corev1.PodCondition{{Type: corev1.PodResizePending, Reason: corev1.PodReasonInfeasible}}

func TestRequests(t *testing.T) {
	always := new(corev1.ContainerRestartPolicyAlways)
	for name, test := range map[string]struct {
		change func(*corev1.Pod)
		cores  int64
	}{
		"two cores": {func(*corev1.Pod) {}, 2},
		"sidecar":   {func(pod *corev1.Pod) { pod.Spec.InitContainers = []corev1.Container{initContainer(1, always)} }, 3},
		"init after sidecar": {func(pod *corev1.Pod) {
			pod.Spec.InitContainers = []corev1.Container{initContainer(1, always), initContainer(4, nil)}
		}, 5},
		"overhead":  {func(pod *corev1.Pod) { pod.Spec.Overhead = cores(1) }, 3},
		"pod level": {func(pod *corev1.Pod) { pod.Spec.Resources = &corev1.ResourceRequirements{Requests: cores(6)} }, 6},
		"growing":   {func(pod *corev1.Pod) { pod.Status.ContainerStatuses = running("app", cores(1)) }, 2},
		"shrinking": {func(pod *corev1.Pod) { pod.Status.ContainerStatuses = running("app", cores(4)) }, 4},
		"cannot grow": {func(pod *corev1.Pod) {
			pod.Status.ContainerStatuses, pod.Status.Conditions = running("app", cores(1)), infeasible
		}, 1},
	} {
		pod := &corev1.Pod{Spec: synth.Spec(cores(2))}
		test.change(pod)
		if got := clusterstate.Requests(pod).CPU; got != 1000*test.cores {
			t.Errorf("%s: requests %dm, want %d cores", name, got, test.cores)
		}
	}
}

func TestRequestsShortcutsAgreeWithTheFullSum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	some := func() corev1.ResourceList { return synth.Resources(random.Int64N(4), random.Int64N(2)) }
	for range 5000 {
		pod := &corev1.Pod{Spec: synth.Spec(some())}
		for _, change := range []func(){
			func() { pod.Spec.Overhead = some() },
			func() { pod.Spec.Resources = &corev1.ResourceRequirements{Requests: some()} },
			func() {
				pod.Spec.InitContainers = []corev1.Container{initContainer(1, new(corev1.ContainerRestartPolicyAlways))}
			},
			func() { pod.Status.InitContainerStatuses = running("init", cores(random.Int64N(3))) },
			func() { pod.Status.ContainerStatuses = running("app", some()) },
			func() { pod.Status.AllocatedResources = some() },
			func() { pod.Status.Resources = &corev1.ResourceRequirements{Requests: some()} },
			func() { pod.Status.Conditions = infeasible },
		} {
			if random.IntN(3) == 0 {
				change()
			}
		}
		want := clusterstate.ResourcesOf(resource.PodRequests(pod, resource.PodResourcesOptions{UseStatusResources: true, InPlacePodLevelResourcesVerticalScalingEnabled: true}))
		want.Pods = 1
		if got := clusterstate.Requests(pod); !reflect.DeepEqual(got, want) {
			t.Fatalf("requests are %v, want %v, for %v", got, want, pod)
		}
	}
}
