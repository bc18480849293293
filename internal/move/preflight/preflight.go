// Package preflight judges a stored plan's moves against the cluster as it is now,
// just before they start. It solves nothing. Apart from a pass over the nodes, it
// reads only the nodes and namespaces that the moves touch.
package preflight

import (
	"math"
	"slices"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

// statusLag is how long statuses and kubelets may lag before what they show counts as lasting.
const statusLag = 30 * time.Second

// WholePlan is a horizon that covers every move.
const WholePlan = math.MaxInt

// Verdicts judge a stored plan. Wait and Abort are indexed like its moves.
type Verdicts struct {
	// Stale says why the waiting moves, taken in order after those in flight,
	// are no longer all legal or no longer worth making. It is empty if they are.
	Stale string
	// Wait is "" for a waiting move that can start now, and else what it waits
	// for. Any subset of the cleared moves may start together. None is cleared in a stale plan.
	Wait []string
	// Abort says why a move in flight, whose pod has yet to be released or evicted, must be called off.
	Abort []string

	// Peak is the peak now.
	Peak float64
	// MaxMoves is spec.budget.maxMoves as a count.
	MaxMoves int64
}

// Review judges the plan in the policy's status. Only the moves before index
// horizon may be cleared, and only they are held to protections and placement
// rules. The rest must just have their pod, their target and room there,
// and not even that if no waiting move is before the horizon.
func Review(input clusterstate.Input, horizon int) (*Verdicts, error) {
	cluster, err := planner.NewCluster(input)
	if err != nil {
		return nil, err
	}
	moves := len(cluster.Planned())
	verdicts := &Verdicts{Wait: make([]string, moves), Abort: make([]string, moves), Peak: cluster.Peak(), MaxMoves: cluster.MaxMoves()}
	r := newReview(cluster, horizon)
	for _, move := range r.inFlight {
		if move.Index >= 0 {
			verdicts.Abort[move.Index] = r.abort(move)
		}
	}
	for _, move := range r.waiting[len(r.next):] {
		verdicts.Wait[move.Index] = "its turn has not come"
	}
	if len(r.next) == 0 {
		return verdicts, nil
	}
	if verdicts.Stale = r.stale(); verdicts.Stale == "" {
		verdicts.Stale = r.clear(verdicts.Wait)
	}
	if verdicts.Stale != "" {
		for _, move := range r.waiting {
			verdicts.Wait[move.Index] = "the plan is out of date"
		}
	}
	return verdicts, nil
}

type review struct {
	*planner.Cluster
	halted    string
	claimants aim.Ranking
	// inFlight are those of all policies. waiting are the plan's own that have yet
	// to start, in order, without those that follow others; next are the first of them, up to the horizon.
	inFlight, waiting, next []*clusterstate.Move
}

func newReview(cluster *planner.Cluster, horizon int) *review {
	r := &review{Cluster: cluster, halted: cluster.Halt(), claimants: cluster.Claimants()}
	for _, move := range cluster.Moves {
		switch {
		case move.InFlight():
			r.inFlight = append(r.inFlight, move)
		case !move.Follows():
			if r.waiting = append(r.waiting, move); move.Index < horizon {
				r.next = r.waiting
			}
		}
	}
	return r
}

// traits are those of a move's aim. A move whose aim is off is taken for an optional one, and is then called off.
func (r *review) traits(move *clusterstate.Move) *aim.Traits {
	if found := aims.Of(r.Spec, move.Reason); found != nil {
		return found
	}
	return &aim.Traits{Reason: move.Reason}
}

// leaving reports whether pod is terminating and not overdue, so that waiting for it has an end.
func (r *review) leaving(pod *clusterstate.Pod) bool {
	return pod.DeletionTimestamp != nil && r.Now.Sub(pod.DeletionTimestamp.Time) < statusLag
}

// roomFor is what the requests on the move's target may add up to.
func (r *review) roomFor(move *clusterstate.Move) *clusterstate.Resources {
	if r.traits(move).Necessity == protect.Optional {
		return &move.Target.Allocatable
	}
	return move.Target.RoomFor(move.Model.Pod, r.Node(move.From))
}

// takesFrom reports whether the move's pod is a member of the quorum, which may be nil. Of a set
// that has lost its only pod and cannot be read, all that is known is its operator's group.
func (r *review) takesFrom(quorum *clusterstate.Quorum, move *v1alpha1.Move) bool {
	if quorum == nil || quorum.Sets[0].Namespace != move.Namespace {
		return false
	}
	moved := r.WorkloadOfMove(move)
	return slices.ContainsFunc(quorum.Sets, func(set *clusterstate.Workload) bool {
		return set == moved || moved == nil && set.Group == move.OwnerGroup
	})
}
