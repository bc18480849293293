package search

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// Repacking pays where machines hold few jobs and many jobs are alike.
	repackJobsPerMachine, repackJobsPerKind = 24, 4
	// repackCounts bounds machines times kinds, so that the effort lasts for many sweeps.
	repackCounts = 1 << 13
)

// Multipliers and penalties are in moves.
const (
	// A kind's first multiplier is this much for each mean job of its size.
	firstMultiplier, firstPenalty = 0.5, 0.15
	// After a sweep they change by a step and a share of the multiplier, for a job
	// without a place or a place without a job.
	multiplierStep, multiplierGrowth = 0.02, 0.04
	// All multipliers rise by this share while the budget holds, which makes moves cheaper, and else fall by it.
	multiplierDrift = 0.01
	// maxMultiplier keeps them finite where the target is out of reach.
	maxMultiplier = 1e6
	// A penalty decays by this share in each sweep, and twice while the budget is exceeded.
	penaltyDecay = 0.02
	// worthNoise lets a machine change to contents that are about as good.
	worthNoise = 0.05
	// A machine may make a place for about so many kinds that need none, and so many places for a kind that does.
	spareKinds, newPlaces = 4, 3
)

// repack looks for an assignment that meets a target, from the other side than
// repair: no machine is ever overloaded, but a job may lack a place. It knows only how
// many jobs of each kind a machine holds. In each sweep every machine takes the contents
// that are worth most, and then the kinds that lack places become worth more. That
// is block coordinate ascent on an augmented Lagrangian. It trades several jobs for several
// in one step, which a tight budget needs, but it knows nothing of order or rules.
type repack struct {
	*state
	rng   core.Random
	kinds []jobKind
	// atHome and held count jobs by machine, then kind: those that start there, and those that it has places for.
	atHome, held []int
	// kept is, by cell, the load that stays where it is.
	kept, limit []int64
	// moves is what the places would take from the budget.
	moves  int64
	packer packer
}

// jobKind is all the jobs of one size and allowed set.
type jobKind struct {
	jobs []int
	size []int64
	set  core.Bitset
	// lacking is how many have no place. It is negative if places are left over.
	lacking int
	// A place is worth the multiplier, plus the penalty if it is needed and less that if not.
	multiplier, penalty float64
}

// newRepack starts from the state's assignment. It returns nil for a problem that it does not suit.
func newRepack(s *state, budget solver.Budget) *repack {
	if s.Tolerance > 0 || budget.Cost != solver.Unlimited || len(s.Arrivals[s.Unplaced]) > 0 || len(s.Jobs) > repackJobsPerMachine*s.MachineCount {
		return nil
	}
	r := &repack{state: s, rng: core.NewRandom(0), kept: slices.Clone(s.Fixed), limit: make([]int64, len(s.Load))}
	if !r.findKinds(min(len(s.Jobs)/repackJobsPerKind, repackCounts/s.MachineCount)) {
		return nil
	}
	r.atHome, r.held = make([]int, (s.MachineCount+1)*len(r.kinds)), make([]int, s.MachineCount*len(r.kinds))
	for k, kind := range r.kinds {
		for _, j := range kind.jobs {
			r.atHome[s.Jobs[j].Home*len(r.kinds)+k]++
			r.held[s.At[j]*len(r.kinds)+k]++
		}
	}
	for i, held := range r.held {
		r.moves += int64(max(r.atHome[i]-held, 0))
	}
	return r
}

// findKinds fails if there are too many, or if a job's size depends on where it is.
func (r *repack) findKinds(most int) bool {
	for j := range r.Jobs {
		job, size := &r.Jobs[j], r.Size(j, r.At[j])
		if job.Weightless || job.Home == r.Unplaced {
			r.moves += r.Spend(j, r.At[j]).Moves
		}
		if job.Weightless {
			core.AddTo(r.Row(r.kept, r.At[j]), size)
			continue
		}
		if job.DependsOnTarget() || job.Home != r.Unplaced && !job.KeepsSize() {
			return false
		}
		k := slices.IndexFunc(r.kinds, func(kind jobKind) bool { return r.Jobs[kind.jobs[0]].Shape == job.Shape })
		if k < 0 {
			if k = len(r.kinds); k == most {
				return false
			}
			r.kinds = append(r.kinds, jobKind{
				size: size, set: r.Sets[job.Set], multiplier: firstMultiplier * job.Volume / float64(r.Width), penalty: firstPenalty,
			})
		}
		r.kinds[k].jobs = append(r.kinds[k].jobs, j)
	}
	return true
}

// reach searches until the work reaches end. On success the state's assignment
// meets the goal, though it may have no legal order.
func (r *repack) reach(goal target, end int64) bool {
	limits(r.Model, goal, r.limit)
	machines := r.rng.Perm(r.MachineCount)
	// Only a whole sweep brings every machine within its limits.
	for swept := false; r.Before(end); swept = true {
		for _, machine := range machines {
			r.refill(machine)
			if swept && r.moves <= goal.budget.Moves && !slices.ContainsFunc(r.kinds, func(kind jobKind) bool { return kind.lacking > 0 }) {
				r.assign()
				return true
			}
		}
		r.reprice(r.moves > goal.budget.Moves)
		r.rng.Shuffle(len(machines), func(i, j int) { machines[i], machines[j] = machines[j], machines[i] })
	}
	return false
}

func (r *repack) reprice(overspent bool) {
	for k := range r.kinds {
		kind := &r.kinds[k]
		step := multiplierStep + multiplierGrowth*kind.multiplier
		kind.multiplier = min(max(kind.multiplier+step*float64(min(max(kind.lacking, -2), 2)), 0), maxMultiplier)
		if overspent {
			kind.multiplier, kind.penalty = kind.multiplier*(1-multiplierDrift), kind.penalty*(1-penaltyDecay)
		} else {
			kind.multiplier, kind.penalty = kind.multiplier*(1+multiplierDrift), kind.penalty+step*float64(core.OneIf(kind.lacking > 0))
		}
		kind.penalty *= 1 - penaltyDecay
	}
}

// refill gives one machine the contents that are worth most.
func (r *repack) refill(machine int) {
	atHome, held := r.atHome[machine*len(r.kinds):], r.held[machine*len(r.kinds):][:len(r.kinds)]
	r.packer.begin(r.Row(r.limit, machine), r.Row(r.kept, machine))
	for k := range r.kinds {
		r.offerPlaces(machine, k, atHome[k], held[k])
	}
	chosen, work := r.packer.pack()
	r.Work += work + int64(4*len(r.kinds))
	for k := range held {
		r.kinds[k].lacking += held[k]
		r.moves += int64(min(held[k], atHome[k]))
		held[k] = 0
	}
	for _, k := range chosen {
		r.kinds[k].lacking--
		if held[k]++; held[k] <= atHome[k] {
			r.moves--
		}
	}
}

// offerPlaces lists the places for one kind that a machine might have, the worthiest first.
func (r *repack) offerPlaces(machine, k, atHome, held int) {
	kind, most := &r.kinds[k], atHome
	if kind.set.Has(machine) {
		most = max(atHome, held+min(max(kind.lacking, int(core.OneIf(r.rng.IntN(len(r.kinds)) < spareKinds))), newPlaces))
	}
	if most == 0 {
		return
	}
	multiplier := kind.multiplier + worthNoise*(r.rng.Float64()-0.5)
	for place := range most {
		worth := multiplier - kind.penalty
		if place < held+kind.lacking {
			worth = multiplier + kind.penalty
		}
		if worth = max(worth, 0) + float64(core.OneIf(place < atHome)); worth > 0 {
			r.packer.add(packerItem{kind: k, size: kind.size, worth: worth}, place < held)
		}
	}
}

// assign moves jobs to the places, with as few moves as the counts allow.
func (r *repack) assign() {
	for _, kind := range r.kinds {
		for _, j := range kind.jobs {
			r.Apply(j, r.Jobs[j].Home)
		}
	}
	surplus := make([]int, r.MachineCount+1)
	for k := range r.kinds {
		for machine := range surplus {
			if surplus[machine] = r.atHome[machine*len(r.kinds)+k]; machine != r.Unplaced {
				surplus[machine] -= r.held[machine*len(r.kinds)+k]
			}
		}
		// The first round makes only the moves that the rules allow.
		for _, heedsRules := range [...]bool{true, false} {
			for _, j := range r.kinds[k].jobs {
				r.sendToPlace(j, surplus, heedsRules)
			}
		}
	}
}

func (r *repack) sendToPlace(j int, surplus []int, heedsRules bool) {
	home := r.Jobs[j].Home
	for to := 0; to < r.MachineCount && surplus[home] > 0 && !r.IsMoved(j); to++ {
		if surplus[to] < 0 && (!heedsRules || r.RulesAllow(j, to)) {
			surplus[home], surplus[to] = surplus[home]-1, surplus[to]+1
			r.Apply(j, to)
		}
	}
}

// lowerPeakByRepacking reports whether the problem suits that. A repair orders
// each assignment that it finds, and mends what the rules refuse.
func (r *run) lowerPeakByRepacking(effort int64) bool {
	floor := max(r.bound, r.goodEnough)
	if r.best.peak <= floor {
		return false
	}
	r.state.Restore(r.best.moves)
	search := newRepack(r.state, r.budget)
	if search == nil {
		return false
	}
	mender := newRepair(r.state, 0)
	for end := r.state.Work + effort; r.best.peak > floor; {
		goal := r.reached()
		goal.peak = max(floor, goal.peak*(1-resolution))
		if !search.reach(goal, end) {
			break
		}
		if mender.reach(goal, r.state.Work+effort/16) {
			r.offer(r.state.plan())
		}
	}
	return true
}
