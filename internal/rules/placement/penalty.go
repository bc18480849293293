package placement

import (
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// penalty counts a pod's violations of a rule that depends on its node alone.
type penalty struct {
	id   int
	kind Kind
	rule Rule
	on   func(node int) int32
}

func (p *penalty) at(node int) int32 {
	if node == nowhere {
		return 0
	}
	return p.on(node)
}

type penaltyKey struct {
	rule   Rule
	nodes  *nodeSet
	ranked *ranking
}

// penaltiesOf leaves out those that no node incurs. Usable are the nodes to which the pod could go.
func (a *auditor) penaltiesOf(parsed *spec, usable *nodeSet) []*penalty {
	rules := a.statics.rulesOf(parsed)
	tolerations := keyOf(parsed.pod.Spec.Tolerations...)
	penalties := []*penalty{
		a.outside(NodeAffinity, rules.affinity),
		a.outside(Taint, a.statics.scoringAtLeast(0, a.statics.lastingTaints(parsed.pod, tolerations, corev1.TaintEffectNoSchedule))),
		a.outside(TopologySpread, a.statics.labelledFor(parsed, true)),
		a.outranked(NodeAffinity, rules.preferred, usable),
		a.outranked(Taint, a.statics.lastingTaints(parsed.pod, tolerations, corev1.TaintEffectPreferNoSchedule), usable),
	}
	return slices.DeleteFunc(penalties, func(p *penalty) bool { return p == nil })
}

func (a *auditor) outside(rule Rule, nodes *nodeSet) *penalty {
	if nodes == a.statics.all {
		return nil
	}
	return cached(a.penalties, penaltyKey{rule, nodes, nil}, func() *penalty {
		return &penalty{len(a.penalties), Required, rule, func(node int) int32 { return oneIf(!nodes.has(node)) }}
	})
}

// outranked counts one for each better score that a usable node has, so that a step up mends something.
func (a *auditor) outranked(rule Rule, ranked *ranking, usable *nodeSet) *penalty {
	if len(ranked.scores) == 0 || slices.Min(ranked.scores) == slices.Max(ranked.scores) {
		return nil
	}
	return cached(a.penalties, penaltyKey{rule, usable, ranked}, func() *penalty {
		offered := a.statics.scoresOn(usable, ranked)
		better := make([]int32, len(ranked.scores))
		for group, score := range ranked.scores {
			worse, _ := slices.BinarySearch(offered, score+1)
			better[group] = int32(len(offered) - worse)
		}
		return &penalty{len(a.penalties), Preferred, rule, func(node int) int32 { return better[ranked.groups.groupOf[node]] }}
	})
}

// scoresOn returns the distinct scores of some nodes, in order.
func (s *statics) scoresOn(nodes *nodeSet, ranked *ranking) (scores []int64) {
	for node := range s.nodes {
		if nodes.has(node) {
			scores = appendNew(scores, ranked.scoreOf(node))
		}
	}
	slices.Sort(scores)
	return scores
}

// lastingTaints ranks nodes by the taints that pod does not tolerate. It leaves out those
// that tell of a node's state, such as a cordon or an autoscaler's mark: drains see to them.
func (s *statics) lastingTaints(pod *corev1.Pod, tolerations string, effect corev1.TaintEffect) *ranking {
	return s.rankByTaints(string(effect)+" "+tolerations, func(taint *corev1.Taint) bool {
		passing := ecosystem.TellsState(taint.Key) || strings.HasPrefix(taint.Key, v1alpha1.GroupVersion.Group+"/")
		return taint.Effect == effect && !passing && !tolerates(pod.Spec.Tolerations, taint)
	})
}
