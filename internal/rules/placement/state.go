package placement

// State is where the jobs of a [Model] are after some moves.
type State struct {
	model   *Model
	nodeOf  []int32
	tallies []*tally
	// shared are the model's tallies, which are copied before their first change.
	shared []*tally
	// violations is nil unless some are enforced.
	violations *Violations
}

// Move puts job on machine, or on solver.NoMachine, allowed or not.
func (s *State) Move(job, machine int) {
	from := int(s.nodeOf[job])
	s.nodeOf[job] = int32(machine)
	if s.violations != nil {
		s.violations.Move(job, machine)
	}
	if class := s.model.jobs[job].class; class != nil {
		for _, counted := range class.counters {
			s.add(counted, from, -1)
			s.add(counted, machine, 1)
		}
	}
}

// Allows reports whether the rules between pods let job go to machine now. The
// static rules are in [Model.Allowed].
func (s *State) Allows(job, machine int) bool {
	move := s.consider(job, machine)
	return move.from == machine || (move.class == nil || move.filter() == accepted) && s.harm(&move) == accepted
}

func (s *State) harm(move *candidate) refusal {
	// A job that has yet to leave a node that is being emptied may go wherever the scheduler takes it.
	if job := &s.model.jobs[move.job]; s.violations != nil && (!job.forced || move.from != int(s.model.start.nodeOf[move.job])) {
		move.enforced, move.effect = s.violations.enforced, s.violations.Effect(move.job, move.to)
		switch {
		case job.preferred != nil && !job.preferred.has(move.to) && !move.mendsRequired():
			return refusedNodePreference
		case move.addsViolation():
			return refusedViolation
		}
	}
	if move.class == nil {
		return accepted
	}
	return move.harm()
}

// Refusal says why job may not go to machine now, by any rule, or returns "".
func (s *State) Refusal(job, machine int) string {
	if why := s.SchedulerRefusal(job, machine); why != "" {
		return why
	}
	if move := s.consider(job, machine); move.from != machine {
		for _, rule := range s.model.jobs[job].static.rules {
			if !rule.nodes.has(machine) {
				return string(rule.refusal)
			}
		}
		return string(s.harm(&move))
	}
	return ""
}

// SchedulerRefusal is the part of Refusal that predicts the scheduler's
// filters. It leaves out preferences and harm to the pods that stay.
func (s *State) SchedulerRefusal(job, machine int) string {
	move := s.consider(job, machine)
	if move.from == machine {
		return ""
	}
	for _, rule := range s.model.jobs[job].static.rules {
		if !rule.nodes.has(machine) && rule.refusal.isSchedulers() {
			return string(rule.refusal)
		}
	}
	if move.class == nil {
		return ""
	}
	return string(move.filter())
}

func (s *State) consider(job, machine int) candidate {
	return candidate{model: s.model, job: job, class: s.model.jobs[job].class, tallies: s.tallies, from: int(s.nodeOf[job]), to: machine}
}

func (s *State) add(counted *counter, node int, change int32) {
	domain := counted.topology.domain(node)
	if domain == nowhere {
		return
	}
	counts := s.tallies[counted.id]
	if s.shared != nil && counts == s.shared[counted.id] {
		counts = counts.clone()
		s.tallies[counted.id] = counts
	}
	counts.add(domain, change)
	if counted.attachments != nil {
		// The first user attaches a volume and the last detaches it.
		if users := counts.count(domain) + counted.transient[domain]; users == max(change, 0) {
			s.add(counted.attachments, node, change)
		}
	}
}

// addTransient counts a terminating or nominated pod while the model is made.
func (s *State) addTransient(counted *counter, node int) {
	domain := counted.topology.domain(node)
	if domain == nowhere {
		return
	}
	if counted.transient == nil {
		counted.transient = map[int32]int32{}
	}
	counted.transient[domain]++
	counted.transientTotal++
	if counted.attachments != nil && s.tallies[counted.id].count(domain)+counted.transient[domain] == 1 {
		s.add(counted.attachments, node, 1)
	}
}
