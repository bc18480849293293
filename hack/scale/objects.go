package main

import (
	"crypto/sha256"
	"fmt"
	"iter"
	"maps"
	"strconv"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

const (
	podsPerNode = 30
	// oldRevisions is how many empty ReplicaSets each Deployment keeps from past rollouts.
	oldRevisions  = 2
	imagesPerNode = 30
	tokenVolume   = "kube-api-access"
)

func generate(nodes int) *snapshot.Snapshot {
	return synth.Generate(synth.Options{Seed: 1, Nodes: nodes, Pods: podsPerNode * nodes, Fill: 0.6, Constrained: true})
}

// realistic yields a generated cluster's objects at the size that they have in production.
func realistic(cluster *snapshot.Snapshot) iter.Seq[client.Object] {
	return func(yield func(client.Object) bool) {
		fields := fieldSets{}
		for object := range rig.Objects(cluster) {
			family := []client.Object{object}
			switch object := object.(type) {
			case *corev1.Node:
				fleshNode(object)
			case *corev1.Pod:
				fleshPod(object)
			case *appsv1.Deployment:
				fleshTemplate(&object.Spec.Template)
			case *appsv1.ReplicaSet:
				fleshTemplate(&object.Spec.Template)
				for revision := range oldRevisions {
					family = append(family, retired(object, revision+1))
				}
			}
			for _, member := range family {
				if fields.manage(member); !yield(member) {
					return
				}
			}
		}
	}
}

func hex(text string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(text))) }

func addressOf(name string) string {
	sum := sha256.Sum256([]byte(name))
	return fmt.Sprintf("10.%d.%d.%d", sum[0]%64, sum[1], sum[2])
}

func retired(current *appsv1.ReplicaSet, revision int) *appsv1.ReplicaSet {
	old, id := current.DeepCopy(), hex(fmt.Sprint(current.UID, revision))
	old.Name, old.UID = current.Labels["app"]+"-"+id[:10], types.UID(id[:36])
	for _, labels := range []map[string]string{old.Labels, old.Spec.Selector.MatchLabels, old.Spec.Template.Labels} {
		labels[appsv1.DefaultDeploymentUniqueLabelKey] = id[:10]
	}
	old.Annotations[rig.AnnotationRevision] = strconv.Itoa(revision)
	old.Spec.Template.Spec.Containers[0].Image += fmt.Sprintf("-rc%d", revision)
	old.Spec.Replicas, old.Status = new(int32(0)), appsv1.ReplicaSetStatus{ObservedGeneration: 1, TerminatingReplicas: new(int32(0))}
	return old
}

func fleshTemplate(template *corev1.PodTemplateSpec) {
	// Admission adds the token's volume to each pod.
	template.Spec.Volumes, template.Spec.Containers[0].VolumeMounts = nil, nil
	template.Annotations = map[string]string{}
	fleshSpec(&template.ObjectMeta, &template.Spec)
}

func fleshSpec(object *metav1.ObjectMeta, spec *corev1.PodSpec) {
	name, app := object.Labels["app"], &spec.Containers[0]
	maps.Copy(object.Labels, map[string]string{"app.kubernetes.io/name": name, "app.kubernetes.io/version": "1.4.2", "app.kubernetes.io/managed-by": "Helm"})
	maps.Copy(object.Annotations, map[string]string{"checksum/config": hex(name), "prometheus.io/scrape": "true", "prometheus.io/port": "8080"})
	app.Args = []string{"serve", "--config=/etc/app/config.yaml"}
	app.Env = append(app.Env,
		corev1.EnvVar{Name: "DATABASE_HOST", Value: name + "-db.data.svc.cluster.local"},
		corev1.EnvVar{Name: "CACHE_HOST", Value: name + "-cache.data.svc.cluster.local"},
		corev1.EnvVar{Name: "REGION", Value: "region-1"},
		corev1.EnvVar{Name: "POD_NAME", ValueFrom: &corev1.EnvVarSource{FieldRef: &corev1.ObjectFieldSelector{APIVersion: "v1", FieldPath: "metadata.name"}}},
		corev1.EnvVar{Name: "DATABASE_PASSWORD", ValueFrom: &corev1.EnvVarSource{SecretKeyRef: &corev1.SecretKeySelector{
			LocalObjectReference: corev1.LocalObjectReference{Name: name}, Key: "password",
		}}})
	app.LivenessProbe = app.ReadinessProbe.DeepCopy()
	app.SecurityContext = &corev1.SecurityContext{RunAsNonRoot: new(true), ReadOnlyRootFilesystem: new(true), AllowPrivilegeEscalation: new(false)}
	app.VolumeMounts = append(app.VolumeMounts, corev1.VolumeMount{Name: "config", ReadOnly: true, MountPath: "/etc/app"})
	spec.Volumes = append(spec.Volumes, corev1.Volume{Name: "config", VolumeSource: corev1.VolumeSource{
		ConfigMap: &corev1.ConfigMapVolumeSource{LocalObjectReference: corev1.LocalObjectReference{Name: name}},
	}})
}

func fleshPod(pod *corev1.Pod) {
	app, token := &pod.Spec.Containers[0], &pod.Spec.Volumes[0]
	token.Name = tokenVolume + "-" + hex(pod.Name)[:5]
	app.VolumeMounts[0].Name = token.Name
	token.Projected.Sources = append(token.Projected.Sources,
		corev1.VolumeProjection{ConfigMap: &corev1.ConfigMapProjection{
			LocalObjectReference: corev1.LocalObjectReference{Name: "kube-root-ca.crt"}, Items: []corev1.KeyToPath{{Key: "ca.crt", Path: "ca.crt"}},
		}},
		corev1.VolumeProjection{DownwardAPI: &corev1.DownwardAPIProjection{Items: []corev1.DownwardAPIVolumeFile{
			{Path: "namespace", FieldRef: &corev1.ObjectFieldSelector{APIVersion: "v1", FieldPath: "metadata.namespace"}},
		}}})
	fleshSpec(&pod.ObjectMeta, &pod.Spec)
	pod.GenerateName = pod.OwnerReferences[0].Name + "-"

	status := &pod.Status
	status.HostIP, status.PodIP = addressOf(pod.Spec.NodeName), addressOf(pod.Name)
	status.HostIPs, status.PodIPs = []corev1.HostIP{{IP: status.HostIP}}, []corev1.PodIP{{IP: status.PodIP}}
	for _, mount := range app.VolumeMounts {
		status.ContainerStatuses[0].VolumeMounts = append(status.ContainerStatuses[0].VolumeMounts,
			corev1.VolumeMountStatus{Name: mount.Name, MountPath: mount.MountPath, ReadOnly: true})
	}
}

func fleshNode(node *corev1.Node) {
	id := hex(node.Name)
	maps.Copy(node.Labels, map[string]string{
		corev1.LabelArchStable: "amd64", corev1.LabelTopologyRegion: "region-1", "beta.kubernetes.io/arch": "amd64", "beta.kubernetes.io/os": "linux",
	})
	maps.Copy(node.Annotations, map[string]string{"node.alpha.kubernetes.io/ttl": "0", "volumes.kubernetes.io/controller-managed-attach-detach": "true"})
	node.Spec.ProviderID = "cloud:///" + id[:20]
	status := &node.Status
	for _, pressure := range []corev1.NodeConditionType{corev1.NodeMemoryPressure, corev1.NodeDiskPressure, corev1.NodePIDPressure} {
		status.Conditions = append(status.Conditions, corev1.NodeCondition{
			Type: pressure, Status: corev1.ConditionFalse, Reason: "KubeletHasNo" + string(pressure), LastTransitionTime: metav1.NewTime(synth.Epoch),
		})
	}
	status.Addresses = []corev1.NodeAddress{{Type: corev1.NodeInternalIP, Address: addressOf(node.Name)}, {Type: corev1.NodeHostName, Address: node.Name}}
	status.NodeInfo = corev1.NodeSystemInfo{
		MachineID: id[:32], SystemUUID: id[10:46], BootID: id[20:56], KernelVersion: "6.12.0", OSImage: "Linux", OperatingSystem: "linux",
		ContainerRuntimeVersion: "containerd://2.1.0", KubeletVersion: "v1.37.2", Architecture: "amd64",
	}
	for i := range imagesPerNode {
		image := fmt.Sprintf("registry.example/base-%d", i)
		status.Images = append(status.Images, corev1.ContainerImage{Names: []string{image + "@sha256:" + hex(image), image + ":1.4.2"}, SizeBytes: 100 << 20})
	}
}
