package placement

import (
	"cmp"
	"slices"
	"strings"
)

// Where each workload avoids all the others, each pod is in nearly as many groups as there are workloads.
// Such groups are split, by inclusion and exclusion, into parts that are either small or shared:
//
//	app exists and is not "web"  =  (app exists) − (app exists and is "web")
//
// A pod is in few parts, and any count of the group is the signed sum of its parts' counts.

const (
	// mostOverlaps is how many groups with a part in common stay whole. A whole group is quicker to count.
	mostOverlaps = 4
	// mostParts stops the splitting of further conditions, since each multiplies the parts.
	mostParts = 256
)

// part is some pods that are added to a group or taken from it.
type part struct {
	pods   *group
	weight int32
	// root is the added part that holds these pods. No pod is in two roots of a group. It is nil if the group is whole.
	root *group
}

// draftPart is the pods that meet all of root and of exceptions. An odd number of exceptions takes them away.
type draftPart struct{ root, exceptions []condition }

// overlaps counts what the groups that could be split have in common, in the order in which they are met.
type overlaps struct {
	most, groups       int
	conditions, byRoot map[string]int
}

// partsOf splits a group if it overlaps with many before it.
func (set *counterSet) partsOf(pods *group) []part {
	if pods.parts != nil {
		return pods.parts
	}
	drafts := set.overlaps.split(pods)
	if drafts == nil {
		pods.parts = []part{{pods: pods, weight: 1}}
	}
	groupOf := func(conditions []condition) *group {
		return set.group(podTerm{pods: &podSelector{key: nameOf(conditions...), alternatives: [][]condition{conditions}}})
	}
	for _, draft := range drafts {
		pods.parts = append(pods.parts, part{groupOf(slices.Concat(draft.root, draft.exceptions)), 1 - 2*int32(len(draft.exceptions)%2), groupOf(draft.root)})
	}
	return pods.parts
}

// split returns nil for a group that should stay whole.
func (o *overlaps) split(pods *group) (drafts []draftPart) {
	alternatives := pods.alternatives()
	if len(alternatives) == 0 || len(alternatives) == 1 && !slices.ContainsFunc(alternatives[0], condition.divides) {
		return nil
	}
	for _, conditions := range alternatives {
		drafts = append(drafts, o.expand(conditions)...)
	}
	overlapping := false
	for _, draft := range drafts {
		if draft.exceptions == nil {
			root := nameOf(draft.root...)
			o.byRoot[root]++
			overlapping = overlapping || o.byRoot[root] > o.most
		}
	}
	if !overlapping {
		return nil
	}
	return drafts
}

// alternatives are the ways to meet all the group's selectors, or nil if there are too many.
func (g *group) alternatives() [][]condition {
	all := g.selectors[0].alternatives
	for _, selector := range g.selectors[1:] {
		var longer [][]condition
		for _, before := range all {
			for _, own := range selector.alternatives {
				longer = append(longer, slices.Concat(before, own))
			}
		}
		if all = longer; len(all) > mostParts {
			return nil
		}
	}
	return all
}

// expand divides the rarest conditions first, since those set a group apart. One that most groups have stays whole.
func (o *overlaps) expand(conditions []condition) []draftPart {
	var whole, dividing []condition
	o.groups++
	for _, each := range conditions {
		name := nameOf(each)
		if o.conditions[name]++; each.divides() && o.conditions[name] <= max(o.groups/2, 1) {
			dividing = append(dividing, each)
		} else {
			whole = append(whole, each)
		}
	}
	slices.SortStableFunc(dividing, func(a, b condition) int { return cmp.Compare(o.conditions[nameOf(a)], o.conditions[nameOf(b)]) })
	drafts := []draftPart{{root: whole}}
	for _, each := range dividing {
		pieces := each.pieces()
		if len(drafts) > 1 && len(drafts)*len(pieces) > mostParts {
			pieces = []draftPart{{root: []condition{each}}}
		}
		var finer []draftPart
		for _, draft := range drafts {
			for _, piece := range pieces {
				finer = append(finer, draftPart{slices.Concat(draft.root, piece.root), slices.Concat(draft.exceptions, piece.exceptions)})
			}
		}
		drafts = finer
	}
	return drafts
}

func (c condition) divides() bool {
	return c.key != unknownNamespace && (c.negated || len(c.values) > 1)
}

// pieces are one for each value. A negated condition is all pods, less those.
func (c condition) pieces() (pieces []draftPart) {
	if c.negated {
		pieces = append(pieces, draftPart{})
	}
	for i := range c.valuesOrAny() {
		single := []condition{{ofNamespace: c.ofNamespace, key: c.key}}
		if c.values != nil {
			single[0].values = c.values[i : i+1]
		}
		if c.negated {
			pieces = append(pieces, draftPart{exceptions: single})
		} else {
			pieces = append(pieces, draftPart{root: single})
		}
	}
	return pieces
}

// nameOf is equal for the same conditions in any order, and is no selector's key.
func nameOf(conditions ...condition) string {
	names := make([]string, len(conditions))
	for i, each := range conditions {
		key := make(signature, 0, 128)
		key.flag(each.ofNamespace)
		key.flag(each.negated)
		key.text(each.key)
		key.number(len(each.values))
		for _, value := range each.values {
			key.text(value)
		}
		names[i] = string(key)
	}
	slices.Sort(names)
	return "&" + strings.Join(names, "")
}
