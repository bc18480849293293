package explain

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// ruledOut returns the first job that has to move, and that placement rules keep off every node with room for it.
// It returns those nodes by their objection, which is nil if there is no such job.
func (r *Report) ruledOut() (job int, roomy map[Objection][]string) {
	for _, job := range r.Stranded[:min(len(r.Stranded), mostTried)] {
		roomy = map[Objection][]string{}
		for i := range r.Nodes {
			if to := &r.Nodes[i]; to.Target && r.lackOfRoom(&r.Jobs[job].Arrival, to) == (Objection{}) {
				objection := r.refusal(job, to)
				roomy[objection] = append(roomy[objection], to.Name)
			}
		}
		if len(roomy) > 0 && roomy[Objection{}] == nil {
			return job, roomy
		}
	}
	return 0, nil
}

// commonest returns the objection that most nodes have.
func commonest(nodes map[Objection][]string) Objection {
	return slices.MinFunc(slices.Collect(maps.Keys(nodes)), func(a, b Objection) int {
		return cmp.Or(len(nodes[b])-len(nodes[a]), cmp.Compare(a.Text, b.Text))
	})
}

// WhyStranded names the rule that keeps a pod on its draining node though others have room, or returns "".
// Added are the nodes that a question supposes, of which it says why they do not help.
func (r *Report) WhyStranded(added map[string]bool) string {
	index, roomy := r.ruledOut()
	if roomy == nil {
		return ""
	}
	job, usual := &r.Jobs[index], commonest(roomy)
	opening := fmt.Sprintf("There is room for %s on %s, but", clusterstate.Key(job.Pod.Pod), phrase.Some(roomy[usual]))
	spread := r.spreadOverOwnDomain(job)
	if spread == nil || usual.Text != placement.SpreadRefusal {
		return fmt.Sprintf("%s %s. A new node helps only if it meets the rule.", opening, usual.Text)
	}
	key, noun := spread.TopologyKey, "domain"
	if key == corev1.LabelTopologyZone || key == corev1.LabelFailureDomainBetaZone {
		noun = "zone"
	}
	domain := job.From.Labels[key]
	cause := fmt.Sprintf("%s its topology spread over %s forbids that: %s takes no pods, but still counts as %s %s.", opening, key, job.From.Name, noun, domain)
	var remedies []string
	if key != corev1.LabelHostname {
		remedies = append(remedies, fmt.Sprintf("a node in %s", domain))
	}
	if job.From.Spec.Unschedulable && spread.MinDomains == nil && ptr.Deref(spread.NodeTaintsPolicy, "") != corev1.NodeInclusionPolicyHonor {
		remedies = append(remedies, "nodeTaintsPolicy: Honor in the rule")
	}
	if i := slices.IndexFunc(roomy[usual], func(name string) bool { return added[name] }); i >= 0 && key != corev1.LabelHostname {
		node := r.LoadOf(roomy[usual][i])
		cause += fmt.Sprintf(" The added node %s is in the wrong %s, %s.", node.Name, noun, node.Labels[key])
	}
	if len(remedies) == 0 {
		return cause
	}
	return fmt.Sprintf("%s What would help is %s.", cause, strings.Join(remedies, ", or "))
}

// spreadOverOwnDomain returns a hard spread constraint of job for which no node in its own domain takes pods, or nil.
func (r *Report) spreadOverOwnDomain(job *aim.Job) *corev1.TopologySpreadConstraint {
	for i := 0; job.From != nil && i < len(job.Spec.TopologySpreadConstraints); i++ {
		spread := &job.Spec.TopologySpreadConstraints[i]
		domain, labelled := job.From.Labels[spread.TopologyKey]
		open := func(node *clusterstate.Node) bool { return node.Target && node.Labels[spread.TopologyKey] == domain }
		if labelled && spread.WhenUnsatisfiable != corev1.ScheduleAnyway && !slices.ContainsFunc(r.Cluster.Nodes, open) {
			return spread
		}
	}
	return nil
}
