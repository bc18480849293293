package flowtime

import (
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// Interrupt returns the problem of a change at a time t > 0, from which
// completion times then count. p holds the unfinished jobs at their full size,
// and done says how much of each its machine has run: of one job a machine, at
// most. Job and machine indexes stay the same.
//
// Without restarts a running job must finish where it is, so what is left of it
// becomes fixed load that delays the machine's other jobs. With restarts it may
// move, and then loses what was done, which becomes its extension.
//
// With restarts, a running job that stays is paused for any shorter job on its
// machine. The paper holds that this never pays if the old schedule was
// optimal. That is so when machines are added, but a short job from a removed
// machine can be worth the pause.
//
// Source: Baram and Tamir, section 2.1.1.
func Interrupt(p *solver.Problem, done []int64, restarts bool) (*solver.Problem, error) {
	if err := p.Validate(); err != nil {
		return nil, fmt.Errorf("invalid problem: %w", err)
	}
	if len(p.Resources) != 1 || len(done) != len(p.Jobs) {
		return nil, fmt.Errorf("need one resource and %d amounts of work done, got %d and %d", len(p.Jobs), len(p.Resources), len(done))
	}
	later := *p
	later.Jobs, later.Machines = slices.Clone(p.Jobs), slices.Clone(p.Machines)
	running := map[int]string{}
	for j, amount := range done {
		if amount == 0 {
			continue
		}
		job := &later.Jobs[j]
		if job.Machine == solver.NoMachine {
			return nil, fmt.Errorf("job %q is on no machine, so none of it can be done", job.Name)
		}
		machine := &later.Machines[job.Machine]
		left := p.Size(j, job.Machine, 0) - amount
		other, busy := running[job.Machine]
		switch {
		case amount < 0 || left <= 0:
			return nil, fmt.Errorf("job %q: the work done must be between zero and its size", job.Name)
		case busy:
			return nil, fmt.Errorf("jobs %q and %q are both under way on machine %q, which runs one at a time", other, job.Name, machine.Name)
		case restarts:
			allowRestart(job, left, amount)
		case machine.Removed:
			return nil, fmt.Errorf("job %q is under way on the removed machine %q, so it needs restarts", job.Name, machine.Name)
		default:
			// With no size, the job completes as soon as the fixed load does.
			machine.Fixed = []int64{first(machine.Fixed) + left}
			job.Size, job.SizeOn, job.Allowed = []int64{0}, nil, solver.NewMachineSet()
		}
		running[job.Machine] = job.Name
	}
	return &later, nil
}

func allowRestart(job *solver.Job, left, lost int64) {
	if job.SizeOn != nil {
		job.SizeOn = slices.Clone(job.SizeOn)
		job.SizeOn[job.Machine] = left
		return
	}
	job.Size, job.Extension = []int64{left}, []int64{first(job.Extension) + lost}
	job.ExtensionOn = slices.Clone(job.ExtensionOn)
	for machine := range job.ExtensionOn {
		job.ExtensionOn[machine] += lost
	}
}

func first(values []int64) int64 { return core.ValueAt(values, 0) }
