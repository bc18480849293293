//go:build e2e

// Package agreement compares the placement model with the real scheduler.
package agreement

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	nodev1 "k8s.io/api/node/v1"
	storagev1 "k8s.io/api/storage/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement/scenario"
)

const (
	clusters    = 12
	nodes       = 12
	residents   = 36
	terminating = 2
	newPods     = 120
	moves       = 16
)

var firstSeed = flag.Uint64("seed", 1, "seed of the first cluster")

func TestAgreement(t *testing.T) {
	cluster := sandbox.ForTest(t, sandbox.Options{ControllerManagerArgs: []string{"--kube-api-qps=500", "--kube-api-burst=500"}})
	createStorage(t, cluster, scenario.New(0).Cluster(0, 0))
	total := &score{byRule: map[string]*verdicts{}, byReason: map[string]int{}}
	for seed := *firstSeed; seed < *firstSeed+clusters; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			generator := scenario.New(seed)
			generator.NoDeclaredFeatures = lacksDeclaredFeatures(cluster)
			objects := generator.Cluster(nodes, residents)
			r := &round{T: t, cluster: cluster, score: total}
			r.populate(objects)
			r.oracle = startOracle(t, cluster)
			r.compareNewPods(generator)
			for i, original := range objects.Pods[terminating:][:moves] {
				r.compareMove(original, i%2 == 0)
			}
			r.clear()
		})
	}
	total.check(t, cluster)
}

func lacksDeclaredFeatures(cluster *sandbox.Sandbox) bool { return cluster.OlderThan("1.36") }

func createAll[T client.Object](t *testing.T, cluster *sandbox.Sandbox, objects ...T) {
	t.Helper()
	for _, object := range objects {
		must(t, cluster.Client.Create(t.Context(), object.DeepCopyObject().(T)))
	}
}

func createStorage(t *testing.T, cluster *sandbox.Sandbox, objects *snapshot.Snapshot) {
	createAll(t, cluster, objects.Namespaces...)
	for _, namespace := range objects.Namespaces {
		must(t, cluster.AddNamespace(t.Context(), namespace.Name))
	}
	createAll(t, cluster, &nodev1.RuntimeClass{
		ObjectMeta: metav1.ObjectMeta{Name: scenario.RuntimeClass},
		Handler:    scenario.RuntimeClass,
		Overhead:   &nodev1.Overhead{PodFixed: corev1.ResourceList{corev1.ResourceCPU: resource.MustParse(scenario.OverheadCPU)}},
	})
	createAll(t, cluster, &storagev1.CSIDriver{
		ObjectMeta: metav1.ObjectMeta{Name: scenario.Driver},
		Spec:       storagev1.CSIDriverSpec{PreventPodSchedulingIfMissing: new(true)},
	})
	createAll(t, cluster, objects.Volumes...)
	createAll(t, cluster, objects.Claims...)
	must(t, sandbox.Await(t.Context(), func(ctx context.Context) error {
		var claims corev1.PersistentVolumeClaimList
		if err := cluster.Client.List(ctx, &claims); err != nil {
			return err
		}
		for _, claim := range claims.Items {
			if claim.Status.Phase != corev1.ClaimBound {
				return fmt.Errorf("claim %s is %s", claim.Name, claim.Status.Phase)
			}
		}
		return nil
	}))
}

// round is the questions about one seeded cluster.
type round struct {
	*testing.T
	cluster *sandbox.Sandbox
	oracle  *oracle
	score   *score
	// snapshot is read from the API and stripped, as the planner gets it.
	snapshot *snapshot.Snapshot
}

func (r *round) populate(objects *snapshot.Snapshot) {
	must(r.T, r.cluster.AddNodes(r.Context(), objects.Nodes...))
	createAll(r.T, r.cluster, objects.CSINodes...)
	for _, pod := range objects.Pods {
		pod.Annotations = map[string]string{sandbox.AnnotationStopDelay: "1h"}
	}
	createAll(r.T, r.cluster, objects.Pods...)
	for _, pod := range objects.Pods[:terminating] {
		r.terminate(pod)
	}
	var err error
	r.snapshot, err = snapshot.Load(r.Context(), r.cluster.Config)
	must(r.T, err)
}

func (r *round) clear() {
	for _, pod := range r.snapshot.Pods {
		remove(r.T, r.cluster, pod)
	}
	must(r.T, r.cluster.Client.DeleteAllOf(r.Context(), &corev1.Node{}))
}

func (r *round) terminate(pod *corev1.Pod) {
	must(r.T, r.cluster.Client.Delete(r.Context(), pod, client.GracePeriodSeconds(3600)))
}

func (r *round) release(pod *corev1.Pod) {
	patch := fmt.Appendf(nil, `{"metadata": {"labels": {%q: null, %q: %q}}}`,
		appsv1.DefaultDeploymentUniqueLabelKey, v1alpha1.LabelReleased, pod.Labels[appsv1.DefaultDeploymentUniqueLabelKey])
	must(r.T, r.cluster.Client.Patch(r.Context(), pod.DeepCopy(), client.RawPatch(types.MergePatchType, patch)))
}

func (r *round) compareNewPods(generator *scenario.Generator) {
	pods, rules := make([]*corev1.Pod, newPods), make([][]string, newPods)
	for i := range pods {
		pods[i], rules[i] = generator.Pod()
	}
	answers := r.oracle.ask(r.T, pods...)
	var jobs []placement.Job
	for _, asked := range answers {
		snapshot.StripObject(asked.pod)
		jobs = append(jobs, placement.Job{Pod: asked.pod})
	}
	state := r.model(jobs...).NewState()
	for job, asked := range answers {
		for machine := range r.snapshot.Nodes {
			r.compare(asked, machine, state.SchedulerRefusal(job, machine), rules[job])
		}
	}
}

// compareMove asks about a replacement twice: beside its released or
// terminating original, and once that is gone. The model sees neither step.
func (r *round) compareMove(template *corev1.Pod, surge bool) {
	index := slices.IndexFunc(r.snapshot.Pods, func(pod *corev1.Pod) bool { return pod.Name == template.Name })
	original := r.snapshot.Pods[index]
	state := r.model(placement.Job{Pod: original, Surge: surge}).NewState()
	forced := r.model(placement.Job{Pod: original, Forced: true}).NewState()
	replacement := template.DeepCopy()
	replacement.Name, replacement.Spec.NodeName = template.Name+"-next", ""

	method := "move: original terminating"
	if surge {
		method = "move: original released"
		r.release(template)
	} else {
		r.terminate(template)
	}
	beside := r.oracle.ask(r.T, replacement)[0]
	remove(r.T, r.cluster, original)
	replacement.Name += "-again"
	after := r.oracle.ask(r.T, replacement)[0]

	for machine, node := range r.snapshot.Nodes {
		if node.Name == original.Spec.NodeName {
			continue
		}
		r.compare(beside, machine, state.SchedulerRefusal(0, machine), []string{method})
		r.compare(after, machine, forced.SchedulerRefusal(0, machine), []string{"move: original gone"})
		if state.Refusal(0, machine) == "" && r.fits(original, node) && !after.feasible.Has(node.Name) {
			r.Errorf("%s may move to %s, but its rules do not hold there once the original is gone", original.Name, node.Name)
		}
	}
	r.snapshot.Pods = slices.Delete(r.snapshot.Pods, index, index+1)
}

func (r *round) model(jobs ...placement.Job) *placement.Model {
	state, err := clusterstate.New(r.snapshot)
	if err != nil {
		r.Fatal(err)
	}
	indexed := placement.NewCluster(state)
	for _, job := range jobs {
		if pins := indexed.Pins(job.Pod); len(pins) > 0 {
			r.Fatalf("%s is pinned: %v", job.Pod.Name, pins)
		}
	}
	return indexed.Model(r.snapshot.Nodes, jobs, placement.Setting{})
}

func (r *round) compare(asked answer, machine int, refusal string, rules []string) {
	node := r.snapshot.Nodes[machine]
	if refusal == "" && !r.fits(asked.pod, node) {
		refusal = "the node has no room"
	}
	accepted := asked.feasible.Has(node.Name)
	r.score.add(accepted, refusal, rules)
	switch {
	case refusal == "" && !accepted:
		spec, _ := yaml.Marshal(asked.pod.Spec)
		r.Errorf("the model accepts %s on %s, and the scheduler does not:\n%s", asked.pod.Name, node.Name, spec)
	case refusal != "" && accepted:
		r.Logf("only the model refuses %s on %s: %s", asked.pod.Name, node.Name, refusal)
	}
}

// fits does the sums that plans and preflight do.
func (r *round) fits(pod *corev1.Pod, node *corev1.Node) bool {
	var taken clusterstate.Resources
	for _, other := range r.snapshot.Pods {
		if other.Spec.NodeName == node.Name && !clusterstate.Finished(other) {
			taken.Add(new(clusterstate.Requests(other)))
		}
	}
	return taken.Lacking(new(clusterstate.Requests(pod)), new(clusterstate.ResourcesOf(node.Status.Allocatable))) == ""
}
