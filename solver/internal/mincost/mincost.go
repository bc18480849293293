// Package mincost finds minimum-cost maximum flows, which Gonum does not.
package mincost

import (
	"container/heap"
	"context"
	"math"
)

// Network is a directed graph with capacities and costs. Some of its arcs stand for a choice of type T.
type Network[T any] struct {
	Source, Sink int
	choices      []choice[T]
	// Arc i^1 is the reverse of arc i.
	arcs []arc
	out  [][]int32

	potential []int64
	level     []int
	next      []int
}

type arc struct {
	to, room int
	cost     int64
}

type choice[T any] struct {
	arc   int
	label T
}

// New returns a network with the nodes 0 to count-1, a source and a sink.
func New[T any](count int) *Network[T] {
	return &Network[T]{Source: count, Sink: count + 1, out: make([][]int32, count+2)}
}

// Node adds a node and returns it.
func (n *Network[T]) Node() int {
	n.out = append(n.out, nil)
	return len(n.out) - 1
}

// Arc adds an arc, whose cost must not be negative.
func (n *Network[T]) Arc(from, to, capacity int, cost int64) {
	id := len(n.arcs)
	n.arcs = append(n.arcs, arc{to, capacity, cost}, arc{from, 0, -cost})
	n.out[from] = append(n.out[from], int32(id))
	n.out[to] = append(n.out[to], int32(id+1))
}

// Choice adds an arc for one unit, whose label [Network.Send] returns if it is used.
func (n *Network[T]) Choice(from, to int, cost int64, label T) {
	n.choices = append(n.choices, choice[T]{len(n.arcs), label})
	n.Arc(from, to, 1, cost)
}

// Send moves as much as it can from source to sink at the least cost, and
// returns the choices made. It is the primal-dual method: Dijkstra's algorithm prices
// the nodes, and Dinic's fills all shortest paths at once.
func (n *Network[T]) Send(ctx context.Context) (chosen []T, err error) {
	n.potential = make([]int64, len(n.out))
	n.level, n.next = make([]int, len(n.out)), make([]int, len(n.out))
	for n.reprice() {
		for n.layer() {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			for n.push(n.Source) {
				continue
			}
		}
	}
	for _, c := range n.choices {
		if n.arcs[c.arc].room == 0 {
			chosen = append(chosen, c.label)
		}
	}
	return chosen, nil
}

func (n *Network[T]) reduced(from int, a *arc) int64 {
	return a.cost + n.potential[from] - n.potential[a.to]
}

// reprice gives the shortest paths to sink a reduced cost of zero, and reports
// whether there are any.
func (n *Network[T]) reprice() bool {
	distance := make([]int64, len(n.out))
	for node := range distance {
		distance[node] = math.MaxInt64
	}
	distance[n.Source] = 0
	for queue := (&visits{{n.Source, 0}}); queue.Len() > 0; {
		at := heap.Pop(queue).(visit)
		if at.node == n.Sink {
			for node := range distance {
				n.potential[node] += min(distance[node], at.distance)
			}
			return true
		}
		if at.distance > distance[at.node] {
			continue
		}
		for _, id := range n.out[at.node] {
			a := &n.arcs[id]
			if through := at.distance + n.reduced(at.node, a); a.room > 0 && through < distance[a.to] {
				distance[a.to] = through
				heap.Push(queue, visit{a.to, through})
			}
		}
	}
	return false
}

// layer numbers the nodes by their hops from source over arcs of reduced cost
// zero, and reports whether sink is among them.
func (n *Network[T]) layer() bool {
	clear(n.level)
	clear(n.next)
	n.level[n.Source] = 1
	for queue := []int{n.Source}; len(queue) > 0; queue = queue[1:] {
		for _, id := range n.out[queue[0]] {
			if a := &n.arcs[id]; a.room > 0 && n.level[a.to] == 0 && n.reduced(queue[0], a) == 0 {
				n.level[a.to] = n.level[queue[0]] + 1
				queue = append(queue, a.to)
			}
		}
	}
	return n.level[n.Sink] > 0
}

// push sends one unit from node to sink, a level at a time.
func (n *Network[T]) push(node int) bool {
	if node == n.Sink {
		return true
	}
	for ; n.next[node] < len(n.out[node]); n.next[node]++ {
		id := n.out[node][n.next[node]]
		if a := &n.arcs[id]; a.room > 0 && n.level[a.to] == n.level[node]+1 && n.reduced(node, a) == 0 && n.push(a.to) {
			a.room--
			n.arcs[id^1].room++
			return true
		}
	}
	return false
}

type visit struct {
	node     int
	distance int64
}

type visits []visit

func (v visits) Len() int           { return len(v) }
func (v visits) Less(i, j int) bool { return v[i].distance < v[j].distance }
func (v visits) Swap(i, j int)      { v[i], v[j] = v[j], v[i] }
func (v *visits) Push(x any)        { *v = append(*v, x.(visit)) }
func (v *visits) Pop() any {
	last := (*v)[len(*v)-1]
	*v = (*v)[:len(*v)-1]
	return last
}
