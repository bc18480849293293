//go:build e2e

package e2e

import (
	"errors"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// awaitRunningOn waits until the pool has so many Ready pods, all on those nodes.
func (p *pool) awaitRunningOn(count int, shorts ...string) {
	p.t.Helper()
	p.awaitThat("every pod runs again", func() bool {
		return count == len(slices.DeleteFunc(p.pods(), func(pod corev1.Pod) bool {
			return !isServing(&pod) || !slices.Contains(shorts, strings.TrimPrefix(pod.Spec.NodeName, p.node("")))
		}))
	})
}

func survival(s status) (answers string) {
	for _, entry := range s.Plan.Survival {
		answers += string(entry.Before)
	}
	return answers
}

func TestAPackedClusterSurvivesTheDeletionOfAZone(t *testing.T) {
	p := sharedPool(t, "zone-loss")
	nodes := []string{"x1", "x2", "y1", "y2", "z1", "z2"}
	p.replicateOn(4, nodes, p.dormant("web", "1"))
	for _, node := range nodes {
		p.labelNodes(corev1.LabelTopologyZone, p.node(node[:1]), node)
	}
	p.applyPolicy("objective: FewestNodes, replicas: Ignore, survive: Zone")
	expect(p, "the limit", p.awaitDone().Plan.LimitedBy, v1alpha1.LimitSurvival)
	var used []string
	for _, node := range nodes {
		if len(p.podsOn(node)) > 0 {
			used = append(used, node)
		} else {
			must(t, p.Client.Delete(t.Context(), p.nodeRef(node)))
		}
	}
	expect(p, "nodes in use", len(used), 3)
	p.awaitStatus("both losses are survived", func(s status) bool { return resting(s) && survival(s) == "YesYes" })

	must(t, p.Client.Delete(t.Context(), p.nodeRef(used[0])))
	p.awaitRunningOn(6, used[1:]...)
	p.awaitStatus("the replacements were steered", func(s status) bool {
		return len(s.Followed) > 0 && !slices.ContainsFunc(s.Followed, func(move v1alpha1.Move) bool { return !move.Steered })
	})
	p.awaitStatus("the headroom is gone", func(s status) bool { return survival(s) == "NoNo" })
	p.await(func() error {
		served, err := p.controller.Metrics(t.Context())
		if want := `evenkeel_survives{loss="Zone",policy="zone-loss",required="true"} 0`; err == nil && !strings.Contains(served, want) {
			return errors.New("the metrics lack " + want)
		}
		return err
	})
}

// Only b has room for big, and only if none of the small pods goes there, as the scheduler would have them do.
func TestReplacementsAreSteeredToTheRoomThatWasKept(t *testing.T) {
	for name, steers := range map[string]bool{"steered-loss": true, "greedy-loss": false} {
		t.Run(name, func(t *testing.T) {
			p := sharedPool(t, name)
			p.addNodes(8, "a")
			small, big := p.deployment("small", 3, "1"), p.deployment("big", 1, "5")
			p.deploy(small, big)
			p.addNodes(3, "c")
			p.addNodes(5, "b")
			p.applyPolicy("budget: {maxMoves: 0}, replicas: Ignore, survive: " + map[bool]string{true: "Node", false: "None"}[steers])
			p.awaitStatus("a node's loss is survived", func(s status) bool { return resting(s) && survival(s) == "Yes" })

			// Kubernetes would wait five minutes, and then delete the pods in any order. This is the worst.
			must(t, p.SetNodeReady(t.Context(), p.node("a"), false))
			p.awaitStatus("the node is seen to be down", func(s status) bool { return len(s.Plan.Excluded) > 0 })
			for _, deployment := range []*appsv1.Deployment{small, big} {
				for _, pod := range p.podsOn("a") {
					if pod.Labels["app"] == deployment.Name {
						must(t, p.Client.Delete(t.Context(), &pod))
					}
				}
				if deployment == small {
					p.awaitRunningOn(3, "b", "c")
				}
			}
			if steers {
				p.awaitRunningOn(4, "b", "c")
			} else {
				p.awaitThat("big waits", func() bool {
					return slices.ContainsFunc(p.pods(), func(pod corev1.Pod) bool { return clusterstate.Unschedulable(&pod) })
				})
				must(t, p.Client.Delete(t.Context(), big)) // Other pools' plans would count it.
			}
		})
	}
}

func TestAnUpgradeRestartsEachPodOnce(t *testing.T) {
	p := sharedPool(t, "pool-upgrade")
	add := func(short, release string) {
		node := sandbox.Node(p.node(short), "8", "32Gi")
		node.Labels["pool"], node.Status.NodeInfo.KubeletVersion = p.name, release
		must(t, p.AddNodes(t.Context(), node))
	}
	old := []string{"a", "b", "c"}
	for _, node := range old {
		add(node, "v1.36.0")
	}
	p.deploy(p.deployment("web", 9, "1"))
	p.applyPolicy("replicas: Ignore, tolerance: 20, pace: {settle: 2s, cooldown: 1s}")
	p.awaitStatus("the policy rests", resting)
	for _, node := range old {
		add("new-"+node, "v1.37.0")
		p.awaitCondition(v1alpha1.ConditionProgressing, "Upgrading")
		others := func() (names []string) {
			for _, pod := range slices.Concat(p.podsOn("b"), p.podsOn("c")) {
				if pod.Spec.NodeName != p.node(node) {
					names = append(names, pod.Name)
				}
			}
			return names
		}
		before := others()
		p.kubectlDrain(node)
		p.awaitClean()
		expect(p, "the other old nodes kept just their pods", slices.Equal(before, others()), true)
		must(t, p.Client.Delete(t.Context(), p.nodeRef(node)))
	}
	p.awaitStatus("the upgrade has ended", func(s status) bool { return resting(s) && s.Plan.Upgrade == nil })
	evicted := len(p.evicted())
	add("new-d", "v1.37.0")
	p.awaitThat("balancing has resumed", func() bool { return len(p.evicted()) > evicted && len(p.podsOn("new-d")) > 0 })
}
