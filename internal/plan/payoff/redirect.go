package payoff

import (
	"context"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Suits reports whether a pod that a plan sends to one node may go to another instead. It gets the utilization of each with that pod on it.
type Suits func(instead *clusterstate.Node, planned, then float64) bool

// Redirect sends the pods that the turn has moved to the nodes where they add least risk. They move anyway, so any gain is enough.
func Redirect(ctx context.Context, in *aim.Instance, turn *aim.Turn, suits Suits) []solver.Move {
	if len(turn.Done) == 0 {
		return nil
	}
	moved := aim.MovedJobs(turn.Done)
	s := newState(in, turn, func(job int) bool { return moved[job] })
	for _, done := range turn.Done {
		if s.problem.Jobs[done.Job].Allowed == aim.Nowhere || ctx.Err() != nil {
			continue
		}
		if move := s.betterTarget(done.Job, suits); move != nil {
			s.apply(move)
		}
	}
	return s.moves
}

func (s *state) betterTarget(job int, suits Suits) (best []solver.Move) {
	from, load := s.nodes[s.problem.Jobs[job].Machine], s.loadOf(job)
	relieved, least, tried := s.with(from, nothing, load), 0.0, 0
	_, peaks := s.rate(from.Node, load)
	for _, to := range s.targets(peaks) {
		move := []solver.Move{{Job: job, To: to.Index}}
		if !s.admits(job, to) || !suits(to.Node, from.highest, to.highest) || !s.affords(move) || !s.legal(move) {
			continue
		}
		loaded := s.with(to, load, nothing)
		added := loaded.risk() - to.risk()
		if suits(to.Node, from.highest, loaded.highest) && (best == nil || added < least) && s.improves(from, to, relieved, loaded) {
			best, least = move, added
		}
		if tried++; tried == 2*targetsTried {
			break
		}
	}
	return best
}

// improves asks for a lower risk by a margin, so that the planner does not go on trading targets that are as good as each other.
func (s *state) improves(from, to *node, relieved, loaded level) bool {
	const margin = 0.9
	return loaded.risk()-to.risk() < margin*(from.risk()-relieved.risk()) && lowersRisk(from, to, relieved, loaded)
}
