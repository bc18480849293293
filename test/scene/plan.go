package scene

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
)

// Plan makes a plan.
func (s *Scene) Plan() *planner.Result {
	s.T.Helper()
	result, err := planner.Plan(s.T.Context(), s.Input())
	if err != nil {
		s.T.Fatal(err)
	}
	if result.UnsoundBound != nil {
		s.T.Error(result.UnsoundBound)
	}
	return result
}

// Store makes a plan of so many moves, and puts it into the policy's status.
func (s *Scene) Store(moves int) {
	s.T.Helper()
	if s.Policy.Status.Plan = &s.Plan().Plan; len(s.Policy.Status.Plan.Moves) != moves {
		s.T.Fatalf("want %d moves: %+v", moves, s.Policy.Status.Plan)
	}
}

// Case is a row in the table of an aim's tests.
type Case struct {
	Name string
	// Change turns the table's scene into the row's. It may be nil.
	Change func(*Scene)
	// Moves are the whole plan's, each as APP:FROM>TO, sorted and separated by spaces.
	Moves string
	// Figures are the aim's before, after and bound.
	Figures [3]float64
}

// Run plans each case, and wants preflight to accept the plan.
func Run(t *testing.T, aim v1alpha1.AimName, build func(*testing.T) *Scene, cases []Case) {
	t.Helper()
	for _, row := range cases {
		t.Run(row.Name, func(t *testing.T) {
			s := build(t)
			if row.Change != nil {
				row.Change(s)
			}
			plan := &s.Plan().Plan
			if got := strings.Join(Moves(plan), " "); got != row.Moves {
				t.Errorf("got the moves %q, want %q", got, row.Moves)
			}
			if entry := plan.Aim(aim); [3]float64{entry.Before, entry.After, entry.Bound} != row.Figures {
				t.Errorf("got %+v, want the figures %v", *entry, row.Figures)
			}
			s.Policy.Status.Plan = plan
			if stale := s.Review().Stale; stale != "" {
				t.Errorf("the new plan is stale: %s", stale)
			}
		})
	}
}

// Moves lists a plan's moves as APP:FROM>TO, sorted.
func Moves(plan *v1alpha1.Plan) (moves []string) {
	for _, move := range plan.Moves {
		_, app, _ := strings.Cut(move.Workload, "/")
		moves = append(moves, fmt.Sprintf("%s:%s>%s", app, move.From, move.To))
	}
	slices.Sort(moves)
	return moves
}
