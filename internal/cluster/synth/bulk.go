package synth

import (
	"fmt"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
)

// bulkySpec has what a typical service declares and what admission adds to it.
func bulkySpec(name string, milliCPU, memoryBytes int64) corev1.PodSpec {
	spec := Spec(Resources(milliCPU, memoryBytes))
	app := &spec.Containers[0]
	app.Image = "registry.example/" + name + ":1.4.2"
	app.Resources.Limits = Resources(0, memoryBytes)
	app.Ports = []corev1.ContainerPort{{Name: "http", ContainerPort: 8080, Protocol: corev1.ProtocolTCP}}
	app.Env = []corev1.EnvVar{{Name: "SERVICE_NAME", Value: name}, {Name: "LOG_LEVEL", Value: "info"}, {Name: "PORT", Value: "8080"}}
	app.VolumeMounts = []corev1.VolumeMount{{Name: "kube-api-access", ReadOnly: true, MountPath: "/var/run/secrets/kubernetes.io/serviceaccount"}}
	app.ReadinessProbe = &corev1.Probe{
		ProbeHandler:  corev1.ProbeHandler{HTTPGet: &corev1.HTTPGetAction{Path: "/ready", Port: intstr.FromString("http")}},
		PeriodSeconds: 10, TimeoutSeconds: 1, SuccessThreshold: 1, FailureThreshold: 3,
	}
	app.ImagePullPolicy, app.TerminationMessagePath = corev1.PullIfNotPresent, corev1.TerminationMessagePathDefault

	spec.Volumes = []corev1.Volume{{Name: "kube-api-access", VolumeSource: corev1.VolumeSource{Projected: &corev1.ProjectedVolumeSource{
		Sources: []corev1.VolumeProjection{{ServiceAccountToken: &corev1.ServiceAccountTokenProjection{Path: "token"}}},
	}}}}
	for _, taint := range []string{corev1.TaintNodeNotReady, corev1.TaintNodeUnreachable} {
		spec.Tolerations = append(spec.Tolerations, corev1.Toleration{
			Key: taint, Operator: corev1.TolerationOpExists, Effect: corev1.TaintEffectNoExecute, TolerationSeconds: new(int64(300)),
		})
	}
	spec.RestartPolicy, spec.DNSPolicy = corev1.RestartPolicyAlways, corev1.DNSClusterFirst
	spec.SchedulerName, spec.ServiceAccountName = corev1.DefaultSchedulerName, "default"
	spec.TerminationGracePeriodSeconds = new(int64(corev1.DefaultTerminationGracePeriodSeconds))
	return spec
}

// addBulk gives a running pod the status that a kubelet reports.
func addBulk(pod *corev1.Pod) {
	app, id := &pod.Spec.Containers[0], digest(pod.Name)
	pod.Status.QOSClass = corev1.PodQOSBurstable
	pod.Status.Conditions = []corev1.PodCondition{
		trueCondition(corev1.PodReadyToStartContainers), trueCondition(corev1.PodInitialized), trueCondition(corev1.PodReady),
		trueCondition(corev1.ContainersReady), trueCondition(corev1.PodScheduled),
	}
	pod.Status.ContainerStatuses = []corev1.ContainerStatus{{
		Name:               app.Name,
		Ready:              true,
		Started:            new(true),
		State:              corev1.ContainerState{Running: &corev1.ContainerStateRunning{StartedAt: metav1.NewTime(Epoch)}},
		Image:              app.Image,
		ImageID:            fmt.Sprintf("%s@sha256:%064x", app.Image, digest(app.Image)),
		ContainerID:        fmt.Sprintf("containerd://%064x", id),
		AllocatedResources: app.Resources.Requests.DeepCopy(),
		Resources:          app.Resources.DeepCopy(),
	}}
}
