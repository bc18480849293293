package placement

import "slices"

// These rules hold where a policy repairs: no optional move may add to what it mends, and a move that mends has more freedom.

// mendsRequired reports whether preferences give way to the move.
func (m *candidate) mendsRequired() bool {
	return m.enforced[Required] && m.effect.Mended[Required] > 0
}

func (m *candidate) addsViolation() bool {
	for kind, enforced := range m.enforced {
		if enforced && m.effect.breaks[kind] && (Kind(kind) == Required || !m.mendsRequired()) {
			return true
		}
	}
	return false
}

// replicaLimits returns how many replicas the target may hold besides as many as some node does, and whether all may be in one zone.
// A workload that moves to nodes which suit it better may end up as gathered as it began, or as those nodes need.
func (m *candidate) replicaLimits() (perNode int32, oneZone bool) {
	rule := &m.class.apart
	if !m.effect.mendsNodeRule || rule.hosts == nil {
		return rule.evenShare, false
	}
	if rule.zones != nil {
		began := m.model.start.tallies[rule.zones.id]
		for zone := range rule.zones.topology.width {
			oneZone = oneZone || began.count(zone) == began.total
		}
	}
	return max(rule.evenShare, m.model.violations.pods[m.job].class.evenShare, m.model.start.tallies[rule.hosts.id].highest), oneZone
}

// enforce gives classes to the jobs that differ in what they mend. A job that may mend a required rule
// is allowed on the nodes that it likes less, and held to its preferences move by move.
func (b *builder) enforce(movers []resident) {
	type key struct {
		class     *class
		audited   *auditClass
		preferred *nodeSet
		forced    bool
	}
	model := b.model
	ids := map[key]int{{audited: model.violations.unruled}: 0, {audited: model.violations.unruled, forced: true}: 0}
	for i := range model.jobs {
		job, audited := &model.jobs[i], model.violations.pods[i].class
		if model.violations.enforced[Required] && model.violations.bearsOn(audited, Required) {
			job.static, job.preferred = b.withoutPreferences(job.static)
		}
		job.forced = !movers[i].optional
		job.ruleClass = cached(ids, key{job.class, audited, job.preferred, job.forced}, func() int { return len(ids) })
	}
	model.enforces = true
}

func (a *audit) bearsOn(c *auditClass, kind Kind) bool {
	return a.selecting.sumFor(c)[kind] > 0 || slices.ContainsFunc(c.members, func(each member) bool { return each.kind == kind }) ||
		slices.ContainsFunc(c.penalties, func(each *penalty) bool { return each.kind == kind })
}

// withoutPreferences also returns the nodes that the preferences allow, or nil if there are none to drop.
func (b *builder) withoutPreferences(static *staticClass) (_ *staticClass, preferred *nodeSet) {
	b.rules = b.rules[:0]
	for _, rule := range static.rules {
		switch {
		case rule.refusal != refusedNodePreference:
			b.rules = append(b.rules, rule)
		case preferred == nil:
			preferred = rule.nodes
		default:
			preferred = b.statics.intersect(preferred, rule.nodes)
		}
	}
	return b.staticClassWith(b.rules), preferred
}

// sharesConstraint reports whether two jobs count in one rule of an enforced kind.
func (a *audit) sharesConstraint(first, second int) bool {
	one, other := a.pods[first].class, a.pods[second].class
	shared := func(rule *constraint) bool {
		_, hasOne := one.sideIn(rule)
		_, hasOther := other.sideIn(rule)
		return a.enforced[rule.kind] && hasOne && hasOther
	}
	for _, rule := range a.split {
		if shared(rule) {
			return true
		}
	}
	return slices.ContainsFunc(one.members, func(each member) bool { return shared(each.constraint) })
}

// Mends lists the enforced rules that moving job to machine would mend now.
func (s *State) Mends(job, machine int) []Rule {
	if s.violations == nil {
		return nil
	}
	return s.violations.Mends(job, machine)
}
