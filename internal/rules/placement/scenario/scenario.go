// Package scenario makes small random clusters that are dense in placement
// rules, for tests. Every object is one that the API server accepts.
package scenario

import (
	"fmt"
	"math/rand/v2"

	corev1 "k8s.io/api/core/v1"
	storagev1 "k8s.io/api/storage/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

const (
	// Driver is the CSI driver of the volumes. A few nodes lack it.
	Driver = "disk.example.com"
	// RuntimeClass must exist with the overhead of OverheadCPU.
	RuntimeClass = "heavy"
	// OverheadCPU is what a pod of RuntimeClass needs on top of its containers.
	OverheadCPU = "700m"

	gpu            = "example.com/gpu"
	restartFeature = "RestartAllContainersOnContainerExits"
	claimsOfEach   = 4
)

var (
	namespaces = []string{"red", "green", "blue"}
	zones      = []string{"a", "b", "c"}
	claimKinds = []string{"plain", "zonal", "labelled", "legacy", "single-node", "single-pod"}
)

// Generator makes the same objects for the same seed.
type Generator struct {
	// NoDeclaredFeatures leaves out the pods that need one, which Kubernetes refuses before 1.36.
	NoDeclaredFeatures bool

	random *rand.Rand
	seed   uint64
	nodes  []string
	pods   int
	// exclusive gives most pods a team, and terms about the pods of other teams.
	exclusive bool
}

// New returns a generator. Nodes and pods of different seeds have different names.
// For every third seed, many selectors match nearly all pods.
func New(seed uint64) *Generator {
	return &Generator{random: rand.New(rand.NewPCG(seed, 0)), seed: seed, exclusive: seed%3 == 0}
}

func (g *Generator) chance(percent int) bool { return g.random.IntN(100) < percent }

func pick[T any](g *Generator, choices ...T) T { return choices[g.random.IntN(len(choices))] }

// Cluster returns nodes with pods that are bound with no regard for their
// rules. Its namespaces, claims and volumes are the same for every seed.
func (g *Generator) Cluster(nodes, pods int) *snapshot.Snapshot {
	cluster := &snapshot.Snapshot{}
	for i, name := range namespaces {
		team := []string{"shop", "shop", "bank"}[i]
		cluster.Namespaces = append(cluster.Namespaces, &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: name, Labels: map[string]string{"team": team}}})
		for _, kind := range claimKinds {
			for number := range claimsOfEach {
				claim, volume := boundClaim(name, kind, number)
				cluster.Claims, cluster.Volumes = append(cluster.Claims, claim), append(cluster.Volumes, volume)
			}
		}
	}
	for range nodes {
		node := g.node()
		cluster.Nodes, cluster.CSINodes = append(cluster.Nodes, node), append(cluster.CSINodes, g.csiNode(node.Name))
	}
	for range pods {
		pod, _ := g.Pod()
		pod.Spec.NodeName = pick(g, g.nodes...)
		// Or the taint manager would evict it.
		pod.Spec.Tolerations = append(pod.Spec.Tolerations, corev1.Toleration{Key: "retiring", Operator: corev1.TolerationOpExists})
		cluster.Pods = append(cluster.Pods, pod)
	}
	return cluster
}

func (g *Generator) node() *corev1.Node {
	name := fmt.Sprintf("node-%d-%d", g.seed, len(g.nodes))
	g.nodes = append(g.nodes, name)
	room := corev1.ResourceList{
		corev1.ResourceCPU:    resource.MustParse(pick(g, "3", "4", "8")),
		corev1.ResourceMemory: resource.MustParse("8Gi"),
		corev1.ResourcePods:   resource.MustParse(pick(g, "4", "30", "30", "30", "30", "30", "30", "30")),
		gpu:                   resource.MustParse(pick(g, "0", "1", "4")),
	}
	node := &corev1.Node{
		ObjectMeta: metav1.ObjectMeta{Name: name, Labels: map[string]string{
			corev1.LabelHostname: name, "disk": pick(g, "ssd", "hdd"), "generation": pick(g, "1", "2", "3"),
		}},
		Status: corev1.NodeStatus{Capacity: room, Allocatable: room.DeepCopy()},
	}
	if g.chance(90) {
		node.Labels[pick(g, corev1.LabelTopologyZone, corev1.LabelTopologyZone, corev1.LabelTopologyZone, corev1.LabelTopologyZone,
			corev1.LabelTopologyZone, corev1.LabelTopologyZone, corev1.LabelFailureDomainBetaZone)] = pick(g, zones...)
	}
	if g.chance(85) {
		node.Labels["rack"] = pick(g, "", "r1", "r2", "r3", "r4")
	}
	if g.chance(5) {
		node.Labels[corev1.LabelHostname] = g.nodes[0]
	}
	if g.chance(60) {
		node.Status.DeclaredFeatures = []string{restartFeature}
	}
	for _, taint := range []corev1.Taint{
		{Key: "dedicated", Value: pick(g, "x", "y"), Effect: corev1.TaintEffectNoSchedule},
		{Key: "retiring", Effect: corev1.TaintEffectNoExecute},
		{Key: "slow", Effect: corev1.TaintEffectPreferNoSchedule},
		{Key: corev1.TaintNodeUnschedulable, Effect: corev1.TaintEffectNoSchedule},
	} {
		if g.chance(7) {
			node.Spec.Taints = append(node.Spec.Taints, taint)
			node.Spec.Unschedulable = taint.Key == corev1.TaintNodeUnschedulable
		}
	}
	return node
}

func (g *Generator) csiNode(name string) *storagev1.CSINode {
	driver := storagev1.CSINodeDriver{Name: Driver, NodeID: name}
	switch {
	case g.chance(8):
		driver.Name = "other.example.com"
	case g.chance(80):
		driver.Allocatable = &storagev1.VolumeNodeResources{Count: new(pick[int32](g, 1, 2, 3))}
	}
	inTree := storagev1.CSINodeDriver{Name: "ebs.csi.aws.com", NodeID: name, Allocatable: &storagev1.VolumeNodeResources{Count: new(int32(1))}}
	return &storagev1.CSINode{ObjectMeta: metav1.ObjectMeta{Name: name}, Spec: storagev1.CSINodeSpec{Drivers: []storagev1.CSINodeDriver{driver, inTree}}}
}

func claimName(kind string, number int) string { return fmt.Sprintf("%s-%d", kind, number) }

func boundClaim(namespace, kind string, number int) (*corev1.PersistentVolumeClaim, *corev1.PersistentVolume) {
	name, zone := claimName(kind, number), zones[number%len(zones)]
	size := corev1.ResourceList{corev1.ResourceStorage: resource.MustParse("1Gi")}
	volume := &corev1.PersistentVolume{
		ObjectMeta: metav1.ObjectMeta{Name: namespace + "-" + name},
		Spec: corev1.PersistentVolumeSpec{
			Capacity:    size,
			AccessModes: []corev1.PersistentVolumeAccessMode{corev1.ReadWriteMany},
			ClaimRef:    &corev1.ObjectReference{Namespace: namespace, Name: name},
		},
	}
	volume.Spec.CSI = &corev1.CSIPersistentVolumeSource{Driver: Driver, VolumeHandle: volume.Name}
	switch kind {
	case "zonal":
		volume.Spec.NodeAffinity = &corev1.VolumeNodeAffinity{Required: &corev1.NodeSelector{NodeSelectorTerms: []corev1.NodeSelectorTerm{{
			MatchExpressions: []corev1.NodeSelectorRequirement{{Key: corev1.LabelTopologyZone, Operator: corev1.NodeSelectorOpIn, Values: []string{zone}}},
		}}}}
	case "labelled":
		volume.Labels = map[string]string{corev1.LabelTopologyZone: []string{"a", "b__c"}[number%2]}
	case "legacy":
		volume.Labels = map[string]string{corev1.LabelFailureDomainBetaZone: zone}
		volume.Spec.CSI, volume.Spec.AWSElasticBlockStore = nil, &corev1.AWSElasticBlockStoreVolumeSource{VolumeID: "vol-" + volume.Name}
	case "single-node":
		volume.Spec.AccessModes[0] = corev1.ReadWriteOnce
	case "single-pod":
		volume.Spec.AccessModes[0] = corev1.ReadWriteOncePod
	}
	return &corev1.PersistentVolumeClaim{
		ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: name},
		Spec: corev1.PersistentVolumeClaimSpec{
			AccessModes: volume.Spec.AccessModes, VolumeName: volume.Name, Resources: corev1.VolumeResourceRequirements{Requests: size},
		},
	}, volume
}
