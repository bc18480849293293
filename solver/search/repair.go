package search

import (
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// Penalties and prices are in mean jobs of overload.
const (
	// overloadStep is added to any overload, so that a slight one is not ignored.
	overloadStep = 0.3
	// A cell that stays overloaded gains weight by a step and by a share.
	weightStep, weightGrowth = 0.2, 0.05
	// The price of a move rises and decays by these shares, down to leastPrice.
	priceRise, priceDecay, leastPrice = 0.05, 0.01, 0.02
	// packing weighs the tie-break among equal moves.
	packing = 0.001
	// tabuTenure is about how many steps a job stays where it was put.
	tabuTenure = 4

	// A step samples so many jobs, machines and moves to take back, and spends
	// swapWork on swaps.
	sampledJobs, sampledTargets, sampledReturns = 16, 24, 48
	roomyMachines                               = 16
	swapWork                                    = 1200
)

// repair looks for an assignment that meets a target, by local search on
// weighted overload. Each step relieves one overloaded machine with its best
// exchange. A cell that stays overloaded gains weight until others give way to
// it, which builds chains of moves. When the budget is exceeded, the move that
// is missed least is taken back, and its loss sets the price of a move.
type repair struct {
	*state
	rng   core.Random
	goal  target
	limit []int64
	// weight is, by cell, the penalty for one unit of overload. overloadOffset is by dimension.
	weight         []float64
	overloadOffset []int64
	overloaded     core.IndexSet
	// perMove and perCost price the budget in units of penalty.
	perMove, perCost float64
	// tabuUntil keeps a job that has just moved from moving straight back.
	tabuUntil []int
	steps     int
	// movesWeightless lets jobs with no balanced size make room.
	movesWeightless bool
	// roomy holds machines that had much room when last seen.
	roomy []int
	// levels has each machine's utilization, if there is a tolerance.
	levels []float64

	// The rest belongs to one step.
	best      exchange
	bestDelta float64
	bestMoves [2]core.Move
	targets   core.IndexSet
	outgoing  []candidate
	incoming  []candidate
	pool      []int
	excess    [2][]int64
}

// candidate is a job that could leave a machine.
type candidate struct {
	job, home int
	// relief is the penalty that its machine loses with it.
	relief float64
	// size is what it takes from its machine. awaySize is what it brings to any
	// other but its home, and awayPrice the least that this adds to the spending.
	size, awaySize leading
	awayPrice      float64
}

func newRepair(s *state, seed uint64) *repair {
	r := &repair{
		state: s, rng: core.NewRandom(seed),
		limit: make([]int64, len(s.Load)), weight: make([]float64, len(s.Load)), overloadOffset: make([]int64, s.Width),
		overloaded: core.NewIndexSet(s.MachineCount + 1), targets: core.NewIndexSet(s.MachineCount + 1),
		tabuUntil: make([]int, len(s.Jobs)), levels: make([]float64, s.MachineCount+1),
	}
	for d, dimension := range s.Dimensions {
		r.overloadOffset[d] = int64(overloadStep / dimension.PerJob)
	}
	for i := range r.excess {
		r.excess[i] = make([]int64, s.Width)
	}
	r.resetWeights()
	return r
}

func (r *repair) resetWeights() {
	for cell := range r.weight {
		r.weight[cell] = r.baseWeight(cell)
	}
	r.perMove, r.perCost = leastPrice, leastPrice/r.MeanPrice/8
}

func (r *repair) baseWeight(cell int) float64 {
	if cell >= r.Unplaced*r.Width {
		return 1 / float64(1+r.overloadOffset[0])
	}
	return r.Dimensions[cell%r.Width].PerJob
}

// reach searches from the current assignment until the work reaches end. On
// success the state is a legal plan that meets the goal.
func (r *repair) reach(goal target, end int64) bool {
	r.goal = goal
	limits(r.Model, goal, r.limit)
	r.refreshAll()
	for r.Before(end) {
		r.steps++
		r.Commit()
		switch {
		case !core.Within(r.Spent, goal.budget):
			r.reduceSpending()
		case len(r.overloaded.Members) > 0:
			r.relieve(r.rng.Pick(r.overloaded.Members))
		default:
			stuck := r.Order()
			if len(stuck) == 0 {
				return true
			}
			for _, move := range stuck {
				r.tabuUntil[move.Job] = r.steps + r.rng.IntN(8*tabuTenure)
			}
			r.refreshAll()
		}
	}
	return false
}

// refreshAll finds the overloaded and the roomiest machines.
func (r *repair) refreshAll() {
	r.roomy = r.roomy[:0]
	for machine := range r.MachineCount + 1 {
		r.refresh(machine)
	}
	r.Work += int64(8 * r.MachineCount)
}

func (r *repair) refresh(machine int) {
	overloaded := false
	for cell := machine * r.Width; cell < (machine+1)*r.Width; cell++ {
		overloaded = overloaded || r.Load[cell] > r.limit[cell]
	}
	r.overloaded.Set(machine, overloaded)
	if r.Problem.Tolerance > 0 {
		r.levels[machine] = r.Level(machine)
	}
	if !overloaded && machine != r.Unplaced {
		r.noteRoom(machine)
	}
}

func (r *repair) noteRoom(machine int) {
	if len(r.roomy) < roomyMachines {
		r.roomy = append(r.roomy, machine)
	} else if slot := r.rng.IntN(roomyMachines); r.room(machine) > r.room(r.roomy[slot]) && !slices.Contains(r.roomy, machine) {
		r.roomy[slot] = machine
	}
	r.Work += 6
}

// room is about how many mean jobs a machine could take.
func (r *repair) room(machine int) float64 {
	room := math.Inf(1)
	for d := range max(r.Balanced, 1) {
		if cell := machine*r.Width + d; r.Capacity[cell] > 0 {
			room = min(room, float64(r.limit[cell]-r.Load[cell])*r.Dimensions[d].PerJob)
		}
	}
	return room
}

func (r *repair) spendingPenalty(change solver.Budget) float64 {
	return r.perMove*float64(change.Moves) + r.perCost*float64(change.Cost)
}

// excessOf writes a machine's load less its limit, and returns the weights.
func (r *repair) excessOf(machine int, excess []int64) []float64 {
	base := machine * r.Width
	for d := range excess {
		excess[d] = r.Load[base+d] - r.limit[base+d]
	}
	return r.weight[base : base+r.Width]
}

func (r *repair) penalty(excess []int64, weight []float64) (penalty float64) {
	for d, over := range excess {
		if over > 0 {
			penalty += weight[d] * float64(over+r.overloadOffset[d])
		}
	}
	return penalty
}

func (r *repair) penaltyWith(excess, size []int64, weight []float64) (penalty float64) {
	for d, over := range excess {
		if over += size[d]; over > 0 {
			penalty += weight[d] * float64(over+r.overloadOffset[d])
		}
	}
	return penalty
}

func (r *repair) penaltyWithout(excess, size []int64, weight []float64) (penalty float64) {
	for d, over := range excess {
		if over -= size[d]; over > 0 {
			penalty += weight[d] * float64(over+r.overloadOffset[d])
		}
	}
	return penalty
}

func (r *repair) penaltySwapping(excess, joining, leaving []int64, weight []float64) (penalty float64) {
	for d, over := range excess {
		if over += joining[d] - leaving[d]; over > 0 {
			penalty += weight[d] * float64(over+r.overloadOffset[d])
		}
	}
	return penalty
}

// admits is accepts for a search that lets a machine that started overfull stay
// so: such a machine must take nothing that it is short of.
func (r *repair) admits(j, machine int) bool {
	return r.Accepts(j, machine) && (!r.Overfull[machine] || machine == r.Jobs[j].Home || !r.isShortFor(j, machine))
}

func (r *repair) isShortFor(j, machine int) bool {
	for d, size := range r.Size(j, machine) {
		if cell := machine*r.Width + d; size > 0 && r.Dimensions[d].Limited && r.limit[cell] > r.Capacity[cell] {
			return true
		}
	}
	return false
}
