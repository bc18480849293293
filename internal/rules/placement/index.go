package placement

import "slices"

// anyValue stands for all the values of a label. It is none itself.
const anyValue = "*"

// groupIndex finds the groups that a pod belongs to without trying them all. Each group is
// filed under one label that its pods' namespace must have, and there under one that they must have.
type groupIndex struct {
	cluster *Cluster
	groups  byLabel[byLabel[[]*group]]
	// byNamespace has the shelves that each namespace's labels lead to.
	byNamespace map[string]namespaceShelves
}

type namespaceShelves struct {
	labels  map[string]string
	shelves []*byLabel[[]*group]
}

// byLabel has a T for each label key and value, and one for what needs no label.
type byLabel[T any] struct {
	keyed     map[string]map[string]*T
	unlabeled T
}

// at returns where to file something that needs anchor to hold. Anchor may be nil.
func (b *byLabel[T]) at(anchor *condition) (places []*T) {
	if anchor == nil {
		return []*T{&b.unlabeled}
	}
	if b.keyed == nil {
		b.keyed = map[string]map[string]*T{}
	}
	byValue := cached(b.keyed, anchor.key, func() map[string]*T { return map[string]*T{} })
	for _, value := range anchor.valuesOrAny() {
		places = append(places, cached(byValue, value, func() *T { return new(T) }))
	}
	return places
}

// each visits the places that some labels lead to.
func (b *byLabel[T]) each(labels map[string]string, visit func(*T)) {
	if visit(&b.unlabeled); len(b.keyed) == 0 {
		return
	}
	for key, value := range labels {
		for _, place := range [...]*T{b.keyed[key][value], b.keyed[key][anyValue]} {
			if place != nil {
				visit(place)
			}
		}
	}
}

func (c condition) valuesOrAny() []string {
	if c.values == nil {
		return []string{anyValue}
	}
	return c.values
}

func newGroupIndex(cluster *Cluster, groups []*group) *groupIndex {
	groups = slices.DeleteFunc(slices.Clone(groups), func(pods *group) bool { return len(pods.counters) == 0 || slices.Contains(pods.selectors, noPods) })
	needs, popularity := make([][]condition, len(groups)), map[[2]string]int{}
	for i, pods := range groups {
		needs[i] = pods.neededLabels()
		for _, needed := range needs[i] {
			for _, value := range needed.valuesOrAny() {
				popularity[[2]string{needed.key, value}]++
			}
		}
	}
	index := &groupIndex{cluster: cluster, byNamespace: map[string]namespaceShelves{}}
	for i, pods := range groups {
		for _, shelf := range index.groups.at(rarest(needs[i], true, popularity)) {
			for _, filed := range shelf.at(rarest(needs[i], false, popularity)) {
				*filed = append(*filed, pods)
			}
		}
	}
	return index
}

// neededLabels lists the conditions that all the group's pods meet by having a label.
func (g *group) neededLabels() (needed []condition) {
	for _, selector := range g.selectors {
		for _, each := range selector.alternatives[0] {
			// Alternatives differ only in their namespaces.
			if !each.negated && (!each.ofNamespace || len(selector.alternatives) == 1) {
				needed = append(needed, each)
			}
		}
	}
	return needed
}

// rarest returns the condition on pods, or on namespaces, that the fewest groups share, or nil if there is none.
func rarest(conditions []condition, ofNamespace bool, popularity map[[2]string]int) (best *condition) {
	var fewest int
	for i, each := range conditions {
		sharing := int(oneIf(each.values == nil))
		for _, value := range each.valuesOrAny() {
			sharing += popularity[[2]string{each.key, value}]
		}
		if each.ofNamespace == ofNamespace && (best == nil || sharing < fewest) {
			best, fewest = &conditions[i], sharing
		}
	}
	return best
}

// find returns, in buffer's storage and in order of id, the groups that hold a
// pod with this namespace and these labels.
func (x *groupIndex) find(buffer []*group, namespace string, podLabels map[string]string) []*group {
	known := cached(x.byNamespace, namespace, func() (made namespaceShelves) {
		made.labels = x.cluster.labelsOf(namespace)
		x.groups.each(made.labels, func(shelf *byLabel[[]*group]) { made.shelves = append(made.shelves, shelf) })
		return made
	})
	found, pod := buffer[:0], labelled{known.labels, podLabels}
	for _, shelf := range known.shelves {
		shelf.each(podLabels, func(filed *[]*group) { found = append(found, *filed...) })
	}
	found = slices.DeleteFunc(found, func(candidate *group) bool {
		return slices.ContainsFunc(candidate.selectors, func(selector *podSelector) bool { return !selector.selects(pod) })
	})
	slices.SortFunc(found, func(a, b *group) int { return a.id - b.id })
	// An input's label may have anyValue itself for its value.
	return slices.Compact(found)
}
