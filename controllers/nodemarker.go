package controllers

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/util/sets"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
)

const markRetryInterval = 5 * time.Second

// nodeMarker keeps the taint of emptied nodes on those that some policy wants to stay empty, and
// on no others. It runs on the leader, beside the reconciler, which should not wait for its requests.
// A nil nodeMarker does nothing.
type nodeMarker struct {
	view    *watch.View
	nodes   migrate.Nodes
	changed signal

	mutex sync.Mutex
	// spare has an entry for each policy that has been reconciled.
	spare map[string][]string
}

// review notes the nodes that a policy wants marked now, and returns when time alone changes that, or zero.
func (m *nodeMarker) review(d draft, input func(draft) clusterstate.Input) (recheck time.Time) {
	if m == nil {
		return recheck
	}
	var spare []string
	if spec := &d.policy.Spec; spec.Objective == v1alpha1.ObjectiveFewestNodes && spec.Mode != v1alpha1.ModePlan {
		// A policy that cannot be read wants no marks, and its status says why.
		if view, err := clusterstate.NewView(input(d)); err == nil {
			spare = view.Spare()
			recheck = view.RecheckAt
		}
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.spare[d.policy.Name] = spare
	m.changed.send()
	return recheck
}

// awaited reports whether some of a policy's marks have yet to show, and whether it may want one on that node.
func (m *nodeMarker) awaited(policy, node string) (pending, wanted bool) {
	if m == nil {
		return false, false
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	spare, reviewed := m.spare[policy]
	if !reviewed {
		return true, true
	}
	return slices.ContainsFunc(spare, func(name string) bool {
		cached := m.view.Node(name)
		return cached != nil && !migrate.Marked(cached)
	}), slices.Contains(spare, node)
}

func (m *nodeMarker) forget(policy string) {
	if m == nil {
		return
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	delete(m.spare, policy)
	m.changed.send()
}

// Start implements manager.Runnable.
func (m *nodeMarker) Start(ctx context.Context) error {
	m.changed.repeat(ctx, markRetryInterval, func(ctx context.Context) bool {
		err := m.sync(ctx)
		if err != nil && ctx.Err() == nil {
			log.FromContext(ctx).WithName("marker").Error(err, "marking nodes; will retry")
		}
		return err != nil
	})
	return nil
}

func (m *nodeMarker) sync(ctx context.Context) error {
	wanted, known := m.wanted()
	if !known {
		return nil
	}
	var errs []error
	for _, node := range m.view.Nodes() {
		if marked := wanted.Has(node.Name); marked != migrate.Marked(node) && ctx.Err() == nil {
			errs = append(errs, m.nodes.SetMark(ctx, node.Name, marked))
		}
	}
	return errors.Join(errs...)
}

// wanted is not known until every policy has been reconciled, so that a new leader takes no mark off only to put it back.
func (m *nodeMarker) wanted() (nodes sets.Set[string], known bool) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	nodes = sets.New[string]()
	for _, policy := range m.view.Policies() {
		if policy.DeletionTimestamp != nil {
			continue
		}
		spare, reconciled := m.spare[policy.Name]
		if !reconciled {
			return nil, false
		}
		nodes.Insert(spare...)
	}
	return nodes, true
}
