package flowtime

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// restate turns a problem of the peak into one of flow time, with the same job
// numbers. Pinned pods follow as jobs that may go nowhere. That problem has one
// resource, so the limits on requests become rules.
func (b *batch) restate(fitting *solver.Problem) *solver.Problem {
	posed := &solver.Problem{
		Resources: []solver.Resource{{Name: "work", Balanced: true}},
		Machines:  slices.Clone(fitting.Machines), Jobs: slices.Clone(fitting.Jobs),
		Objective: solver.FlowTime, Goal: fitting.Goal, Budget: fitting.Budget,
		CrossZonePrice: fitting.CrossZonePrice, Rules: fitting.Rules,
	}
	for i := range posed.Machines {
		posed.Machines[i].Capacity, posed.Machines[i].Fixed = []int64{speed(b.Nodes[i])}, nil
	}
	for i := range posed.Jobs {
		posed.Jobs[i].Size, posed.Jobs[i].Extension = []int64{0}, nil
	}
	if slices.ContainsFunc(fitting.Resources, func(resource solver.Resource) bool { return resource.Limited }) {
		posed.Rules = roomRules{fitting}
		classes := map[string]int{}
		for i := range posed.Jobs {
			key := fmt.Sprint(fitting.Jobs[i].RuleClass, fitting.Jobs[i].Size)
			classes[key] = cmp.Or(classes[key], len(classes)+1)
			posed.Jobs[i].RuleClass = classes[key]
		}
	}
	for i, pod := range b.pods {
		switch {
		case pod.job < 0 && pod.home.Stays:
			posed.Jobs = append(posed.Jobs, solver.Job{Name: fmt.Sprint("pinned ", i), Size: []int64{pod.left}, Machine: pod.home.Index, Allowed: aim.Nowhere})
		case pod.job < 0:
		case posed.Jobs[pod.job].Machine == solver.NoMachine:
			posed.Jobs[pod.job].Size[0] = pod.left + pod.done
		default:
			posed.Jobs[pod.job].Size[0], posed.Jobs[pod.job].Extension = pod.left, []int64{pod.done}
		}
	}
	return posed
}

// roomRules enforces a problem's limited resources on top of its own rules.
type roomRules struct{ fitting *solver.Problem }

type roomState struct {
	fitting *solver.Problem
	inner   solver.RuleState
	at      []int
	used    [][]int64
}

func (r roomRules) NewState() solver.RuleState {
	state := &roomState{fitting: r.fitting}
	if r.fitting.Rules != nil {
		state.inner = r.fitting.Rules.NewState()
	}
	for i := range r.fitting.Machines {
		state.used = append(state.used, slices.Clone(r.fitting.Machines[i].Fixed))
	}
	for i := range r.fitting.Jobs {
		state.at = append(state.at, r.fitting.Jobs[i].Machine)
		state.count(i, 1)
	}
	return state
}

func (s *roomState) count(job int, sign int64) {
	if machine := s.at[job]; machine != solver.NoMachine {
		for r, size := range s.fitting.Jobs[job].Size {
			s.used[machine][r] += sign * size
		}
	}
}

func (s *roomState) ruled(job int) bool { return s.inner != nil && s.fitting.Jobs[job].RuleClass != 0 }

func (s *roomState) Allows(job, machine int) bool {
	for r, size := range s.fitting.Jobs[job].Size {
		if s.fitting.Resources[r].Limited && size > 0 && s.used[machine][r]+size > s.fitting.Machines[machine].Capacity[r] {
			return false
		}
	}
	return !s.ruled(job) || s.inner.Allows(job, machine)
}

func (s *roomState) Move(job, machine int) {
	s.count(job, -1)
	s.at[job] = machine
	s.count(job, 1)
	if s.ruled(job) {
		s.inner.Move(job, machine)
	}
}
