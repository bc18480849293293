package aim

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// Ranked is an aim with its traits.
type Ranked struct {
	Aim
	*Traits
}

// Ranking is aims in order of priority, all at work on one instance.
type Ranking []Ranked

// Better reports whether next strictly lowers the scores, read in order. The two outcomes must agree on all but the given nodes.
// Room that an aim reserves counts as taken for those after it, as it does in their searches.
func (r Ranking) Better(next, base *Outcome, nodes []*clusterstate.Node) bool {
	if len(r) == 0 {
		return false
	}
	if order := slices.Compare(r[0].Score(next, nodes), r[0].Score(base, nodes)); order != 0 {
		return order < 0
	}
	inNext, inBase := r[0].Reserve(next), r[0].Reserve(base)
	if !slices.Equal(inNext, inBase) {
		nodes = slices.Clone(nodes)
		for _, room := range slices.Concat(inNext, inBase) {
			nodes = append(nodes, room.Node)
		}
		nodes = distinct(nodes)
	}
	defer next.occupy(inNext)()
	defer base.occupy(inBase)()
	return r[1:].Better(next, base, nodes)
}

// Scores returns all the scores of the whole cluster, in order. It compares outcomes that different rankings have searched.
func (r Ranking) Scores(outcome *Outcome) Score {
	if len(r) == 0 {
		return nil
	}
	score := r[0].Score(outcome, outcome.instance.Nodes)
	defer outcome.occupy(r[0].Reserve(outcome))()
	return append(score, r[1:].Scores(outcome)...)
}

// Reserved returns the room that all the aims reserve.
func (r Ranking) Reserved(outcome *Outcome) (reserved []Reserved) {
	for _, each := range r {
		reserved = append(reserved, each.Reserve(outcome)...)
	}
	return reserved
}

// Objection returns the first that an aim has, or "".
func (r Ranking) Objection(proposal *Proposal) string {
	for _, each := range r {
		if why := each.Object(proposal); why != "" {
			return why
		}
	}
	return ""
}

// Confines reports whether some aim holds those below it back.
func (r Ranking) Confines() bool {
	return slices.ContainsFunc(r, func(each Ranked) bool { return each.Confines })
}

// Quick leaves out the aims whose scores read the whole cluster.
func (r Ranking) Quick() Ranking {
	return slices.DeleteFunc(slices.Clone(r), func(each Ranked) bool { return each.Confines })
}

// Confine returns a lower aim as they all confine it.
func (r Ranking) Confine(lower Ranked) Aim {
	for _, each := range slices.Backward(r) {
		lower.Aim = each.Confine(lower)
	}
	return lower.Aim
}
