package placement

// AllowsGathering is [State.Allows], but lets a node take one more of the job's replicas than any had at the start.
func (s *State) AllowsGathering(job, machine int) bool {
	move := s.consider(job, machine)
	if move.class == nil || move.from == machine || move.class.apart.enforced&ApartByNode == 0 {
		return s.Allows(job, machine)
	}
	lenient := *move.class
	lenient.apart.evenShare = max(lenient.apart.evenShare, s.model.start.tallies[lenient.apart.hosts.id].highest+1)
	move.class = &lenient
	return move.filter() == accepted && s.harm(&move) == accepted
}
