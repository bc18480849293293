package placement

import (
	"math"

	corev1 "k8s.io/api/core/v1"
)

// constraint is a rule between pods whose violations are counted, once for all the pods that state it.
type constraint struct {
	constraintKey
	id int
	// pod states the rule.
	pod *corev1.Pod
	// company is set for a pairwise rule, and counted for any other.
	*company
	counted *counter
	// tallyOf has those counters' ids by side, which spares each move the way through them. A split rule has none for selectedOnly.
	tallyOf [3]int32
	// selectedPods is the number of pods that the rule selects, and bystandingPods that of those which state it and are not selected.
	selectedPods, bystandingPods int32
}

type constraintKey struct {
	kind     Kind
	rule     Rule
	shape    shape
	group    *group
	topology *topology
	label    string
	// limit is maxSkew, or the nodes over which replicas could spread.
	limit    int32
	fromZero bool
}

// shape says how a constraint's violations are counted.
type shape int

const (
	// skewed counts the fewest moves that would bring the skew within the limit.
	skewed shape = iota
	// stacked counts the replicas that share a node though they need not.
	stacked
	// oneZone counts one if several replicas are in a single zone.
	oneZone
	// repelled counts the pods that have company which they refuse, and lonely those that lack company which they want.
	repelled
	lonely
)

// side is what a pod is to a constraint. The first three shapes know only selected pods.
type side int

const (
	selectedOnly side = iota
	statesOnly
	selectedAndStates
)

func (c *constraint) isPairwise() bool { return c.shape == repelled || c.shape == lonely }

func (c *constraint) isSplit() bool { return c.isPairwise() && c.company.isSplit() }

// change is what moving a pod from one node to another would add to the violations. Either may be nowhere.
func (c *constraint) change(now *Violations, as side, from, to int) int32 {
	source, target := c.topology.domain(from), c.topology.domain(to)
	switch {
	case source == target && source != nowhere:
		return 0
	case c.isPairwise():
		return c.changeAt(now, as, from, -1) + c.changeAt(now, as, to, 1)
	}
	counts := now.tallies[c.tallyOf[selectedOnly]]
	return c.countAfter(counts, counts.countOrNone(source), counts.countOrNone(target)) - now.openOf[c.id]
}

// mayMend is the most that moving a pod off its node could mend now, wherever it went.
func (c *constraint) mayMend(now *Violations, as side, from int) int32 {
	switch {
	case now.openOf[c.id] == 0:
		return 0
	case c.shape == lonely && as != statesOnly:
		return now.openOf[c.id]
	case c.isPairwise():
		return -c.changeAt(now, as, from, -1)
	}
	counts := now.tallies[c.tallyOf[selectedOnly]]
	source := counts.countOrNone(c.topology.domain(from))
	return max(now.openOf[c.id]-min(c.countAfter(counts, source, counts.lowest), c.countAfter(counts, source, nowhere)), 0)
}

// reach is the most that one move of a pod can mend, in any state that has no more violations.
func (c *constraint) reach(now *Violations, as side) int32 {
	if !c.isPairwise() || as == statesOnly || c.shape == repelled && as == selectedAndStates && c.bystandingPods == 0 {
		return min(now.openOf[c.id], 1)
	}
	return now.openOf[c.id]
}

func (c *constraint) changeAt(now *Violations, as side, node int, step int32) int32 {
	if node == nowhere {
		return 0
	}
	var here [3]int32
	domain := c.topology.domain(node)
	if domain == nowhere {
		// Outside the topology a pod has no company at all.
		here[statesOnly] = oneIf(as != selectedOnly)
		return step * c.countIn(here)
	}
	for i, id := range c.tallyOf {
		if id != nowhere {
			here[i] = now.tallies[id].count(domain)
		} else {
			here[i] = now.sum(c.selected, domain)
		}
	}
	here[selectedOnly] -= here[selectedAndStates]
	before := c.countIn(here)
	here[as] += step
	return c.countIn(here) - before
}

// countIn counts the violations in one domain, from its pods by side.
func (c *constraint) countIn(pods [3]int32) int32 {
	others, stating, peers := pods[selectedOnly], pods[statesOnly], pods[selectedAndStates]
	switch {
	case c.shape == repelled && others > 0:
		return stating + peers
	case c.shape == repelled && peers > 0:
		return stating + peers - 1
	case c.shape == repelled || others > 0 || c.selectedPods == 0 && c.kind != Required:
		return 0
	case peers == 0:
		return stating
	}
	// The only pod of its kind is not lonely: the scheduler lets the first go anywhere.
	return oneIf(peers == 1 && c.selectedPods > 1)
}

// countAfter counts the violations once a pod has left a domain that has source pods, for one that has target. Either may be nowhere.
func (c *constraint) countAfter(counts *tally, source, target int32) int32 {
	total := counts.total - oneIf(source != nowhere) + oneIf(target != nowhere)
	above := func(level int32) int32 { return counts.above(level) - oneIf(source > level) + oneIf(target >= level) }
	domains := c.topology.domains
	occupied := domains - counts.domainsWith[0] - oneIf(source == 1) + oneIf(target == 0)
	switch {
	case c.shape == oneZone:
		return oneIf(c.selectedPods > 1 && occupied < 2)
	case c.shape == stacked:
		return max(above(divideUp(c.selectedPods, c.limit)), min(total, c.limit)-occupied)
	case c.fromZero:
		return above(c.limit)
	case domains == 0:
		return 0
	}
	// With every domain to hold from floor to floor+limit pods, each move ends one surplus and one deficit.
	fewest := int32(math.MaxInt32)
	for floor := max(divideUp(total, domains)-c.limit, 0); floor <= total/domains && fewest > 0; floor++ {
		deficit := above(floor) - (total - floor*domains)
		fewest = min(fewest, max(above(floor+min(c.limit, total)), deficit))
	}
	return fewest
}

func divideUp(a, b int32) int32 { return (a + b - 1) / b }
