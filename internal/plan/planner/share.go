package planner

import (
	"cmp"
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

const (
	sharingPasses = 4
	// mostTrials is how many of the fairer exchanges are tried for one move.
	mostTrials = 8
	// checkedJobs bounds the work of checking: the jobs, times the checks of the whole plan.
	checkedJobs  = 1_000_000
	fewestChecks = 8
)

// sharing exchanges a plan's moves for others that do as well, until the disruption is spread fairly. An exchange
// passes quick tests by itself. The whole plan is checked after many, and after fewer each time that it fails.
type sharing struct {
	*instance
	aims, quick aim.Ranking
	// sound is the last plan that passed the check, and plan has the exchanges since.
	sound, plan checked
	// tolerant is set if the first plan kept the tolerance, and scores are that plan's.
	tolerant bool
	scores   aim.Score

	burdens *burdens
	// now and next are both the plan's outcome, except during a trial.
	now, next *aim.Outcome
	rules     aim.RuleState
	// jobsOn lists each node's jobs, and utilization is each node's in now.
	jobsOn      [][]int
	utilization []float64
	// barred jobs made a plan fail the check.
	barred map[int]bool
}

// exchange has the moves that take the place of others, by their turn.
type exchange struct {
	moves  map[int]solver.Move
	change unfairness
	// job is the one that moves in the place of the job in question.
	job int
}

// shared returns a plan that is as good, and spreads its moves over namespaces and workloads by their size.
func (in *instance) shared(plan *candidate) *candidate {
	if !slices.ContainsFunc(plan.moves, in.optional) {
		return plan
	}
	s := &sharing{
		instance: in, aims: plan.aims, quick: plan.aims.Quick(), sound: plan.checked, tolerant: in.keepsTolerance(plan.moves, plan.movedFor),
		rules: aim.NewRuleState(in.allowingGathered(in.problem, &plan.checked)), jobsOn: make([][]int, len(in.Nodes)), barred: map[int]bool{},
	}
	for i := range in.Jobs {
		if job := &in.Jobs[i]; job.Optional() && job.From != nil {
			s.jobsOn[job.From.Index] = append(s.jobsOn[job.From.Index], i)
		}
	}
	s.revert()
	checks := max(checkedJobs/len(in.Jobs), fewestChecks)
	for pass, improved := 0, true; pass < sharingPasses && improved; pass++ {
		improved = false
		for first, count := 0, len(plan.moves); first < len(plan.moves) && checks > 0; {
			last := -1
			for turn := first; turn < min(first+count, len(plan.moves)); turn++ {
				last = max(s.improve(turn), last)
			}
			if last >= 0 {
				checks--
			}
			if last < 0 || s.passes() {
				first, count, improved = first+count, 2*count, improved || last >= 0
				continue
			}
			s.barred[last] = count == 1
			count = (count + 1) / 2
			s.revert()
		}
	}
	return plan.with(s.sound)
}

// revert goes back to the last plan that passed the check.
func (s *sharing) revert() {
	s.plan = checked{moves: slices.Clone(s.sound.moves), movedFor: maps.Clone(s.sound.movedFor)}
	s.now, s.next, s.burdens = s.After(s.plan.moves), s.After(s.plan.moves), newBurdens(s.View)
	for _, move := range s.plan.moves {
		if job := &s.Jobs[move.Job]; !job.Follows() {
			s.burdens.add(job, 1, &unfairness{})
		}
	}
	s.utilization = make([]float64, len(s.Nodes))
	s.measure(s.Nodes)
}

func (s *sharing) measure(nodes []*clusterstate.Node) {
	for _, node := range nodes {
		s.utilization[node.Index] = s.now.Utilization(node)
	}
}

// passes checks the plan in full, and keeps it if it is as good as the first.
func (s *sharing) passes() bool {
	if s.scores == nil {
		s.scores = s.aims.Scores(s.After(s.sound.moves))
	}
	problem := s.withoutTolerance()
	problem.Budget = s.sound.Spent
	next, err := check(s.allowingGathered(problem, &s.plan), slices.Clone(s.plan.moves))
	next.movedFor = maps.Clone(s.plan.movedFor)
	switch {
	case err != nil, s.tolerant && !s.keepsTolerance(next.moves, next.movedFor), s.breachCount(next.moves) > s.breachCount(s.sound.moves):
		return false
	case slices.Compare(s.aims.Scores(s.now), s.scores) > 0, s.newlyRefused(s.aims, &next, &s.sound):
		return false
	}
	s.sound = next
	return true
}

func (in *instance) breachCount(moves []solver.Move) (count int) {
	for _, broken := range in.breaches(moves) {
		if broken != 0 {
			count++
		}
	}
	return count
}

// improve makes the fairest exchange for one move that passes the quick tests. It returns the job that then moves, or -1.
func (s *sharing) improve(turn int) int {
	own := s.plan.moves[turn].Job
	if !s.Jobs[own].Optional() {
		return -1
	}
	// Between equals the pods' UIDs decide, which favour nobody.
	compare := func(a, b exchange) int {
		return cmp.Or(a.change.compare(b.change), cmp.Compare(s.Jobs[a.job].UID, s.Jobs[b.job].UID))
	}
	fairer := slices.DeleteFunc(s.exchanges(turn), func(each exchange) bool { return compare(each, exchange{job: own}) >= 0 })
	slices.SortStableFunc(fairer, compare)
	for _, each := range fairer[:min(len(fairer), mostTrials)] {
		if s.try(each) {
			return each.job
		}
	}
	return -1
}

// weigh makes an exchange in the burdens, or with -1 takes it back.
func (s *sharing) weigh(moves map[int]solver.Move, sign float64) (change unfairness) {
	for turn, move := range moves {
		if old := s.plan.moves[turn].Job; old != move.Job {
			s.burdens.add(&s.Jobs[old], -sign, &change)
			s.burdens.add(&s.Jobs[move.Job], sign, &change)
		}
	}
	return change
}

// try makes an exchange if no quick score gets worse, and the rules still allow the moves of its workloads.
func (s *sharing) try(offered exchange) bool {
	var old, fresh []solver.Move
	workloads := map[*clusterstate.Workload]bool{}
	for _, turn := range slices.Sorted(maps.Keys(offered.moves)) {
		was, move := s.plan.moves[turn], offered.moves[turn]
		if !s.standsIn(move, was) {
			return false
		}
		old, fresh = append(old, was), append(fresh, move)
		workloads[s.Jobs[was.Job].Workload], workloads[s.Jobs[move.Job].Workload] = true, true
	}
	touched := s.Touched(slices.Concat(old, fresh)...)
	s.next.Undo(old...)
	if s.next.Apply(fresh...); s.quick.Better(s.now, s.next, touched) || !s.rulesAllow(offered, workloads) {
		s.next.Undo(fresh...)
		s.next.Apply(old...)
		return false
	}
	s.now.Undo(old...)
	s.now.Apply(fresh...)
	s.measure(touched)
	s.weigh(offered.moves, 1)
	for turn, move := range offered.moves {
		if traits := s.plan.movedFor[s.plan.moves[turn].Job]; traits != nil {
			delete(s.plan.movedFor, s.plan.moves[turn].Job)
			s.plan.movedFor[move.Job] = traits
		}
		s.plan.moves[turn] = move
	}
	return true
}

// standsIn reports whether a move is allowed, and costs and harms no more than the one that was planned.
func (s *sharing) standsIn(move, was solver.Move) bool {
	job, other := &s.Jobs[move.Job], &s.Jobs[was.Job]
	if !s.problem.Jobs[move.Job].Allowed.Has(move.To) || job.Start() == move.To || s.problem.Price(move.Job, move.To) > s.problem.Price(was.Job, was.To) {
		return false
	}
	downtime, loses := s.cluster.harm(job)
	wasDown, lost := s.cluster.harm(other)
	return job == other || job.OwnPin == nil && !job.AddOn && job.Traits == other.Traits && (wasDown || !downtime) && (lost != "" || loses == "")
}

func (s *sharing) rulesAllow(offered exchange, workloads map[*clusterstate.Workload]bool) bool {
	var made []int
	defer func() {
		for _, job := range made {
			s.rules.Move(job, s.Jobs[job].Start())
		}
	}()
	for turn, move := range s.plan.moves {
		if !workloads[s.Jobs[move.Job].Workload] {
			continue
		}
		if other, exchanged := offered.moves[turn]; exchanged {
			move = other
		}
		if !s.rules.Allows(move.Job, move.To) {
			return false
		}
		s.rules.Move(move.Job, move.To)
		made = append(made, move.Job)
	}
	return true
}
