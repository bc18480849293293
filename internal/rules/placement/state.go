package placement

import "github.com/evenkeel-io/evenkeel/internal/cluster/devices"

// State is where the jobs of a [Model] are after some moves.
type State struct {
	ledger
	model  *Model
	nodeOf []int32
	// violations is nil unless some are enforced.
	violations *Violations
	// devices is nil unless some job has resource claims.
	devices *devices.Ledger
}

// Move puts job on machine, or on solver.NoMachine, allowed or not.
func (s *State) Move(job, machine int) {
	from := int(s.nodeOf[job])
	s.nodeOf[job] = int32(machine)
	if s.violations != nil {
		s.violations.Move(job, machine)
	}
	if claims := s.model.jobs[job].claims; claims != nil {
		s.moveClaims(claims, from, machine)
	}
	if class := s.model.jobs[job].class; class != nil {
		s.move(class.counters, from, machine)
	}
}

// Allows reports whether the rules between pods let job go to machine now. The
// static rules are in [Model.Allowed].
func (s *State) Allows(job, machine int) bool {
	move := s.consider(job, machine)
	return move.from == machine || (move.class == nil || move.filter() == accepted) && s.harm(&move) == accepted && (!s.model.allocates || s.claimsFit(job, machine))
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
	move, why := s.consider(job, machine), s.SchedulerRefusal(job, machine)
	if why != "" || move.from == machine {
		return why
	}
	if why := s.model.StaticRefusal(job, machine); why != "" {
		return why
	}
	return string(s.harm(&move))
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
	if move.class != nil && move.filter() != accepted {
		return string(move.filter())
	}
	if !s.claimsFit(job, machine) {
		return string(refusedDevices)
	}
	return ""
}

func (s *State) consider(job, machine int) candidate {
	return candidate{model: s.model, job: job, class: s.model.jobs[job].class, ledger: &s.ledger, from: int(s.nodeOf[job]), to: machine}
}
