package synth_test

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	resourcehelper "k8s.io/component-helpers/resource"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

// planManaged runs evenkeel plan on the managed cluster, and returns the plan and the exit code.
func planManaged(t *testing.T, allow v1alpha1.Allow, flags ...string) (plan v1alpha1.Plan, code int) {
	t.Helper()
	cluster := synth.Managed()
	policy := &v1alpha1.RebalancePolicy{Spec: v1alpha1.RebalancePolicySpec{Allow: allow}}
	policy.Name = "workers"
	cluster.Add(policy)
	var input, stdout, stderr bytes.Buffer
	if err := (&dump.Dump{Snapshot: cluster}).WriteJSON(&input); err != nil {
		t.Fatal(err)
	}
	code = cli.Main(append([]string{"evenkeel", "plan", "-f", "-", "-o", "json"}, flags...), &input, &stdout, &stderr)
	if err := json.Unmarshal(stdout.Bytes(), &plan); err != nil {
		t.Fatalf("%v: %s", err, &stderr)
	}
	return plan, code
}

func TestEachManagedWorkerCanBeDrainedWithWhatThePlanNames(t *testing.T) {
	var needConsent []string
	for _, node := range synth.Managed().Nodes {
		if len(node.Spec.Taints) > 0 {
			continue
		}
		plan, code := planManaged(t, v1alpha1.Allow{}, "--drain", node.Name)
		if code != 0 {
			needConsent = append(needConsent, node.Name)
			i := slices.IndexFunc(plan.Allowances, func(offer v1alpha1.Allowance) bool { return offer.Shortfall == 0 })
			if i < 0 {
				t.Fatalf("%s cannot be drained, and no allowance would help: %s", node.Name, plan.Explanation)
			}
			allow := v1alpha1.Allow{Controllers: &plan.Allowances[i].Controllers}
			for _, field := range plan.Allowances[i].Fields {
				if field := protect.AllowField(field); field != protect.AllowControllers {
					protect.Allowance{Field: field}.Grant(&allow)
				}
			}
			plan, code = planManaged(t, allow, "--drain", node.Name)
		}
		if code != 0 || plan.Shortfall != nil {
			t.Errorf("%s: exit code %d: %s", node.Name, code, plan.Explanation)
		}
		replay(t, plan)
	}
	if want := []string{"node-1", "node-2", "node-3"}; !slices.Equal(needConsent, want) {
		t.Errorf("%v need consent, want the database's nodes, %v", needConsent, want)
	}
}

func TestDefaultPlanOfTheManagedClusterDoesNoHarm(t *testing.T) {
	plan, code := planManaged(t, v1alpha1.Allow{})
	if balance := plan.Aim(v1alpha1.AimBalance); code != 0 || balance.Before != 93.75 || balance.After > 50 || len(plan.Pools) != 3 {
		t.Errorf("want the workers' peak brought below 50%%, and three pools, got %+v", plan)
	}
	for _, move := range plan.Moves {
		if move.Namespace != "shop" || move.Workload == "Deployment/sessions" || move.Downtime || move.Loses != "" {
			t.Errorf("moves a protected pod: %+v", move)
		}
	}
	replay(t, plan)
}

// replay checks each step of a plan, with none of the planner's code.
func replay(t *testing.T, plan v1alpha1.Plan) {
	t.Helper()
	cluster := synth.Managed()
	nodes := map[string]*corev1.Node{}
	for _, node := range cluster.Nodes {
		nodes[node.Name] = node
	}
	spread := func(app string) (mostOnANode, zones int) {
		byNode, byZone := map[string]int{}, map[string]bool{}
		for _, pod := range cluster.Pods {
			if node := pod.Spec.NodeName; pod.Labels["app"] == app {
				byNode[node]++
				mostOnANode, byZone[nodes[node].Labels[corev1.LabelTopologyZone]] = max(mostOnANode, byNode[node]), true
			}
		}
		return mostOnANode, len(byZone)
	}
	for _, move := range plan.Moves {
		pod := cluster.Pods[slices.IndexFunc(cluster.Pods, func(pod *corev1.Pod) bool { return pod.UID == move.UID })]
		from, to, app := nodes[move.From], nodes[move.To], pod.Labels["app"]
		mostBefore, zonesBefore := spread(app)
		pod.Spec.NodeName = move.To
		if autoscaler := cluster.Autoscalers[0]; autoscaler.Spec.TargetRef.Name == app {
			pod.Spec.Containers[0].Resources.Requests = autoscaler.Status.Recommendation.ContainerRecommendations[0].Target
		}
		most, zones := spread(app)
		differs := func(label string) bool { return from.Labels[label] != to.Labels[label] }
		hasDisk := slices.ContainsFunc(pod.Spec.Volumes, func(volume corev1.Volume) bool { return volume.PersistentVolumeClaim != nil })
		// A drain may fill the nodes that are left evenly, which in a pool of two is all on one.
		onlyNodeLeft := move.Reason == v1alpha1.ReasonDrain && !strings.HasPrefix(move.From, "node-")
		for harm, done := range map[string]bool{
			"goes to the control plane":    len(to.Spec.Taints) > 0,
			"changes its operating system": differs(corev1.LabelOSStable),
			"changes its kind of capacity": differs("eks.amazonaws.com/capacityType"),
			"leaves its disk's zone":       hasDisk && differs(corev1.LabelTopologyZone),
			"gathers replicas":             !onlyNodeLeft && (most > mostBefore || zones == 1 && zonesBefore > 1),
			"overfills its node":           overfull(to, cluster.Pods),
		} {
			if done {
				t.Errorf("%s: %+v", harm, move)
			}
		}
	}
}

func overfull(node *corev1.Node, pods []*corev1.Pod) bool {
	cpu, memory := node.Status.Allocatable.Cpu().MilliValue(), node.Status.Allocatable.Memory().Value()
	for _, pod := range pods {
		if pod.Spec.NodeName == node.Name {
			requests := resourcehelper.PodRequests(pod, resourcehelper.PodResourcesOptions{})
			cpu, memory = cpu-requests.Cpu().MilliValue(), memory-requests.Memory().Value()
		}
	}
	return cpu < 0 || memory < 0
}
