package cli

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// subject is what explain is asked about: a pod, a workload's pods, or a pod that has been moved and is gone.
type subject struct {
	pods  []*corev1.Pod
	moved *pastMove
}

var kindAbbreviations = map[string]string{"deploy": "deployment", "sts": "statefulset", "rs": "replicaset", "ds": "daemonset", "rc": "replicationcontroller", "po": "pod"}

// namesKind reports whether a word is a kind as kubectl takes it, such as deploy, deployments or deployment.apps.
func namesKind(word, kind string) bool {
	word, _, _ = strings.Cut(strings.ToLower(word), ".")
	return slices.Contains([]string{word, strings.TrimSuffix(word, "s"), kindAbbreviations[word]}, strings.ToLower(kind))
}

// findSubject takes NAME, NAMESPACE/NAME, KIND/NAME or NAMESPACE/KIND/NAME.
func (q *question) findSubject(in *input, given string) (subject, error) {
	parts := strings.Split(given, "/")
	namespace, kind, name := q.overrides.Context.Namespace, "pod", parts[len(parts)-1]
	switch {
	case len(parts) == 3:
		namespace, kind = parts[0], parts[1]
	case len(parts) == 2 && !namesKind(parts[0], "Pod"):
		// A namespace may be called as a kind is.
		if found, err := q.match(in, parts[0], "pod", name); err == nil {
			return found, nil
		}
		if kind = parts[0]; slices.ContainsFunc(in.Pods, func(pod *corev1.Pod) bool { return pod.Namespace == kind }) && kindAbbreviations[kind] == "" {
			namespace, kind = kind, "pod"
		}
	}
	return q.match(in, namespace, kind, name)
}

func (q *question) match(in *input, namespace, kind, name string) (subject, error) {
	isPod, byNamespace := namesKind(kind, "Pod"), map[string][]*corev1.Pod{}
	for _, pod := range in.Pods {
		if (namespace == "" || pod.Namespace == namespace) && (isPod && pod.Name == name || !isPod && !clusterstate.Finished(pod) && belongsTo(in, pod, kind, name)) {
			byNamespace[pod.Namespace] = append(byNamespace[pod.Namespace], pod)
		}
	}
	namespaces := slices.Sorted(maps.Keys(byNamespace))
	if in.config != nil {
		if current, _, _ := q.loader().Namespace(); byNamespace[current] != nil { // The configuration has just been used.
			namespaces = []string{current}
		}
	}
	switch {
	case len(namespaces) == 1:
		return subject{pods: slices.SortedFunc(slices.Values(byNamespace[namespaces[0]]), clusterstate.ComparePods)}, nil
	case len(namespaces) > 1 && isPod:
		return subject{}, fmt.Errorf("several pods have that name; give one of %s/%s", strings.Join(namespaces, "/"+name+", "), name)
	case len(namespaces) > 1:
		return subject{}, fmt.Errorf("several namespaces have a %s/%s; give one of %s with -n", kind, name, strings.Join(namespaces, ", "))
	case !isPod:
		return subject{}, fmt.Errorf("%s has no pod %s/%s, and none of a workload of that name", in.source, kind, name)
	}
	if moved := findPastMove(in, func(move *v1alpha1.MoveRecord) bool {
		return move.Pod == name && (namespace == "" || move.Namespace == namespace)
	}); moved != nil {
		return subject{moved: moved}, nil
	}
	return subject{}, fmt.Errorf("%s has no pod %s", in.source, strings.TrimPrefix(namespace+"/"+name, "/"))
}

// belongsTo reports whether the pod's controller, or that one's, has the kind and name.
func belongsTo(in *input, pod *corev1.Pod, kind, name string) bool {
	owner := workload.Resolve(nil, pod)
	if owner == nil {
		return false
	}
	is := func(ownerKind, ownerName string) bool { return ownerName == name && namesKind(kind, ownerKind) }
	if topKind, topName, _ := strings.Cut(owner.Top.Name, "/"); is(topKind, topName) || is(owner.Reference.Kind, owner.Reference.Name) {
		return true
	}
	// The pod's labels need not show its ReplicaSet's owner.
	for i := 0; owner.Parent == nil && i < len(in.ReplicaSets); i++ {
		if set := in.ReplicaSets[i]; set.Name == owner.Reference.Name && set.Namespace == pod.Namespace {
			parent := workload.Controller(&set.ObjectMeta)
			return parent != nil && is(parent.Kind, parent.Name)
		}
	}
	return false
}

// governor names the policy that has most of the pods' nodes, or returns "". For a pod with no node it is the oldest that would make room.
func (s subject) governor(in *input) (name string) {
	if s.moved != nil {
		return s.moved.policy
	}
	byAge, votes := slices.SortedFunc(slices.Values(in.Policies), clusterstate.CompareAge), map[string]int{}
	for _, pod := range s.pods {
		node := slices.IndexFunc(in.Nodes, func(node *corev1.Node) bool { return node.Name == pod.Spec.NodeName })
		if i := slices.IndexFunc(byAge, func(policy *v1alpha1.RebalancePolicy) bool {
			if node < 0 {
				return policy.Spec.Pending == v1alpha1.PendingMakeRoom
			}
			return clusterstate.Holders(policy, nil, in.Nodes[node:node+1])[policy.Name]
		}); i >= 0 {
			if votes[byAge[i].Name]++; votes[byAge[i].Name] > votes[name] {
				name = byAge[i].Name
			}
		}
	}
	return name
}

// pastMove is a move from a policy's status.
type pastMove struct {
	v1alpha1.MoveRecord
	plan   *v1alpha1.PlanRecord
	policy string
}

// findPastMove returns the latest that matches and cost the pod, or nil.
func findPastMove(in *input, matches func(*v1alpha1.MoveRecord) bool) *pastMove {
	for _, policy := range in.Policies {
		var plans []v1alpha1.PlanRecord
		// The history lacks the moves in flight, and those of an earlier release.
		if plan := policy.Status.Plan; plan != nil {
			for _, move := range plan.Moves {
				if move.Phase.InFlight() || move.Phase.Finished() && move.StartedAt != nil && move.Plan == "" {
					plans = append(plans, v1alpha1.PlanRecord{ID: cmp.Or(move.Plan, plan.ID), StartedAt: ptr.Deref(move.StartedAt, metav1.Time{}), Moves: []v1alpha1.MoveRecord{lifecycle.RecordOf(&move)}})
				}
			}
		}
		for _, plan := range append(plans, policy.Status.History...) {
			for _, move := range slices.Backward(plan.Moves) {
				if move.Result != v1alpha1.MoveSkipped && matches(&move) {
					return &pastMove{move, &plan, policy.Name}
				}
			}
		}
	}
	return nil
}

func (m *pastMove) heading() string {
	if m.LandedOn == "" {
		return fmt.Sprintf("%s/%s was evicted from %s, and no replacement has landed", m.Namespace, m.Pod, m.From)
	}
	return fmt.Sprintf("%s/%s was moved from %s to %s, where %s took its place", m.Namespace, m.Pod, m.From, m.LandedOn, m.Replacement)
}

func (m *pastMove) facts() []report.Fact {
	facts := []report.Fact{
		fact("Why", "%s, after %s", m.Reason, explain.Cause(m.plan.Trigger)),
		fact("When", "in plan %s, which started at %s", m.plan.ID, m.plan.StartedAt.UTC().Format(time.RFC3339)),
		fact("Result", "%s", m.Result), fact("Under", "policy %s", m.policy),
	}
	if m.plan.Approver != "" {
		facts = append(facts, fact("Approved", "by %s", m.plan.Approver))
	}
	return facts
}
