package planner

import (
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/solver"
)

// partsOfDay has, for each of the timeline's resources, the number of stretches of the clock whose busiest slot a problem starts with.
// Memory follows the clock less than CPU does.
var partsOfDay = [len(timeline.Resources)]int{6, 2}

// busiestCells picks the few cells of a history that a problem starts with. An aim adds others as it finds them to bind.
func (c *Cluster) busiestCells() (cells []timeline.Cell) {
	line := c.Timeline
	if line == nil || line.Recorded == 0 {
		return nil
	}
	replicas := map[*timeline.Profile]int64{}
	for _, node := range c.Nodes {
		for _, profile := range node.Bound.Load.OverTime.Profiles() {
			replicas[profile]++
		}
	}
	one := make([]int64, line.Slots())
	for r, name := range timeline.Resources {
		if !slices.Contains(c.Spec.Resources, name) {
			continue
		}
		total := make([]int64, line.Slots())
		for profile, count := range replicas {
			profile.Load.Sum(r, one)
			for slot, amount := range one {
				total[slot] += count * amount
			}
		}
		busiest := slices.Repeat([]int{-1}, min(partsOfDay[r], line.PerDay))
		for slot, amount := range total {
			if part := &busiest[slot%line.PerDay*len(busiest)/line.PerDay]; *part < 0 || amount >= total[*part] {
				*part = slot
			}
		}
		for _, slot := range busiest {
			cells = append(cells, timeline.Cell{Resource: r, Slot: slot})
		}
	}
	return cells
}

func (in *instance) addCells(cells []timeline.Cell) {
	for _, cell := range cells {
		name := timeline.Resources[cell.Resource]
		in.columns = append(in.columns, column{name: name, balanced: true, cell: &cell})
		in.problem.Resources = append(in.problem.Resources, solver.Resource{Name: fmt.Sprintf("%s in slot %d", name, cell.Slot), Balanced: true})
	}
}

// widen is [aim.Instance.Widen].
func (in *instance) widen(problem *solver.Problem, cells []timeline.Cell, fixed []clusterstate.Demand) *solver.Problem {
	more := &instance{Instance: in.Instance, problem: &solver.Problem{}}
	more.addCells(cells)
	more.addMachines(fixed)
	more.addJobs()

	wider := *problem
	wider.Resources, wider.Machines, wider.Jobs = slices.Concat(problem.Resources, more.problem.Resources), slices.Clone(problem.Machines), slices.Clone(problem.Jobs)
	for i, added := range more.problem.Machines {
		machine := &wider.Machines[i]
		machine.Capacity, machine.Fixed = slices.Concat(machine.Capacity, added.Capacity), slices.Concat(machine.Fixed, added.Fixed)
	}
	for i, added := range more.problem.Jobs {
		job := &wider.Jobs[i]
		if job.Machine != added.Machine {
			for r, extension := range added.Extension {
				added.Size[r] += extension
			}
		} else if job.Extension != nil || added.Extension != nil {
			extension := make([]int64, len(wider.Resources))
			copy(extension, job.Extension)
			copy(extension[len(job.Size):], added.Extension)
			job.Extension = extension
		}
		job.Size = slices.Concat(job.Size, added.Size)
	}
	return &wider
}
