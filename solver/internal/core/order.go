package core

import "slices"

const (
	// maxOrderPasses keeps ordering linear in the number of moves.
	maxOrderPasses = 48
	// fewMoves is the most moves for which Order tries every sequence, with fewMovesWork.
	fewMoves, fewMovesWork = 7, 1 << 13
	// mostExactMoves is how many moves a word has bits for.
	mostExactMoves = 64
)

// Order looks for a sequence in which every move of the state is legal at its turn,
// beginning with the order in which they were applied. It takes back, and returns, the moves
// for which it finds no turn, so [State.Sequence] is legal afterwards. Undo reverts all that.
//
// Whether an order exists is NP-hard to decide, so this may miss one. It puts off each move
// until it is legal; then it builds the order from its end; then it tries every sequence of a few
// moves, and lets machines shed before they take. For k moves it makes O(k) checks.
func (s *State) Order() (stuck []Move) {
	if !s.Ordered {
		return nil
	}
	return s.OrderFrom(s.Sequence())
}

// OrderFrom is like [State.Order], and begins with all the state's moves in the given order.
func (s *State) OrderFrom(moves []Move) (stuck []Move) {
	for _, move := range moves {
		s.journal = append(s.journal, Change{move.Job, move.To, s.turn[move.Job]})
	}
	s.quietly(func() { stuck = s.order(moves) })
	for i := 0; i < len(stuck) && s.OnMove != nil; i++ {
		s.OnMove(stuck[i].Job, stuck[i].To, s.Jobs[stuck[i].Job].Home)
	}
	return stuck
}

// OrderExactly is like [State.Order], but takes no move back, and tries every sequence of up to 64
// moves until the work reaches end. For k moves that takes O(k·2^k) checks. Decided is false if it gave up.
func (s *State) OrderExactly(end int64) (found, decided bool) {
	if !s.Ordered {
		return true, true
	}
	moves := s.Sequence()
	s.quietly(func() {
		found = len(s.orderForward(moves, false)) == 0 || len(moves) <= mostExactMoves && s.orderExhaustively(moves, end)
		decided = found || len(moves) <= mostExactMoves && s.Work < end
		if !found {
			s.reset(moves)
		}
	})
	return found, decided
}

// Replay is like [State.Restore], but puts off each move until it is legal, and leaves out those that never are.
func (s *State) Replay(moves []Move) (stuck []Move) {
	s.Commit()
	return s.orderForward(moves, false)
}

// Precedence says which moves off a machine should come before a move to it.
type Precedence int

const (
	// AllDepartures hold a move back for as long as any other can be made.
	AllDepartures Precedence = iota
	// NeededDepartures are pulled ahead of a move, as far as it needs their room to fit under the Cap.
	NeededDepartures
)

// Reorder takes a state whose turns are legal, and brings them as near to a preferred order of
// its moves as it can. If it finds no such order, it keeps the one that it has.
func (s *State) Reorder(preferred []Move, precedence Precedence) {
	legal := s.Sequence()
	s.quietly(func() {
		var stuck []Move
		if precedence == AllDepartures {
			stuck = s.orderForward(preferred, true)
		} else {
			s.reset(nil)
			preferred = s.pullDeparturesAhead(preferred)
			s.reset(preferred)
			stuck = s.order(preferred)
		}
		if len(stuck) > 0 {
			s.reset(legal)
		}
	})
}

// quietly keeps OnMove from seeing the moves that are made only to try an order.
func (s *State) quietly(try func()) {
	onMove := s.OnMove
	s.OnMove = nil
	try()
	s.OnMove = onMove
}

func (s *State) order(moves []Move) (stuck []Move) {
	if s.Tolerance == 0 {
		if len(s.orderForward(moves, false)) == 0 {
			return nil
		}
		s.reset(moves)
	}
	ordered, lackedRoom := s.orderBackward(moves)
	if stuck = s.orderForward(ordered, false); len(stuck) == 0 || !lackedRoom && s.Tolerance > 0 && len(moves) > fewMoves {
		return stuck
	}
	kept := s.Sequence()
	if len(moves) <= fewMoves && s.orderExhaustively(moves, s.Work+fewMovesWork) {
		return nil
	}
	if other := s.orderForward(moves, true); len(other) <= len(stuck) {
		return other
	}
	s.reset(kept)
	return stuck
}

// orderForward starts from no moves and makes each of the given ones as soon as
// it is legal. With departuresFirst, a move waits for the departures from its target while
// any other move can be made, since taking room early is what causes deadlock.
func (s *State) orderForward(moves []Move, departuresFirst bool) (stuck []Move) {
	s.reset(nil)
	pending := slices.Clone(moves)
	var departures []int
	if departuresFirst {
		departures = make([]int, s.MachineCount+1)
		for _, move := range moves {
			departures[s.Jobs[move.Job].Home]++
		}
		s.Work += int64(s.MachineCount / 4)
	}
	// earlyMoves is how many moves of a pass may jump the queue.
	earlyMoves := 0
	for pass := 0; len(pending) > 0 && pass < 2*maxOrderPasses; pass++ {
		if pass == maxOrderPasses {
			// A long chain that is listed backwards would take a pass for each link.
			pending = s.pullDeparturesAhead(pending)
		}
		before, wasStalled := len(pending), earlyMoves > 0
		pending = slices.DeleteFunc(pending, func(move Move) bool {
			early := departuresFirst && departures[move.To] > 0
			if early && earlyMoves == 0 || !s.CanGo(move.Job, move.To) {
				return false
			}
			if early {
				earlyMoves--
			}
			if departuresFirst {
				departures[s.Jobs[move.Job].Home]--
			}
			s.put(move.Job, move.To)
			return true
		})
		s.Work += int64(before)
		earlyMoves = 0
		if len(pending) == before {
			if wasStalled || !departuresFirst {
				break
			}
			earlyMoves = 1 + before/4
		}
	}
	return pending
}

// orderBackward orders the state's moves from the last to the first: it takes back any
// move that would be legal as the last. Taking a move back widens the gap between a hot
// and a cold machine, so this suits the tolerance. Where none is legal, it gives up on
// the newest, which then go to the very end so that they spoil no other.
func (s *State) orderBackward(moves []Move) (ordered []Move, lackedRoom bool) {
	pending := slices.Clone(moves)
	slices.Reverse(pending)
	var givenUp []Move
	for pass := 0; len(pending) > 0 && pass < maxOrderPasses; pass++ {
		before, noRoom := len(pending), false
		pending = slices.DeleteFunc(pending, func(last Move) bool {
			legal, fits := s.takeBackAsLast(last)
			if noRoom = noRoom || !fits; legal {
				ordered = append(ordered, last)
			}
			return legal
		})
		if len(pending) < before {
			continue
		}
		lackedRoom = lackedRoom || noRoom
		count := min(1+len(givenUp)/2, len(pending))
		for _, newest := range pending[:count] {
			s.put(newest.Job, s.Jobs[newest.Job].Home)
		}
		givenUp, pending = append(givenUp, pending[:count]...), pending[count:]
	}
	ordered = slices.Concat(givenUp, ordered, pending)
	slices.Reverse(ordered)
	return ordered, lackedRoom
}

// takeBackAsLast takes a move back if it is legal as the last. It asks the rules, which
// cost most, only once room and tolerance permit it.
func (s *State) takeBackAsLast(last Move) (legal, fits bool) {
	job, home := last.Job, s.Jobs[last.Job].Home
	s.Work += 12
	if home != s.Unplaced && len(s.Arrivals[home]) > 0 && !s.Fits(job, home) {
		return false, false
	}
	s.Shift(job, home)
	fits = s.Fits(job, last.To)
	legal = fits && s.ToleranceAllows(home, last.To)
	s.Shift(job, last.To)
	if !legal {
		return false, fits
	}
	s.put(job, home)
	if legal = s.RulesAllow(job, last.To); !legal {
		s.put(job, last.To)
	}
	return legal, true
}

// orderExhaustively finds a legal order of at most 64 moves if there is one, unless
// the work reaches end first. On failure it leaves no move made.
func (s *State) orderExhaustively(moves []Move, end int64) bool {
	s.reset(nil)
	deadEnds := map[uint64]bool{}
	var extend func(done uint64) bool
	extend = func(done uint64) bool {
		s.Work += 16
		if deadEnds[done] || s.Work >= end {
			return false
		}
		for i, move := range moves {
			if done&(1<<i) == 0 && s.CanGo(move.Job, move.To) {
				s.put(move.Job, move.To)
				if extend(done | 1<<i) {
					return true
				}
				s.put(move.Job, s.Jobs[move.Job].Home)
			}
		}
		deadEnds[done] = true
		return len(s.Moved.Members) == len(moves)
	}
	return extend(0)
}

// pullDeparturesAhead lists moves that are yet to be made, each after those that free the room which it needs.
func (s *State) pullDeparturesAhead(moves []Move) (listed []Move) {
	leaving, begun := map[int][]Move{}, map[int]bool{}
	for _, move := range moves {
		leaving[s.Jobs[move.Job].Home] = append(leaving[s.Jobs[move.Job].Home], move)
	}
	var list func(move Move)
	list = func(move Move) {
		if begun[move.Job] {
			return
		}
		begun[move.Job] = true
		for _, other := range leaving[move.To] {
			if !s.FitsUnderCap(move.Job, move.To) {
				list(other)
			}
		}
		s.Shift(move.Job, move.To)
		listed = append(listed, move)
	}
	for _, move := range moves {
		list(move)
	}
	for _, move := range moves {
		s.Shift(move.Job, s.Jobs[move.Job].Home)
	}
	s.Work += int64(2 * moveWork * len(moves))
	return listed
}
