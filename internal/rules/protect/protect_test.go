package protect_test

import (
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

func TestWhatThePodIs(t *testing.T) {
	critical := func(s *scene) { s.pod.Spec.Priority = new(int32(2_000_001_000)) }
	own := func(s *scene) { s.pod.Labels["app.kubernetes.io/name"] = "evenkeel" }
	ownerless := func(s *scene) { s.pod.OwnerReferences = nil }
	run(t, []row{
		same("plain", "Evict"),
		same("DaemonSet", "DaemonSet", ownedBy("apps/v1", "DaemonSet"), movable),
		same("mirror", "Mirror", annotate(corev1.MirrorPodAnnotationKey, "x")),
		same("owned by its node", "Mirror", ownedBy("v1", "Node")),
		same("ownerless", "NoController", ownerless, movable),
		same("an owner that is no controller", "NoController", func(s *scene) { s.pod.OwnerReferences[0].Controller = nil }),
		same("terminating", "Terminating", func(s *scene) { s.pod.DeletionTimestamp = new(metav1.NewTime(now)) }),
		same("released", "Released", func(s *scene) { s.pod.Labels[v1alpha1.LabelReleased] = "x" }),
		same("not selected", "NotSelected", movable, func(s *scene) {
			s.policy.Spec.PodSelector = &metav1.LabelSelector{MatchLabels: map[string]string{"app": "db"}}
		}),
		optional("critical by priority", "SystemCritical", critical),
		optional("critical by class", "SystemCritical", func(s *scene) { s.pod.Spec.PriorityClassName = "system-cluster-critical" }),
		same("critical but movable", "Evict", critical, movable),
		optional("Evenkeel's own", "Evenkeel", own),
		same("a namesake elsewhere", "Evict", own, func(s *scene) { s.ownNamespace = "evenkeel-system" }),
		same("Job", "Job", ownedBy("batch/v1", "Job")),
		{"a lone Job pod, allowed", 1, []edit{ownedBy("batch/v1", "Job"), allow(v1alpha1.Allow{Jobs: true})}, "Evict", "Evict", ""},
		same("StatefulSet", "Evict", ownedBy("apps/v1", "StatefulSet")),
		same("ReplicationController", "Evict", ownedBy("v1", "ReplicationController")),
		same("unknown kind", "UnknownController", ownedBy("argoproj.io/v1alpha1", "Workflow")),
		same("known kind of an unknown group", "UnknownController", ownedBy("batch.volcano.sh/v1alpha1", "Job"), allow(v1alpha1.Allow{Jobs: true})),
		same("unknown kind but movable", "Evict", ownedBy("example.com/v1", "Pool"), movable),
		same("unknown kind but named", "Evict", ownedBy("example.com/v1", "Pool"), allow(v1alpha1.Allow{Controllers: &[]string{"example.com/Pool"}})),
		same("a namesake of the kind that is named", "UnknownController", ownedBy("example.org/v1", "Pool"), allow(v1alpha1.Allow{Controllers: &[]string{"example.com/Pool"}})),
		same("a well-known operator", "Evict", ownedBy("core.strimzi.io/v1beta2", "StrimziPodSet")),
		same("controller being deleted", "ControllerGone", func(s *scene) { s.web.ReplicaSet.DeletionTimestamp = new(metav1.NewTime(now)) }),
		same("controller replaced", "ControllerGone", func(s *scene) { s.web.ReplicaSet.UID = "other" }),
		same("controller absent among others", "ControllerGone", func(s *scene) { s.web.ReplicaSet.Name = "other" }),
		same("written by hand", "Evict", podsOnly, func(s *scene) {
			for _, pod := range s.web.Pods {
				pod.OwnerReferences = []metav1.OwnerReference{{Kind: "ReplicaSet", Name: "web"}}
				pod.UID, pod.CreationTimestamp, pod.Status = "", metav1.Time{}, corev1.PodStatus{}
			}
		}),
	})
}

func TestAnnotationsAndVolumes(t *testing.T) {
	disk := corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}
	host := corev1.VolumeSource{HostPath: &corev1.HostPathVolumeSource{Path: "/data"}}
	scratch := allow(v1alpha1.Allow{Scratch: true})
	mount := func(name, path string, readOnly bool) edit {
		return func(s *scene) {
			app := &s.pod.Spec.Containers[0]
			app.VolumeMounts = append(app.VolumeMounts, corev1.VolumeMount{Name: name, MountPath: path, ReadOnly: readOnly})
		}
	}
	const safe = "cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes"
	run(t, []row{
		same("pin beats movable", "Pinned", annotate(v1alpha1.AnnotationPin, "true"), movable),
		same("misspelt pin", "Pinned", annotate(v1alpha1.AnnotationPin, "yes")),
		same("pin off", "Evict", annotate(v1alpha1.AnnotationPin, "false")),
		same("Karpenter", "DoNotDisrupt", annotate("karpenter.sh/do-not-disrupt", "true"), movable),
		same("Karpenter, for two hours", "DoNotDisrupt", annotate("karpenter.sh/do-not-disrupt", "2h")),
		same("Karpenter, run out", "Evict", annotate("karpenter.sh/do-not-disrupt", "30m")),
		same("autoscaler", "DoNotDisrupt", annotate("cluster-autoscaler.kubernetes.io/safe-to-evict", "false")),
		same("descheduler", "DoNotDisrupt", annotate("descheduler.alpha.kubernetes.io/prefer-no-eviction", "")),
		{"emptyDir", 3, []edit{volume("cache", disk)}, "EmptyDir", "EmptyDir", "cache"},
		same("emptyDir allowed", "Evict", volume("cache", disk), allow(v1alpha1.Allow{EmptyDir: true})),
		same("scratch allowed", "Evict", volume("nginx-cache", disk), volume("scratch-data", disk), scratch),
		same("scratch by its path", "Evict", volume("work", disk), mount("work", "/var/run/app", false), scratch),
		same("not scratch by its name", "EmptyDir", volume("kafka-logs", disk), scratch),
		same("not scratch by its path", "EmptyDir", volume("cache", disk), mount("cache", "/var/lib/db", false), scratch),
		same("a word within a word is none", "EmptyDir", volume("catalog", disk), scratch),
		same("safe to evict", "Evict", volume("db", disk), volume("logs", host), annotate("cluster-autoscaler.kubernetes.io/safe-to-evict", "true")),
		same("safe on completion", "DoNotDisrupt", annotate("cluster-autoscaler.kubernetes.io/safe-to-evict", "on-completion")),
		optional("hostPath that is only read", "HostPath", volume("certs", host), mount("certs", "/etc/ssl", true)),
		same("hostPath that is also written", "HostPath", volume("certs", host), mount("certs", "/etc/ssl", true), mount("certs", "/out", false)),
		same("every reason", "Pinned,DoNotDisrupt,EmptyDir,HostPath,DisruptionBudget", annotate(v1alpha1.AnnotationPin, "true"),
			annotate("karpenter.sh/do-not-disrupt", "true"), volume("db", disk), volume("logs", host), budget("pdb", "", "0")),
		same("emptyDir in memory", "Evict", volume("tmp", corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{Medium: corev1.StorageMediumMemory}})),
		same("mesh volume", "Evict", volume("istio-data", disk)),
		same("declared safe", "Evict", volume("cache", disk), volume("logs", host), annotate(safe, "cache, logs")),
		same("only one declared safe", "HostPath", volume("cache", disk), volume("logs", host), annotate(safe, "cache")),
		same("hostPath allowed", "Evict", volume("logs", host), allow(v1alpha1.Allow{HostPath: true})),
		same("hostPath but movable", "Evict", volume("logs", host), movable),
	})
}

func TestTemplates(t *testing.T) {
	request := func(milliCPU int64) edit {
		return func(s *scene) { s.pod.Spec.Containers[0].Resources.Requests = synth.Resources(milliCPU, 0) }
	}
	run(t, []row{
		same("names its node", "TemplateNamesNode", movable, func(s *scene) { s.web.ReplicaSet.Spec.Template.Spec.NodeName = "a" }),
		same("another selector", "TemplateDiffers", func(s *scene) { s.web.ReplicaSet.Spec.Template.Spec.NodeSelector = map[string]string{"a": "b"} }),
		same("gated", "TemplateDiffers", func(s *scene) {
			s.web.ReplicaSet.Spec.Template.Spec.SchedulingGates = []corev1.PodSchedulingGate{{Name: "example.com/queue"}}
		}),
		same("bare ReplicaSet with new rules", "TemplateDiffers", func(s *scene) {
			s.web.ReplicaSet.OwnerReferences = nil
			s.web.ReplicaSet.Spec.Template.Spec.TopologySpreadConstraints = []corev1.TopologySpreadConstraint{{MaxSkew: 1}}
		}),
		{"grown in place", 3, []edit{request(900)}, "TemplateDiffers", "Evict", "requests"},
		same("grown in place but movable", "Evict", request(900), movable),
		{"shrunk in place", 3, []edit{request(100), movable}, "TemplateDiffers", "Evict", ""},
		same("injected sidecar and default", "Evict", func(s *scene) {
			s.pod.Spec.Containers[0].Resources.Requests = synth.Resources(500, 1<<20)
			s.pod.Spec.Containers = append(s.pod.Spec.Containers, corev1.Container{Name: "proxy"})
		}),
		same("outdated revision", "TemplateDiffers", ownedBy("apps/v1", "StatefulSet"), func(s *scene) {
			s.pod.Labels[appsv1.ControllerRevisionHashLabelKey] = "web-1"
			s.StatefulSets = []*appsv1.StatefulSet{{
				ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "web"}, Status: appsv1.StatefulSetStatus{UpdateRevision: "web-2"},
			}}
		}),
	})
}
