package planner

import (
	"slices"

	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// leastPeakGap is how much lower a new plan's peak must be to replace an offer, however small the tolerance.
const leastPeakGap = 0.05

func (c *Cluster) movesOnOffer() map[types.NamespacedName]*v1alpha1.Move {
	offered, planned := map[types.NamespacedName]*v1alpha1.Move{}, c.Planned()
	for i := range planned {
		if move := &planned[i]; c.KeepsOffer && move.Phase.Waiting() {
			offered[types.NamespacedName{Namespace: move.Namespace, Name: move.Pod}] = move
		}
	}
	return offered
}

func (c *Cluster) offerApproved() bool {
	return c.Policy.Annotations[v1alpha1.AnnotationApprove] == c.Policy.Status.Plan.ID
}

// outlasts returns a pinned pod's optional move on offer, if the pins will likely be gone when its turn comes. A move that drops out never returns.
func (c *Cluster) outlasts(job *aim.Job, pins protect.Pins) *v1alpha1.Move {
	if !c.KeepsOffer || len(pins) == 0 || !job.Optional() {
		return nil
	}
	passes := func(pin protect.Pin) bool {
		return pin.Reason == protect.ReplicaUnsteady || !c.offerApproved() && (pin.Reason == protect.Scaling || pin.Reason == protect.NotReady)
	}
	if slices.ContainsFunc(pins, func(pin protect.Pin) bool { return !passes(pin) }) {
		return nil
	}
	return c.offered()[clusterstate.Key(job.Pod.Pod)]
}

// keepOffer puts what is left of the plan on offer in the place of the new one, unless that is much better and nobody has approved the offer yet.
func (d *draft) keepOffer() {
	if !d.KeepsOffer {
		return
	}
	offer, problem := d.offer()
	movedFor := offer.movedFor
	moves := legal(problem, offer.moves)
	for before := -1; before != len(moves); {
		before = len(moves)
		moves = legal(problem, d.withoutRefused(&checked{moves: moves, movedFor: movedFor}))
		if useful := d.withoutIdle(&checked{moves: moves, movedFor: movedFor}); len(legal(problem, useful)) == len(useful) {
			moves = useful
		}
	}
	rest, err := check(problem, moves)
	rest.movedFor = offer.movedForAmong(moves)
	switch {
	case err != nil, !d.chosen.aims.Better(d.After(moves), d.After(nil), d.Touched(moves...)):
	case d.givesUpMore(moves), d.leftOnDrainingNodes(&rest) > d.leftOnDrainingNodes(&d.chosen.checked):
	case d.cluster.offerApproved() || !d.muchWorse(moves, d.chosen.moves):
		d.chosen, d.result.OfferKept = d.chosen.with(rest).insteadOf(d.chosen), true
		d.chosen.alone = false
	}
}

// offer returns, unchecked, the moves on offer that would still be made as they were shown, and the problem that they must pass.
func (d *draft) offer() (offer checked, problem *solver.Problem) {
	jobs, gathering := map[*v1alpha1.Move]int{}, map[int]bool{}
	for i := range d.Jobs {
		if move := d.cluster.offered()[clusterstate.Key(d.Jobs[i].Pod.Pod)]; move != nil {
			jobs[move] = i
		}
	}
	offer.movedFor = map[int]*aim.Traits{}
	for i := range d.Planned() {
		shown := &d.Planned()[i]
		index, found := jobs[shown]
		if !found || !d.asShown(&d.Jobs[index], shown) {
			continue
		}
		if job, traits := &d.Jobs[index], aims.Of(d.Spec, shown.Reason); job.Optional() && !traits.ObeysTolerance {
			offer.movedFor[index], gathering[index] = traits, shown.GathersReplicas && traits.MayGather
		}
		offer.moves = append(offer.moves, solver.Move{Job: index, To: d.Node(shown.To).Index})
	}
	problem = d.withoutTolerance()
	problem.Budget, problem.Jobs = d.result.Budget, slices.Clone(problem.Jobs)
	for job, allowed := range d.withheld {
		problem.Jobs[job].Allowed = allowed
	}
	return offer, aim.Gathering(problem, func(job int) bool { return gathering[job] })
}

// asShown reports whether a job is the pod of a move, whose cause is still there, and which gives up no more than it said.
func (d *draft) asShown(job *aim.Job, shown *v1alpha1.Move) bool {
	to, traits := d.Node(shown.To), aims.Of(d.Spec, shown.Reason)
	switch downtime, loses := d.cluster.harm(job); {
	case job.UID != shown.UID || job.Spec.NodeName != shown.From || job.Method != shown.Method || to == nil || to.Holder != "" || traits == nil:
		return false
	case downtime && !shown.Downtime || loses != shown.Loses:
		return false
	}
	return !job.Optional() || traits.Necessity == protect.Optional && (job.OwnPin == nil || traits.MovesAnyPod)
}

// givesUpMore reports whether a drain's move would now break a safeguard that it was not shown to break.
func (d *draft) givesUpMore(moves []solver.Move) bool {
	for turn, broken := range d.breaches(moves) {
		job := &d.Jobs[moves[turn].Job]
		shown := d.cluster.offered()[clusterstate.Key(job.Pod.Pod)]
		if !job.Optional() && (broken&placement.Apart != 0 && !shown.GathersReplicas || broken&placement.OnDemand != 0 && !shown.ToSpot) {
			return true
		}
	}
	return false
}

// legal leaves out each move that is not allowed after those before it.
func legal(problem *solver.Problem, moves []solver.Move) []solver.Move {
	state, left := aim.WithRoom(problem), problem.Budget
	return slices.DeleteFunc(slices.Clone(moves), func(move solver.Move) bool {
		job, to, rest := &problem.Jobs[move.Job], &problem.Machines[move.To], left
		if job.Machine != solver.NoMachine {
			rest = solver.Budget{Moves: left.Moves - 1, Cost: left.Cost - problem.Price(move.Job, move.To)}
		}
		if to.Removed || to.Closed || !job.Allowed.Has(move.To) || rest.Moves < 0 || rest.Cost < 0 || !state.Allows(move.Job, move.To) {
			return true
		}
		state.Move(move.Job, move.To)
		left = rest
		return false
	})
}

// withoutRefused leaves out, from the last on, each move to which an aim objects.
func (d *draft) withoutRefused(plan *checked) []solver.Move {
	whole, kept := d.propose(plan), slices.Clone(plan.moves)
	for turn, move := range slices.Backward(plan.moves) {
		alone := aim.Proposal{Moves: []solver.Move{move}, AimOf: whole.AimOf, After: whole.After, Stored: d.Policy.Status.Plan}
		if turn < whole.MakingWay {
			alone.MakingWay = 1
		}
		if d.optional(move) && d.chosen.aims.Objection(&alone) != "" {
			whole.After.Undo(move)
			kept = slices.Delete(kept, turn, turn+1)
		}
	}
	return kept
}

// withoutIdle leaves out each optional move without which the rest do as well, unless a later one takes its room.
func (d *draft) withoutIdle(plan *checked) []solver.Move {
	quick, kept, awaited := d.chosen.aims.Quick(), slices.Clone(plan.moves), map[int]bool{}
	with, without := d.After(plan.moves), d.After(plan.moves)
	for turn, move := range slices.Backward(plan.moves) {
		if traits := plan.movedFor[move.Job]; d.optional(move) && !awaited[d.Jobs[move.Job].Start()] && (traits == nil || !traits.Confines) {
			if without.Undo(move); !quick.Better(with, without, d.Touched(move)) {
				with.Undo(move)
				kept = slices.Delete(kept, turn, turn+1)
				continue
			}
			without.Apply(move)
		}
		awaited[move.To] = true
	}
	return kept
}

// leftOnDrainingNodes does not count the pods that another tool evicts, which need no approval.
func (d *draft) leftOnDrainingNodes(plan *checked) (pods int) {
	for _, job := range plan.Stranded {
		if !d.Jobs[job].Follows() {
			pods++
		}
	}
	return pods
}

// muchWorse reports whether, for some aim, the offer gains less than half of what the fresh plan does. For the peak the gap must also reach the tolerance.
func (d *draft) muchWorse(offered, fresh []solver.Move) bool {
	outcomes := [...]*aim.Outcome{d.After(nil), d.After(offered), d.After(fresh)}
	for _, each := range d.chosen.aims {
		var scores [len(outcomes)]aim.Score
		least := 0.0
		for i, outcome := range outcomes {
			if scores[i] = each.Score(outcome, d.Nodes); each.ObeysTolerance {
				scores[i], least = aim.Score{outcome.Peak()}, max(d.problem.Tolerance, leastPeakGap)
			}
		}
		for i, before := range scores[0] {
			offerGains, freshGains := before-scores[1][i], before-scores[2][i]
			if each.Necessity == protect.Optional && freshGains > 0 && 2*offerGains < freshGains && freshGains-offerGains >= least {
				return true
			}
			if offerGains != 0 || freshGains != 0 {
				break
			}
		}
	}
	return false
}
