package placement_test

import (
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	storagev1 "k8s.io/api/storage/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
)

const (
	host   = corev1.LabelHostname
	zone   = corev1.LabelTopologyZone
	driver = "disk.example.com"
)

// fixture has the nodes a1, a2, b1 and c1, in the zones a, b and c.
type fixture struct {
	synth.Cluster
}

func newFixture() *fixture {
	f := &fixture{}
	for _, name := range []string{"a1", "a2", "b1", "c1"} {
		f.AddNode(name, nil).Labels[zone] = name[:1]
	}
	return f
}

func (f *fixture) node(name string) *corev1.Node {
	return f.Nodes[slices.IndexFunc(f.Nodes, func(node *corev1.Node) bool { return node.Name == name })]
}

// app adds a Deployment with a pod on each node, and returns the first pod.
func (f *fixture) app(name string, spec corev1.PodSpec, nodes ...string) *corev1.Pod {
	if spec.Containers == nil {
		spec.Containers = synth.Spec(nil).Containers
	}
	return f.AddDeployment("shop", name, spec, nodes...).Pods[0]
}

// claim adds a bound claim, and returns its volume and a spec that mounts it.
func (f *fixture) claim(name string, mode corev1.PersistentVolumeAccessMode) (*corev1.PersistentVolume, corev1.PodSpec) {
	volume := &corev1.PersistentVolume{ObjectMeta: metav1.ObjectMeta{Name: "pv-" + name}}
	volume.Spec.CSI = &corev1.CSIPersistentVolumeSource{Driver: driver}
	f.Volumes = append(f.Volumes, volume)
	f.Claims = append(f.Claims, &corev1.PersistentVolumeClaim{
		ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: name},
		Spec:       corev1.PersistentVolumeClaimSpec{VolumeName: volume.Name, AccessModes: []corev1.PersistentVolumeAccessMode{mode}},
	})
	return volume, mounts(corev1.VolumeSource{PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: name}})
}

func (f *fixture) limit(node, driver string, volumes int32) {
	f.CSINodes = append(f.CSINodes, &storagev1.CSINode{
		ObjectMeta: metav1.ObjectMeta{Name: node},
		Spec:       storagev1.CSINodeSpec{Drivers: []storagev1.CSINodeDriver{{Name: driver, Allocatable: &storagev1.VolumeNodeResources{Count: &volumes}}}},
	})
}

func (f *fixture) model(jobs ...placement.Job) *placement.Model {
	return rulesOf(&f.Snapshot).Model(f.Nodes, jobs, placement.Setting{})
}

// targets names the other nodes to which the solver could move job.
func (f *fixture) targets(job placement.Job) string {
	model := f.model(job)
	var names []string
	for machine, node := range f.Nodes {
		if (job.New || node.Name != job.Pod.Spec.NodeName) && model.Allowed(0).Has(machine) &&
			(model.RuleClass(0) == 0 || model.Rules().NewState().Allows(0, machine)) {
			names = append(names, node.Name)
		}
	}
	return strings.Join(names, " ")
}

func mounts(source corev1.VolumeSource) corev1.PodSpec {
	return corev1.PodSpec{Volumes: []corev1.Volume{{Name: "data", VolumeSource: source}}}
}

func nodesWith(key string, values ...string) *corev1.NodeSelector {
	return &corev1.NodeSelector{NodeSelectorTerms: []corev1.NodeSelectorTerm{{
		MatchExpressions: []corev1.NodeSelectorRequirement{{Key: key, Operator: corev1.NodeSelectorOpIn, Values: values}},
	}}}
}

func term(app, key string) corev1.PodAffinityTerm {
	return corev1.PodAffinityTerm{TopologyKey: key, LabelSelector: &metav1.LabelSelector{MatchLabels: map[string]string{"app": app}}}
}

func near(terms ...corev1.PodAffinityTerm) corev1.PodSpec {
	return corev1.PodSpec{Affinity: &corev1.Affinity{PodAffinity: &corev1.PodAffinity{RequiredDuringSchedulingIgnoredDuringExecution: terms}}}
}

func apart(terms ...corev1.PodAffinityTerm) corev1.PodSpec {
	return corev1.PodSpec{Affinity: &corev1.Affinity{PodAntiAffinity: &corev1.PodAntiAffinity{RequiredDuringSchedulingIgnoredDuringExecution: terms}}}
}

func ratherApart(app, key string) corev1.PodSpec {
	return corev1.PodSpec{Affinity: &corev1.Affinity{PodAntiAffinity: &corev1.PodAntiAffinity{
		PreferredDuringSchedulingIgnoredDuringExecution: []corev1.WeightedPodAffinityTerm{{Weight: 10, PodAffinityTerm: term(app, key)}},
	}}}
}

func spread(key string, maxSkew int32, action corev1.UnsatisfiableConstraintAction) corev1.PodSpec {
	return corev1.PodSpec{TopologySpreadConstraints: []corev1.TopologySpreadConstraint{{
		TopologyKey: key, MaxSkew: maxSkew, WhenUnsatisfiable: action, LabelSelector: term("web", key).LabelSelector,
	}}}
}

func listens(address string) corev1.PodSpec {
	return corev1.PodSpec{Containers: []corev1.Container{{Ports: []corev1.ContainerPort{{HostPort: 80, HostIP: address}}}}}
}

func rulesOf(objects *snapshot.Snapshot) *placement.Cluster {
	state, err := clusterstate.New(objects)
	if err != nil {
		panic(err)
	}
	return placement.NewCluster(state)
}
