package exact

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/greedy"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// minTasks is how many subtrees the search is cut into for the workers.
	minTasks = 256
	// nodesPerCheck is how often a worker looks up from its work.
	nodesPerCheck = 1024
	// workPerNode is how much work on ordering moves counts as one node.
	workPerNode = 8
	// unbounded is more than any load, and small enough to sum.
	unbounded = 1 << 58
)

// incumbent is the best schedule so far.
type incumbent struct {
	peak float64
	cost int64
	// task is the subtree that it came from. Ties go to the earliest, which
	// makes the result that of a search on one core.
	task       int
	assignment []int
}

// search is one pass over the tree: for a lower peak, or, with the peak
// settled, for a lower cost.
type search struct {
	*tree
	forCost   bool
	best      atomic.Pointer[incumbent]
	mostNodes int64
	nodesUsed atomic.Int64
	// orderUndecided says that a schedule was passed over for want of an order that may exist.
	orderUndecided atomic.Bool
}

func makespan(ctx context.Context, p *solver.Problem, nodes int64) (*solver.Solution, error) {
	s := &search{tree: newTree(p), mostNodes: nodes}
	start, err := firstIncumbent(ctx, p)
	if err != nil {
		return nil, err
	}
	s.best.Store(start)
	if err := s.run(ctx); err != nil {
		return nil, err
	}
	lowest := *s.best.Load()
	if lowest.assignment == nil {
		return nil, errors.New("it found no legal moves within the budget that place every job")
	}
	bound := 0.0
	if lowest.peak > s.target() && !s.orderUndecided.Load() {
		bound = lowest.peak
	}
	s.forCost = true
	s.best.Store(&incumbent{max(lowest.peak, s.target()), lowest.cost, math.MaxInt, lowest.assignment})
	if err := s.run(ctx); err != nil {
		return nil, err
	}
	return classic.Reach(p, s.best.Load().assignment, bound)
}

// firstIncumbent gives the search a peak to beat.
func firstIncumbent(ctx context.Context, p *solver.Problem) (*incumbent, error) {
	solution, err := greedy.LPTBased().Run(ctx, p)
	if err != nil {
		return nil, err
	}
	outcome, err := solver.Check(p, solution.Moves)
	if err != nil {
		return nil, err
	}
	if len(outcome.Stranded) > 0 || len(classic.NewWalk(p).Follow(outcome.Assignment)) > 0 {
		return &incumbent{peak: math.Inf(1)}, nil
	}
	return &incumbent{peak: outcome.After, cost: outcome.Spent.Cost, assignment: append([]int{}, outcome.Assignment...)}, nil
}

func (s *search) target() float64 {
	if s.problem.Goal == solver.CheapestBest {
		return s.problem.TargetPeak
	}
	return 0
}

func (s *search) run(ctx context.Context) error {
	tasks := [][]int{{}}
	for depth := 0; len(tasks) < minTasks && depth < len(s.problem.Jobs); depth++ {
		splitter := s.newWorker(ctx)
		splitter.stopAt = depth + 1
		for _, task := range tasks {
			splitter.start(-1, task)
		}
		if tasks = splitter.reached; splitter.err != nil {
			return splitter.err
		}
	}
	var next atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for range runtime.GOMAXPROCS(0) {
		group.Go(func() error {
			w := s.newWorker(ctx)
			for task := int(next.Add(1)) - 1; task < len(tasks) && w.err == nil; task = int(next.Add(1)) - 1 {
				w.start(task, tasks[task])
			}
			return w.err
		})
	}
	return group.Wait()
}

// worker searches subtrees depth first.
type worker struct {
	*search
	stopped func() error
	err     error
	nodes   int
	// walk orders the moves of an assignment. It is made when first needed.
	walk *classic.Walk

	task int
	// path holds the option taken at each level.
	path  []int
	loads []int64
	spent solver.Budget

	// limits and budget are what it takes to beat the incumbent seen.
	seen   *incumbent
	limits []int64
	budget solver.Budget

	// A worker that cuts the tree into tasks stops at a depth and lists the paths there.
	stopAt  int
	reached [][]int

	slack, jobSlots []int64
}

func (s *search) newWorker(ctx context.Context) *worker {
	resources := len(s.problem.Resources)
	return &worker{
		search: s, stopped: ctx.Err, err: ctx.Err(), stopAt: -1, path: make([]int, len(s.problem.Jobs)),
		loads: make([]int64, len(s.cells)), limits: make([]int64, len(s.cells)),
		slack: make([]int64, resources), jobSlots: make([]int64, resources),
	}
}

func (w *worker) start(task int, path []int) {
	w.task, w.seen, w.spent = task, nil, solver.Budget{}
	for c := range w.cells {
		w.loads[c] = w.cells[c].fixed
	}
	copy(w.path, path)
	for depth, choice := range path {
		w.apply(&w.levels[depth].options[choice], 1)
	}
	w.descend(len(path))
}

func (w *worker) apply(o *option, sign int64) {
	for i, c := range w.cellsOn[o.machine] {
		w.loads[c] += sign * o.loads[i]
	}
	w.spent.Moves += sign * o.spend.Moves
	w.spent.Cost += sign * o.spend.Cost
}

// setLimits sets the limits from the incumbent, and reports whether it can be beaten.
func (w *worker) setLimits() bool {
	best := w.best.Load()
	if best != w.seen {
		w.seen, w.budget = best, w.problem.Budget
		peak := best.peak
		switch {
		case !w.forCost:
			peak = math.Nextafter(peak, -1)
		case w.task < best.task:
			w.budget.Cost = best.cost
		default:
			w.budget.Cost = best.cost - 1
		}
		for c := range w.cells {
			w.limits[c] = min(core.HighestLoad(peak, w.cells[c].capacity), unbounded)
		}
	}
	return w.forCost || best.peak > w.target()
}

func (w *worker) descend(depth int) {
	if w.nodes++; w.nodes >= nodesPerCheck && w.err == nil {
		if w.err = w.stopped(); w.nodesUsed.Add(int64(w.nodes)) > w.mostNodes {
			w.err = fmt.Errorf("%w for its limit of %d nodes", errTooHard, w.mostNodes)
		}
		w.nodes = 0
	}
	if w.err != nil || !w.setLimits() || !w.promising(depth) {
		return
	}
	switch depth {
	case w.stopAt:
		w.reached = append(w.reached, slices.Clone(w.path[:depth]))
		return
	case len(w.path):
		w.submit()
		return
	}
	l, first := &w.levels[depth], 0
	if l.sameAsPrevious {
		first = w.path[depth-1]
	}
	for choice := first; choice < len(l.options); choice++ {
		o := &l.options[choice]
		if !core.Within(core.Plus(w.spent, o.spend), w.budget) {
			break
		}
		if w.fitsNow(o) && !w.hasEarlierTwin(o.machine, l.twins[o.machine]) {
			w.path[depth] = choice
			w.apply(o, 1)
			w.descend(depth + 1)
			w.apply(o, -1)
		}
	}
}

func (w *worker) fitsNow(o *option) bool {
	for i, c := range w.cellsOn[o.machine] {
		if w.loads[c]+o.loads[i] > w.limits[c] {
			return false
		}
	}
	return true
}

// hasEarlierTwin reports whether an earlier twin of machine has the same loads.
func (w *worker) hasEarlierTwin(machine int, twins []int) bool {
	for _, twin := range twins {
		if slices.EqualFunc(w.cellsOn[twin], w.cellsOn[machine], func(a, b int) bool { return w.loads[a] == w.loads[b] }) {
			return true
		}
	}
	return false
}

// promising reports whether the jobs from depth on may fit the limits and the budget.
func (w *worker) promising(depth int) bool {
	l := &w.levels[depth]
	spend := core.Plus(w.spent, l.leastSpend)
	clear(w.slack)
	clear(w.jobSlots)
	for _, cells := range w.cellsOn {
		var shed solver.Budget
		for _, c := range cells {
			room, f, resource := w.limits[c]-w.loads[c], &l.fits[c], w.cells[c].resource
			if room < 0 {
				return false
			}
			shed = solver.Budget{Moves: max(shed.Moves, f.moves.penalty(room)), Cost: max(shed.Cost, f.cost.penalty(room))}
			w.slack[resource] += f.usable(room) - f.extension.penalty(room)
			jobSlots := 0
			for jobSlots < len(f.smallest) && f.smallest[jobSlots] <= room {
				jobSlots++
			}
			w.jobSlots[resource] += int64(jobSlots)
		}
		spend = core.Plus(spend, shed)
	}
	for resource, volume := range l.volume {
		if volume >= 0 && (w.slack[resource] < volume || w.jobSlots[resource] < int64(len(w.path)-depth)) {
			return false
		}
	}
	return core.Within(spend, w.budget)
}

// submit makes the complete path the incumbent, if it is legal and still better.
func (w *worker) submit() {
	found := &incumbent{peak: w.seen.peak, cost: w.spent.Cost, task: w.task, assignment: make([]int, len(w.path))}
	for depth, choice := range w.path {
		found.assignment[w.levels[depth].job] = w.levels[depth].options[choice].machine
	}
	if w.ordered && !w.orderable(found.assignment) {
		return
	}
	if !w.forCost {
		found.peak = 0
		for c, load := range w.loads {
			found.peak = max(found.peak, float64(load)/float64(w.cells[c].capacity))
		}
	}
	for {
		best := w.best.Load()
		better := found.peak < best.peak ||
			w.forCost && (found.cost < best.cost || found.cost == best.cost && found.task < best.task)
		if !better || w.best.CompareAndSwap(best, found) {
			return
		}
	}
}

func (w *worker) orderable(assignment []int) bool {
	if w.walk == nil {
		w.walk = classic.NewWalk(w.problem)
	}
	w.walk.Restore(nil)
	before := w.walk.Work
	left := w.walk.Follow(assignment)
	w.nodes += len(assignment) + int(w.walk.Work-before)/workPerNode
	if len(left) > 0 && w.walk.CutShort {
		w.orderUndecided.Store(true)
	}
	return len(left) == 0
}
