package balance

import (
	"context"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// peaksShown is the number of the hottest nodes whose peaks in a history the solver is shown.
const peaksShown = 4

// solverSeesPeak reports whether the search is the default solver's, on the loads that the API will show.
func (b balance) solverSeesPeak() bool {
	return b.Algorithm == nil && b.Spec.Cost.WarmUpPercent == 0 && b.Timeline == nil
}

// nominatedPeak is how far the solver's peak, which counts nominated pods, may lie above the measured one.
func (b balance) nominatedPeak() float64 {
	return b.PeakOf(func(node *clusterstate.Node) *clusterstate.Resources { return &node.Nominated.Load })
}

// searchedBound is the solver's bound on the peak, or zero where it is not worth a search.
func (b balance) searchedBound(ctx context.Context, findings *aim.Findings) (float64, error) {
	switch {
	case findings.WhatIf == nil, b.Spec.Objective == v1alpha1.ObjectiveFewestNodes:
		return 0, nil
	case findings.Alone && findings.Found.Bound != nil && b.solverSeesPeak():
		return *findings.Found.Bound - b.nominatedPeak(), nil
	}
	plain := *findings.Problem
	if b.Timeline != nil {
		// A bound for some of the slots holds for all.
		plain = *b.Widen(&plain, findings.Outcome.PeakCells(b.Nodes, peaksShown))
	}
	plain.Tolerance, plain.Jobs = 0, slices.Clone(plain.Jobs)
	for i := range plain.Jobs {
		plain.Jobs[i].Extension = nil
	}
	effort := aim.Full
	if !findings.Alone {
		effort = aim.Quick // Other aims have had some of the budget, so a close bound would say little.
	}
	found, err := aim.Solve(ctx, &plain, effort)
	if err != nil {
		return 0, fmt.Errorf("bounding the peak: %w", err)
	}
	outcome, err := solver.Check(&plain, found.Moves)
	if err != nil || len(outcome.Stranded) != findings.Stranded {
		return 0, err
	}
	return *found.Bound - b.nominatedPeak(), nil
}

// volumeBound is the peak if the load could be poured evenly over the nodes that stay.
// It holds for any plan that brings as many pods onto those nodes as the outcome does.
func (b balance) volumeBound(outcome *aim.Outcome) (bound float64) {
	for _, resource := range b.Spec.Resources {
		counts := func(node *clusterstate.Node) bool {
			return node != nil && node.Stays && node.Allocatable.Get(resource) > 0
		}
		var volume, capacity float64
		for _, node := range b.Nodes {
			if counts(node) {
				volume += float64(node.Bound.Load.Get(resource) + node.Incoming.Load.Get(resource) - node.Outgoing.Load.Get(resource))
				capacity += float64(node.Allocatable.Get(resource))
			}
		}
		if capacity > 0 {
			bound = max(bound, (volume+b.leastAdded(outcome, resource, counts))/capacity)
		}
	}
	return bound
}

// leastAdded is the least that moves add to the volume: the smallest pods are drained, and every pod that would shrink by moving does.
func (b balance) leastAdded(outcome *aim.Outcome, resource corev1.ResourceName, counts func(*clusterstate.Node) bool) (added float64) {
	var outside []int64
	arriving := 0
	for i := range b.Jobs {
		switch job := &b.Jobs[i]; {
		case counts(job.From):
			added += float64(min(job.Arrival.Load.Get(resource)-job.Demand.Load.Get(resource), 0))
		case !job.Optional():
			if outside = append(outside, job.Arrival.Load.Get(resource)); outcome.Targets[i] != nil {
				arriving++
			}
		}
	}
	slices.Sort(outside)
	for _, size := range outside[:arriving] {
		added += float64(size)
	}
	return added
}
