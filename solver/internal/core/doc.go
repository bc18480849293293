// Package core is what the searches for the peak, packing, room and repair share:
// one state, one ordering of moves and one displacement routine. A search adds only
// its heuristics. [solver.Check] judges their plans, and shares no code with this package.
//
// A [Model] is a problem in flat arrays, with any number of dimensions. Building it
// takes O(nd + sm) time and a sort of each machine's jobs, for n jobs, m machines, d
// dimensions and s distinct allowed sets. Nothing in it grows with the rule classes.
//
// A [State] says where the jobs end up. A search may put them anywhere, legally or not,
// in O(d) time and one call to the rules, and may undo that. [State.Order] then seeks
// a sequence in which each move is legal at its turn. [State.Displace] brings a job to a
// machine by moving others out of its way. [State.Explore] visits all that legal moves reach.
//
// Effort is counted by a [Meter] and never by a clock, so a problem always gets the same plan.
package core
