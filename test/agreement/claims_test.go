//go:build e2e

package agreement

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
)

const claimsNamespace = "claims"

// randomSlices gives a node devices of one model, of which some may be tainted or share a card's memory.
func randomSlices(random *rand.Rand, node string) []*resourcev1.ResourceSlice {
	slice := synth.Slice(node, []string{"small", "large"}[random.IntN(2)], 2+random.IntN(7))
	memory := func(amount int) map[string]resourcev1.Counter {
		return map[string]resourcev1.Counter{"memory": {Value: *resource.NewQuantity(int64(amount), resource.DecimalSI)}}
	}
	partitioned := random.IntN(3) == 0
	for i := range slice.Spec.Devices {
		if random.IntN(6) == 0 {
			slice.Spec.Devices[i].Taints = []resourcev1.DeviceTaint{{Key: "hot", Effect: resourcev1.DeviceTaintEffectNoSchedule}}
		}
		if partitioned {
			slice.Spec.Devices[i].ConsumesCounters = []resourcev1.DeviceCounterConsumption{{CounterSet: "card", Counters: memory(1 + i%2)}}
		}
	}
	if !partitioned {
		return []*resourcev1.ResourceSlice{slice}
	}
	slice.Spec.Pool.ResourceSliceCount = 2
	counters := slice.DeepCopy()
	counters.Name, counters.Spec.Devices, counters.Spec.SharedCounters = node+"-card", nil, []resourcev1.CounterSet{{Name: "card", Counters: memory(5)}}
	return []*resourcev1.ResourceSlice{slice, counters}
}

func randomTemplate(random *rand.Rand, name string) *resourcev1.ResourceClaimTemplate {
	template := synth.ClaimTemplate(claimsNamespace, name, 1+random.Int64N(4))
	claim := &template.Spec.Spec.Devices
	exact := claim.Requests[0].Exactly
	if random.IntN(3) == 0 {
		exact.Selectors = synth.Selecting(`device.attributes["` + synth.Driver + `"].model == "large"`)
	}
	if random.IntN(3) == 0 {
		exact.Tolerations = []resourcev1.DeviceToleration{{Key: "hot", Operator: resourcev1.DeviceTolerationOpExists}}
	}
	switch random.IntN(6) {
	case 0:
		exact.Count, claim.Constraints = 2, []resourcev1.DeviceConstraint{{MatchAttribute: new(resourcev1.FullyQualifiedName(synth.Driver + "/numa"))}}
	case 1:
		exact.AllocationMode, exact.Count = resourcev1.DeviceAllocationModeAll, 0
	case 2:
		claim.Requests[0] = resourcev1.DeviceRequest{Name: "gpus", FirstAvailable: []resourcev1.DeviceSubRequest{
			{Name: "many", DeviceClassName: synth.Driver, Count: 5}, {Name: "few", DeviceClassName: synth.Driver, Count: exact.Count, Selectors: exact.Selectors},
		}}
	}
	return template
}

func claimingPod(name, template string) *corev1.Pod {
	pod := &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Namespace: claimsNamespace, Name: name}, Spec: sandbox.PodTemplate(name, "10m", "16Mi").Spec}
	synth.Claiming(template)(&pod.Spec)
	return pod
}

// Each round lets the stock scheduler allocate some more devices, and then asks about a pod of every template.
func TestAgreementOnClaims(t *testing.T) {
	const rounds, templates, arrivals = 4, 30, 5
	cluster, random := sandbox.ForTest(t, sandbox.Options{ControllerManagerArgs: []string{"--kube-api-qps=500", "--kube-api-burst=500"}}), rand.New(rand.NewPCG(*firstSeed, 0))
	if cluster.OlderThan("1.34") {
		t.Skip("this Kubernetes has no resource.k8s.io/v1")
	}
	must(t, cluster.AddNamespace(t.Context(), claimsNamespace))
	createAll(t, cluster, synth.DeviceClass())
	for i := range nodes {
		must(t, cluster.AddNodes(t.Context(), sandbox.Node(fmt.Sprint("gpus-", i), "8", "32Gi")))
		createAll(t, cluster, randomSlices(random, fmt.Sprint("gpus-", i))...)
	}
	createAll(t, cluster, synth.ClaimTemplate(claimsNamespace, "one", 1))
	for i := range templates {
		createAll(t, cluster, randomTemplate(random, fmt.Sprint("template-", i)))
	}
	verdicts := map[bool]int{}
	for turn := range rounds {
		t.Run(fmt.Sprint("round ", turn), func(t *testing.T) {
			for i := range arrivals {
				createAll(t, cluster, claimingPod(fmt.Sprint("resident-", turn, "-", i), "one"))
			}
			must(t, sandbox.Await(t.Context(), func(ctx context.Context) error {
				var waiting corev1.PodList
				if err := cluster.Client.List(ctx, &waiting, client.MatchingFields{"spec.nodeName": ""}); err != nil || len(waiting.Items) == 0 {
					return err
				}
				return errors.New("some residents have no node")
			}))
			r := &round{T: t, cluster: cluster}
			var err error
			r.snapshot, err = snapshot.Load(t.Context(), cluster.Config)
			must(t, err)
			pods := make([]*corev1.Pod, templates)
			for i := range pods {
				pods[i] = claimingPod(fmt.Sprint("asked-", turn, "-", i), fmt.Sprint("template-", i))
			}
			for _, asked := range startOracle(t, cluster).ask(t, pods...) {
				r.compareClaims(asked, verdicts)
			}
		})
	}
	if t.Logf("the scheduler accepted %d and refused %d", verdicts[true], verdicts[false]); min(verdicts[true], verdicts[false]) < rounds*templates*nodes/10 {
		t.Error("too few verdicts of one kind")
	}
}

// compareClaims wants the same answer both ways, since the model asks the scheduler's own allocator.
func (r *round) compareClaims(asked answer, verdicts map[bool]int) {
	snapshot.StripObject(asked.pod)
	state, err := clusterstate.New(r.snapshot)
	must(r.T, err)
	state.Put(asked.pod)
	model := placement.NewCluster(state).Model(r.snapshot.Nodes, []placement.Job{{Pod: asked.pod}}, placement.Setting{}).NewState()
	for machine, node := range r.snapshot.Nodes {
		host, refusal := state.Node(node.Name), model.SchedulerRefusal(0, machine)
		if refusal == "" {
			refusal = string(host.Requested.Lacking(&state.NewPod(asked.pod).Requests, &host.Allocatable))
		}
		accepted := asked.feasible.Has(node.Name)
		if verdicts[accepted]++; accepted != (refusal == "") {
			r.Errorf("%s on %s: the scheduler's answer is %t, and the model's refusal %q", asked.pod.Name, node.Name, accepted, refusal)
		}
	}
}
