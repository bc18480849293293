// Package repack seeks an assignment within limits on load and a budget of moves, one machine at a time.
//
// No machine is ever overloaded, but a job may lack a place. The search knows only how many jobs
// of each kind a machine holds. In each sweep every machine takes the contents that are worth most,
// and then the kinds that lack places become worth more. That is block coordinate ascent on an
// augmented Lagrangian. It trades several jobs for several in one step, which a tight budget needs.
//
// It guarantees nothing, and knows nothing of order, rules or prices. A sweep takes one small
// knapsack and O(k) time for each machine, for k kinds.
package repack

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// Repacking pays where machines hold at most so many jobs, on average.
const jobsPerMachine = 24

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

// Search keeps its places and what they are worth from one target to the next.
type Search struct {
	*core.State
	rng   core.Random
	kinds []jobKind
	// demands has those of the kinds, and the pool's if there is one.
	demands []*demand
	pool    *demand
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
	// places counts those on all machines.
	places int
	*demand
}

// demand is the want of places for one kind, or for any of the kinds of the pool.
type demand struct {
	// lacking is how many jobs have no place. It is negative if places are left over.
	lacking int
	// A place is worth the multiplier, plus the penalty if it is needed and less that if not.
	multiplier, penalty float64
}

// New starts from a state's assignment, whose jobs all keep some place. Of the new jobs that are pooled,
// only the number counts. pooled may be nil. It returns nil for a problem that it does not suit,
// or that has more than mostKinds.
func New(s *core.State, budget solver.Budget, mostKinds int, pooled func(job int) bool) *Search {
	if s.Tolerance > 0 || budget.Cost != solver.Unlimited || len(s.Jobs) > jobsPerMachine*s.MachineCount {
		return nil
	}
	r := &Search{State: s, rng: core.NewRandom(0), kept: slices.Clone(s.Fixed)}
	if !r.findKinds(mostKinds, pooled) {
		return nil
	}
	r.atHome, r.held = make([]int, (s.MachineCount+1)*len(r.kinds)), make([]int, s.MachineCount*len(r.kinds))
	for k, kind := range r.kinds {
		for _, j := range kind.jobs {
			if r.atHome[s.Jobs[j].Home*len(r.kinds)+k]++; s.At[j] != s.Unplaced {
				r.held[s.At[j]*len(r.kinds)+k]++
				r.kinds[k].places++
			}
		}
	}
	for i, held := range r.held {
		r.moves += int64(max(r.atHome[i]-held, 0))
	}
	return r
}

// findKinds fails if there are too many, or if a job's size depends on where it is.
func (r *Search) findKinds(most int, pooled func(job int) bool) bool {
	for j := range r.Jobs {
		job, inPool := &r.Jobs[j], pooled != nil && pooled(j)
		if job.Weightless || job.Home == r.Unplaced {
			r.moves += r.Spend(j, r.At[j]).Moves
		}
		if job.Weightless || r.At[j] == r.Unplaced && !inPool {
			core.AddTo(r.Row(r.kept, r.At[j]), r.Size(j, r.At[j]))
			continue
		}
		if job.DependsOnTarget() || job.Home != r.Unplaced && !job.KeepsSize() {
			return false
		}
		k := slices.IndexFunc(r.kinds, func(kind jobKind) bool {
			return r.Jobs[kind.jobs[0]].Shape == job.Shape && inPool == (kind.demand == r.pool)
		})
		if k < 0 {
			if k = len(r.kinds); k == most {
				return false
			}
			r.kinds = append(r.kinds, jobKind{size: r.AwaySize(j), set: r.Sets[job.Set], demand: r.demandFor(job, inPool)})
		}
		r.kinds[k].jobs = append(r.kinds[k].jobs, j)
	}
	return true
}

func (r *Search) demandFor(job *core.Job, inPool bool) *demand {
	multiplier := firstMultiplier * job.Volume / float64(r.Width)
	if inPool && r.pool != nil {
		r.pool.multiplier = min(r.pool.multiplier, multiplier)
		return r.pool
	}
	made := &demand{multiplier: multiplier, penalty: firstPenalty}
	if r.demands = append(r.demands, made); inPool {
		r.pool = made
	}
	return made
}

// WantOneMore asks for a place for one more job of the pool. It returns false if there is no pool.
func (r *Search) WantOneMore() bool {
	if r.pool != nil {
		r.pool.lacking++
	}
	return r.pool != nil
}

// Reach searches until the work reaches end. On success the state's assignment keeps to the
// limits, which are by cell, and to the moves, though it may have no legal order.
func (r *Search) Reach(limit []int64, moves, end int64) bool {
	r.limit = limit
	machines := r.rng.Perm(r.MachineCount)
	// Only a whole sweep brings every machine within its limits.
	for swept := false; r.Before(end); swept = true {
		for _, machine := range machines {
			r.refill(machine)
			if swept && r.moves <= moves && !slices.ContainsFunc(r.demands, func(d *demand) bool { return d.lacking > 0 }) {
				r.assign()
				return true
			}
		}
		r.reprice(r.moves > moves)
		r.rng.Shuffle(len(machines), func(i, j int) { machines[i], machines[j] = machines[j], machines[i] })
	}
	return false
}

func (r *Search) reprice(overspent bool) {
	for _, each := range r.demands {
		step := multiplierStep + multiplierGrowth*each.multiplier
		each.multiplier = min(max(each.multiplier+step*float64(min(max(each.lacking, -2), 2)), 0), maxMultiplier)
		if overspent {
			each.multiplier, each.penalty = each.multiplier*(1-multiplierDrift), each.penalty*(1-penaltyDecay)
		} else {
			each.multiplier, each.penalty = each.multiplier*(1+multiplierDrift), each.penalty+step*float64(core.OneIf(each.lacking > 0))
		}
		each.penalty *= 1 - penaltyDecay
	}
}

// refill gives one machine the contents that are worth most.
func (r *Search) refill(machine int) {
	atHome, held := r.atHome[machine*len(r.kinds):], r.held[machine*len(r.kinds):][:len(r.kinds)]
	r.packer.begin(r.Row(r.limit, machine), r.Row(r.kept, machine))
	for k := range r.kinds {
		r.offerPlaces(machine, k, atHome[k], held[k])
	}
	chosen, work := r.packer.pack()
	r.Work += work + int64(4*len(r.kinds))
	for k := range held {
		r.kinds[k].addPlaces(-held[k])
		r.moves += int64(min(held[k], atHome[k]))
		held[k] = 0
	}
	for _, k := range chosen {
		r.kinds[k].addPlaces(1)
		if held[k]++; held[k] <= atHome[k] {
			r.moves--
		}
	}
}

func (k *jobKind) addPlaces(count int) { k.places, k.lacking = k.places+count, k.lacking-count }

// offerPlaces lists the places for one kind that a machine might have, the worthiest first.
func (r *Search) offerPlaces(machine, k, atHome, held int) {
	kind, most := &r.kinds[k], atHome
	if kind.set.Has(machine) {
		most = max(atHome, held+min(max(kind.lacking, core.OneIf(r.rng.IntN(len(r.kinds)) < spareKinds)), newPlaces))
	}
	if kind.demand == r.pool {
		most = min(most, len(kind.jobs)-kind.places+held)
	}
	if most <= 0 {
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
func (r *Search) assign() {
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

func (r *Search) sendToPlace(j int, surplus []int, heedsRules bool) {
	home := r.Jobs[j].Home
	for to := 0; to < r.MachineCount && surplus[home] > 0 && !r.IsMoved(j); to++ {
		if surplus[to] < 0 && (!heedsRules || r.RulesAllow(j, to)) {
			surplus[home], surplus[to] = surplus[home]-1, surplus[to]+1
			r.Apply(j, to)
		}
	}
}
