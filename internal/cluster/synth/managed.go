package synth

import (
	"fmt"
	"maps"
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	autoscalingv1 "k8s.io/api/autoscaling/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
)

const (
	controlPlaneRole = "node-role.kubernetes.io/control-plane"
	poolLabel        = "eks.amazonaws.com/nodegroup"
	capacityLabel    = "eks.amazonaws.com/capacityType"
)

// Managed returns a small shop's cluster as a cloud provider would run it, just
// after node-5 and node-6 were added. It has three zones, a tainted control plane,
// general, spot and Windows pools, add-ons in kube-system, a mesh, an operator's
// database and a VerticalPodAutoscaler. Only the control plane has a taint, so
// nothing but a planner's own care keeps pods off spot and Windows nodes.
func Managed() *snapshot.Snapshot {
	var c Cluster
	c.addControlPlane()
	c.addPool("general", "node", 6, 8, nil)
	c.addPool("spot", "spot", 2, 4, map[string]string{capacityLabel: "SPOT"})
	c.addPool("windows", "win", 2, 4, map[string]string{corev1.LabelOSStable: "windows"})
	c.addAddOns()
	c.addShop()
	c.addDatabase("node-1", "node-2", "node-3")

	dashboards := withVolume(sized(250, 512), "storage", "/var/lib/dashboards", c.addDisk("monitoring", "dashboards", "node-4"))
	c.AddDeployment("monitoring", "dashboards", dashboards, "node-4").Deployment.Spec.Strategy.Type = appsv1.RecreateDeploymentStrategyType
	return &c.Snapshot
}

func (c *Cluster) addControlPlane() {
	node := c.AddNode("control-plane", Resources(2000, 8*gibibyte))
	maps.Copy(node.Labels, map[string]string{controlPlaneRole: "", corev1.LabelArchStable: "amd64", corev1.LabelTopologyZone: "zone-a"})
	node.Spec.Taints = []corev1.Taint{{Key: controlPlaneRole, Effect: corev1.TaintEffectNoSchedule}}
	for _, name := range []string{"etcd", "kube-apiserver"} {
		spec := sized(850, 2048)
		spec.PriorityClassName = "system-node-critical"
		pod := c.AddPod(metav1.NamespaceSystem, name+"-"+node.Name, spec, node.Name)
		pod.Annotations[corev1.MirrorPodAnnotationKey] = name
	}
}

// addPool adds PREFIX-1 and on, in one zone after another.
func (c *Cluster) addPool(pool, prefix string, nodes int, cores int64, labels map[string]string) {
	for i := range nodes {
		node := c.AddNode(fmt.Sprint(prefix, "-", i+1), Resources(cores*1000, 4*cores*gibibyte))
		maps.Copy(node.Labels, map[string]string{
			poolLabel: pool, capacityLabel: "ON_DEMAND", corev1.LabelArchStable: "amd64", corev1.LabelTopologyZone: fmt.Sprintf("zone-%c", 'a'+i%zones),
		})
		maps.Copy(node.Labels, labels)
	}
}

func (c *Cluster) addAddOns() {
	addOn := func(priority string, milliCPU, mebibytes int64) corev1.PodSpec {
		spec := sized(milliCPU, mebibytes)
		spec.PriorityClassName, spec.NodeSelector = priority, map[string]string{corev1.LabelOSStable: "linux"}
		return spec
	}
	const system, critical = metav1.NamespaceSystem, "system-cluster-critical"
	c.AddDeployment(system, "coredns", addOn(critical, 100, 128), "node-1", "node-2")
	c.AddBudget(system, "coredns", policyv1.PodDisruptionBudgetSpec{Selector: selecting("coredns"), MaxUnavailable: new(intstr.FromInt32(1))})
	c.AddDeployment(system, "csi-controller", withEmptyDir(addOn(critical, 100, 256), "socket-dir", "/csi"), "node-2", "node-3")
	c.AddDeployment(system, "metrics-server", withEmptyDir(addOn(critical, 100, 256), "tmp-dir", "/tmp"), "node-3")

	plugin := withVolume(addOn("system-node-critical", 200, 128), "kubelet", "/var/lib/kubelet",
		corev1.VolumeSource{HostPath: &corev1.HostPathVolumeSource{Path: "/var/lib/kubelet"}})
	plugin.Tolerations = []corev1.Toleration{{Operator: corev1.TolerationOpExists}}
	for _, node := range c.Nodes {
		if node.Labels[corev1.LabelOSStable] == "linux" {
			pod := c.AddPod(system, "csi-node-"+node.Name, plugin, node.Name)
			pod.Labels["app"], pod.OwnerReferences = "csi-node", OwnedBy("apps/v1", "DaemonSet", "csi-node", "csi-node")
		}
	}
}

func (c *Cluster) addShop() {
	const shop = "shop"
	c.AddDeployment(shop, "web", meshed(sized(500, 1024)), "node-1", "node-1", "node-1", "node-2", "node-2", "node-3", "node-3", "node-4")
	c.AddDeployment(shop, "api", meshed(sized(1000, 3072)), "node-1", "node-1", "node-2", "node-2", "node-3", "node-4")
	c.AddBudget(shop, "api", policyv1.PodDisruptionBudgetSpec{Selector: selecting("api"), MaxUnavailable: new(intstr.FromInt32(1))})
	c.AddDeployment(shop, "checkout", meshed(sized(400, 1024)), "node-1")
	c.AddDeployment(shop, "sessions", withEmptyDir(sized(500, 2048), "data", "/data"), "node-1", "node-3")

	thumbnails := sized(700, 1024)
	thumbnails.NodeSelector = map[string]string{capacityLabel: "SPOT"}
	c.AddDeployment(shop, "thumbnails", thumbnails, "spot-1", "spot-2", "spot-1", "spot-2")
	invoices := sized(1000, 4096)
	invoices.NodeSelector = map[string]string{corev1.LabelOSStable: "windows"}
	c.AddDeployment(shop, "invoices", invoices, "win-1", "win-2")

	// The pods have outgrown their template, and the next ones will be larger still.
	for _, pod := range c.AddDeployment(shop, "search", sized(500, 1024), "node-1", "node-2").Pods {
		pod.Spec.Containers[0].Resources.Requests = Resources(1200, 4*gibibyte)
		pod.Annotations["vpaUpdates"] = "Pod resources updated by search"
	}
	c.AddAutoscaler(shop, "search", Resources(1400, 4*gibibyte))
}

// addDatabase adds an instance on each node, under an operator that Evenkeel does not know.
func (c *Cluster) addDatabase(nodes ...string) {
	const namespace, database = "data", "orders"
	c.AddDeployment(namespace, "operator", sized(100, 256), "node-4")
	for i, node := range nodes {
		name := fmt.Sprint(database, "-", i+1)
		spec := withEmptyDir(withVolume(sized(1000, 4096), "data", "/var/lib/data", c.addDisk(namespace, name, node)), "scratch", "/run")
		pod := c.AddPod(namespace, name, spec, node)
		pod.Labels["app"], pod.OwnerReferences = database, OwnedBy("example.com/v1", "Database", database, database)
	}
	c.AddBudget(namespace, database, policyv1.PodDisruptionBudgetSpec{Selector: selecting(database), MinAvailable: new(intstr.FromInt(len(nodes) - 1))})
}

// AddAutoscaler adds a VerticalPodAutoscaler that gives those requests to the next pods of a Deployment made from [Spec].
func (c *Cluster) AddAutoscaler(namespace, deployment string, target corev1.ResourceList) *vpa.VerticalPodAutoscaler {
	const kind = "VerticalPodAutoscaler"
	autoscaler := &vpa.VerticalPodAutoscaler{
		TypeMeta:   metav1.TypeMeta{APIVersion: vpa.GroupVersion.String(), Kind: kind},
		ObjectMeta: c.meta(kind, namespace, deployment, nil),
		Spec:       vpa.Spec{TargetRef: autoscalingv1.CrossVersionObjectReference{APIVersion: "apps/v1", Kind: "Deployment", Name: deployment}},
	}
	autoscaler.Status.Recommendation.ContainerRecommendations = []vpa.ContainerRecommendation{{ContainerName: "app", Target: target.DeepCopy()}}
	c.Autoscalers = append(c.Autoscalers, autoscaler)
	return autoscaler
}

// addDisk adds a claim that is bound to a disk in the zone of that node.
func (c *Cluster) addDisk(namespace, name, node string) corev1.VolumeSource {
	zone := c.Nodes[slices.IndexFunc(c.Nodes, func(n *corev1.Node) bool { return n.Name == node })].Labels[corev1.LabelTopologyZone]
	size := corev1.ResourceList{corev1.ResourceStorage: Resources(0, 100*gibibyte)[corev1.ResourceMemory]}
	modes, disk := []corev1.PersistentVolumeAccessMode{corev1.ReadWriteOnce}, "disk-"+name
	c.Volumes = append(c.Volumes, &corev1.PersistentVolume{
		TypeMeta:   metav1.TypeMeta{APIVersion: "v1", Kind: "PersistentVolume"},
		ObjectMeta: c.meta("PersistentVolume", "", disk, nil),
		Spec: corev1.PersistentVolumeSpec{
			Capacity: size.DeepCopy(), AccessModes: slices.Clone(modes),
			PersistentVolumeSource: corev1.PersistentVolumeSource{CSI: &corev1.CSIPersistentVolumeSource{Driver: "disk.example.com", VolumeHandle: disk}},
			NodeAffinity: &corev1.VolumeNodeAffinity{Required: &corev1.NodeSelector{NodeSelectorTerms: []corev1.NodeSelectorTerm{{
				MatchExpressions: []corev1.NodeSelectorRequirement{{Key: corev1.LabelTopologyZone, Operator: corev1.NodeSelectorOpIn, Values: []string{zone}}},
			}}}},
		},
	})
	c.Claims = append(c.Claims, &corev1.PersistentVolumeClaim{
		TypeMeta:   metav1.TypeMeta{APIVersion: "v1", Kind: "PersistentVolumeClaim"},
		ObjectMeta: c.meta("PersistentVolumeClaim", namespace, name, nil),
		Spec:       corev1.PersistentVolumeClaimSpec{AccessModes: modes, VolumeName: disk, Resources: corev1.VolumeResourceRequirements{Requests: size}},
		Status:     corev1.PersistentVolumeClaimStatus{Phase: corev1.ClaimBound},
	})
	return corev1.VolumeSource{PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: name}}
}

func sized(milliCPU, mebibytes int64) corev1.PodSpec {
	return Spec(Resources(milliCPU, mebibytes*mebibyte))
}

func selecting(app string) *metav1.LabelSelector {
	return &metav1.LabelSelector{MatchLabels: map[string]string{"app": app}}
}

// meshed adds Istio's sidecar and volumes.
func meshed(spec corev1.PodSpec) corev1.PodSpec {
	proxy := sized(100, 128).Containers[0]
	proxy.Name, proxy.Image = "istio-proxy", "registry.example/proxy:1"
	spec.Containers = append(spec.Containers, proxy)
	return withEmptyDir(withEmptyDir(spec, "istio-data", "/var/lib/istio/data"), "workload-socket", "/var/run/secrets/workload-spiffe-uds")
}

func withEmptyDir(spec corev1.PodSpec, name, path string) corev1.PodSpec {
	return withVolume(spec, name, path, corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}})
}

// withVolume mounts a volume in the last container.
func withVolume(spec corev1.PodSpec, name, path string, source corev1.VolumeSource) corev1.PodSpec {
	spec = *spec.DeepCopy()
	last := &spec.Containers[len(spec.Containers)-1]
	last.VolumeMounts = append(last.VolumeMounts, corev1.VolumeMount{Name: name, MountPath: path})
	spec.Volumes = append(spec.Volumes, corev1.Volume{Name: name, VolumeSource: source})
	return spec
}
