package planner

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// reservedAbove is the room that the plan so far frees for aims of a higher priority.
func (s *stages) reservedAbove(turn *stage) (reserved []aim.Reserved) {
	for _, task := range s.tasks[:slices.Index(s.traits, turn.traits)] {
		if reserver, ok := task.(aim.Reserver); ok {
			reserved = append(reserved, reserver.Reserved(s.After(s.plan.moves))...)
		}
	}
	return reserved
}

// reserve adds that room to the fixed load of rest, and returns the machines that have some.
func (s *stages) reserve(rest *solver.Problem, turn *stage) map[int]bool {
	awaited := map[int]bool{}
	for i, room := range s.reservedAbove(turn) {
		if i == 0 {
			rest.Machines = slices.Clone(rest.Machines)
		}
		machine, fixed := &rest.Machines[room.Node.Index], s.size(room.Demand)
		for r := range fixed {
			fixed[r] += machine.Fixed[r]
		}
		machine.Fixed, awaited[room.Node.Index] = fixed, true
	}
	return awaited
}
