package clusterstate

// Projection is the nodes' demand once the moves in flight, and some more, are done.
type Projection struct {
	changed map[*Node]*Demand
}

// Demand returns what is then on node, without its nominated pods. Only the projection may change it.
func (p *Projection) Demand(node *Node) *Demand {
	if demand := p.changed[node]; demand != nil {
		return demand
	}
	return new(node.Settled())
}

// Promised returns what is then on node, with its nominated pods.
func (p *Projection) Promised(node *Node) *Demand {
	total := p.Demand(node).Clone()
	total.Add(&node.Nominated)
	return &total
}

// Add puts demand on node.
func (p *Projection) Add(node *Node, demand *Demand) { p.edit(node).Add(demand) }

// Remove takes demand off node, which may be nil for a pod that has none.
func (p *Projection) Remove(node *Node, demand *Demand) {
	if node != nil {
		p.edit(node).Subtract(demand)
	}
}

func (p *Projection) edit(node *Node) *Demand {
	if p.changed == nil {
		p.changed = map[*Node]*Demand{}
	}
	p.changed[node] = p.Demand(node)
	return p.changed[node]
}
