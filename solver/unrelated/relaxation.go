package unrelated

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/mincost"
)

const (
	// tolerance is the relative excess over a makespan that is put down to rounding.
	tolerance = 1e-8
	// maxWork bounds the tableau entries of all the programs of one run.
	maxWork = 2e8
	// minProgramWork is what the smallest program counts for.
	minProgramWork = 2000
)

// pair is a job on a machine: a variable of the linear program.
type pair struct {
	job, machine int
	time         int64
	spent        solver.Budget
	// share is its value in a solution.
	share float64
}

// pairWeight gives the second aim of a program, after it is feasible.
type pairWeight func(*pair) int64

func byTime(x *pair) int64 { return x.time }

// relaxation solves the programs LP(T) of one instance: split each job among
// the machines where it alone would end by T, so that no load exceeds T and the
// limit holds.
type relaxation struct {
	*classic.Instance
	pairs []pair
	limit classic.Limit
	work  float64
}

func newRelaxation(p *solver.Problem, limit classic.Limit) *relaxation {
	r := &relaxation{Instance: classic.New(p), limit: limit}
	for job := range p.Jobs {
		for _, machine := range r.Options(job) {
			if spent := classic.Spend(p, job, machine); limit.Of(spent) <= limit.Amount {
				r.pairs = append(r.pairs, pair{job: job, machine: machine, time: r.Time(job, machine), spent: spent})
			}
		}
	}
	return r
}

func (r *relaxation) bySpend(x *pair) int64 { return r.limit.Of(x.spent) }

// endingBy returns the pairs of LP(makespan).
func (r *relaxation) endingBy(makespan int64) []pair {
	return slices.DeleteFunc(slices.Clone(r.pairs), func(x pair) bool { return r.Base[x.machine]+x.time > makespan })
}

// leastMakespan returns the least T for which LP(T) is feasible. The program
// gains pairs at few values of T, so it searches among those.
func (r *relaxation) leastMakespan(ctx context.Context) (int64, error) {
	floor := slices.Max(r.Base)
	steps := []int64{floor}
	for _, x := range r.pairs {
		steps = append(steps, max(floor, r.Base[x.machine]+x.time))
	}
	slices.Sort(steps)
	steps = slices.Compact(steps)

	least := int64(math.MaxInt64)
	for low, high := 0, len(steps)-1; low <= high; {
		// Most often every pair counts, so the last step is tried first.
		at := (low + high) / 2
		if least == math.MaxInt64 {
			at = high
		}
		_, excess, err := r.program(ctx, r.endingBy(steps[at]), steps[at])
		if err != nil {
			return 0, err
		}
		if math.IsInf(excess, 1) {
			low = at + 1
			continue
		}
		reached := steps[at] + int64(math.Ceil(max(0, excess-tolerance/10)*float64(max(steps[at], 1))))
		if least = min(least, reached); reached > steps[at] {
			low = at + 1
		} else {
			high = at - 1
		}
	}
	return least, nil
}

// program sets up LP(makespan) on pairs and brings it as near to feasible as it
// gets. excess is how far, relative to makespan, some load must still exceed it.
//
// The columns are the pairs, a slack for each machine and for the limit, and
// the excess. The rows are the jobs, the machines and the limit.
func (r *relaxation) program(ctx context.Context, pairs []pair, makespan int64) (t *tableau, excess float64, err error) {
	jobs, machines := len(r.Jobs), len(r.Machines)
	limitRow, excessColumn := jobs+machines, len(pairs)+machines+1
	if r.work += max(minProgramWork, float64(limitRow*excessColumn)); r.work > maxWork {
		return nil, 0, fmt.Errorf("the instance is too hard for its limit of %.0f entries of linear programs", maxWork)
	}
	cheapest := r.cheapest(pairs)
	if cheapest == nil {
		return nil, math.Inf(1), nil
	}
	t = newTableau(limitRow+1, excessColumn+1)
	scale := float64(max(makespan, 1))
	for column, x := range pairs {
		t.rows[x.job][column], t.rows[x.job][excessColumn+1] = 1, 1
		t.rows[jobs+x.machine][column] = float64(x.time) / scale
		if r.limit.Amount != solver.Unlimited {
			t.rows[limitRow][column] = float64(r.bySpend(&x)) / float64(max(r.limit.Amount, 1))
		}
	}
	for machine, base := range r.Base {
		t.rows[jobs+machine][excessColumn], t.rows[jobs+machine][excessColumn+1] = -1, float64(makespan-base)/scale
	}
	t.rows[limitRow][excessColumn+1] = 1
	for row := jobs; row <= limitRow; row++ {
		t.basis[row] = len(pairs) + row - jobs
		t.rows[row][t.basis[row]] = 1
	}
	for job, column := range cheapest {
		t.pivot(job, column)
	}
	fullest := jobs
	for row := jobs; row < limitRow; row++ {
		if t.rhs(row) < t.rhs(fullest) {
			fullest = row
		}
	}
	if t.rhs(fullest) >= 0 {
		return t, 0, nil
	}
	t.pivot(fullest, excessColumn)
	costs := make([]float64, excessColumn+1)
	costs[excessColumn] = 1
	excess, err = t.minimize(ctx, costs)
	return t, excess, err
}

// cheapest returns each job's pair that spends least, then is quickest. It
// returns nil if a job has none or together they exceed the limit.
func (r *relaxation) cheapest(pairs []pair) []int {
	columns := slices.Repeat([]int{-1}, len(r.Jobs))
	for column := range pairs {
		x, held := &pairs[column], columns[pairs[column].job]
		if held < 0 || cmp.Or(cmp.Compare(r.bySpend(x), r.bySpend(&pairs[held])), cmp.Compare(x.time, pairs[held].time)) < 0 {
			columns[x.job] = column
		}
	}
	left := r.limit.Amount
	for _, column := range columns {
		if column < 0 {
			return nil
		}
		if left -= r.bySpend(&pairs[column]); left < 0 {
			return nil
		}
	}
	return columns
}

// solve returns the pairs in use in a lightest solution of LP(makespan) on
// pairs, or false if there is none.
func (r *relaxation) solve(ctx context.Context, pairs []pair, makespan int64, weigh pairWeight) (used []pair, feasible bool, err error) {
	t, excess, err := r.program(ctx, pairs, makespan)
	if err != nil || excess > tolerance {
		return nil, false, err
	}
	excessColumn := len(t.costs) - 2
	if row := slices.Index(t.basis, excessColumn); row >= 0 {
		// The excess is zero, and must leave the basis to stay so.
		t.rows[row][excessColumn+1] = 0
		widest := 0
		for column, entry := range t.rows[row][:excessColumn] {
			if math.Abs(entry) > math.Abs(t.rows[row][widest]) {
				widest = column
			}
		}
		t.pivot(row, widest)
	}
	costs, heaviest := make([]float64, excessColumn), 1.0
	for column := range pairs {
		costs[column] = float64(weigh(&pairs[column]))
		heaviest = max(heaviest, costs[column])
	}
	for column := range pairs {
		costs[column] /= heaviest
	}
	if _, err := t.minimize(ctx, costs); err != nil {
		return nil, false, err
	}
	for row, column := range t.basis {
		if column < len(pairs) && t.rhs(row) > tolerance {
			used = append(used, pairs[column])
			used[len(used)-1].share = t.rhs(row)
		}
	}
	return used, true, nil
}

// round is the rounding of Shmoys and Tardos. Each machine pours its shares,
// longest job first, into slots that hold one; a lightest matching then gives
// each job a slot that it reached. The weight does not rise, and no load does
// by more than its machine's longest job.
func (r *relaxation) round(ctx context.Context, used []pair, weigh pairWeight) ([]int, error) {
	network := mincost.New[*pair](len(r.Jobs))
	for job := range r.Jobs {
		network.Arc(network.Source, job, 1, 0)
	}
	slices.SortFunc(used, func(a, b pair) int { return cmp.Or(a.machine-b.machine, cmp.Compare(b.time, a.time), a.job-b.job) })
	slot, room := 0, 0.0
	for i := range used {
		x := &used[i]
		if i > 0 && x.machine != used[i-1].machine {
			room = 0
		}
		for left := x.share; left > tolerance; {
			if room <= tolerance {
				slot, room = network.Node(), 1
				network.Arc(slot, network.Sink, 1, 0)
			}
			network.Choice(x.job, slot, weigh(x), x)
			left, room = left-room, room-left
		}
	}
	matched, err := network.Send(ctx)
	if err != nil || len(matched) < len(r.Jobs) {
		return nil, cmp.Or(err, errNumerical)
	}
	assignment := make([]int, len(r.Jobs))
	for _, x := range matched {
		assignment[x.job] = x.machine
	}
	return assignment, nil
}

// rounded solves and rounds LP(makespan), which must be feasible.
func (r *relaxation) rounded(ctx context.Context, makespan int64, weigh pairWeight) (assignment []int, weight float64, err error) {
	used, feasible, err := r.solve(ctx, r.endingBy(makespan), makespan, weigh)
	if !feasible {
		return nil, 0, cmp.Or(err, errNumerical)
	}
	for i := range used {
		weight += used[i].share * float64(weigh(&used[i]))
	}
	assignment, err = r.round(ctx, used, weigh)
	return assignment, weight, err
}

// mixed looks for a solution of LP(makespan) on pairs in which no job is split
// over a pair longer than large, and returns it rounded, or nil. It branches only
// on such pairs as the program splits, so k of them lead to 2^k leaves at most.
func (r *relaxation) mixed(ctx context.Context, pairs []pair, makespan int64, large float64) ([]int, error) {
	used, feasible, err := r.solve(ctx, pairs, makespan, r.bySpend)
	if !feasible {
		return nil, err
	}
	var split *pair
	for i, x := range used {
		if float64(x.time) > large && x.share < 1-10*tolerance && (split == nil || x.time > split.time) {
			split = &used[i]
		}
	}
	if split == nil {
		return r.round(ctx, used, r.bySpend)
	}
	for _, taken := range []bool{true, false} {
		branch := slices.DeleteFunc(slices.Clone(pairs), func(x pair) bool { return x.job == split.job && (x.machine == split.machine) != taken })
		if assignment, err := r.mixed(ctx, branch, makespan, large); assignment != nil || err != nil {
			return assignment, err
		}
	}
	return nil, nil
}
