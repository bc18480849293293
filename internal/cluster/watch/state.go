package watch

import (
	"sync"

	toolscache "k8s.io/client-go/tools/cache"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// maxPendingChanges bounds what is noted while nobody asks for the state. Beyond it the state is built afresh.
const maxPendingChanges = 20_000

// Tracker keeps a cluster state in step with the caches.
type Tracker struct {
	view  *View
	state *clusterstate.State

	mutex sync.Mutex
	// changed has a version of each object that has changed since the state was last brought up to date.
	// It is nil until there is a state, as on a replica that is not the leader, and after too many changes.
	changed map[changeKey]snapshot.Object
}

type changeKey struct {
	store toolscache.Indexer
	key   string
}

// NewTracker returns one with a state of its own. It must be called before the caches start.
func (v *View) NewTracker() *Tracker {
	v.trackers = append(v.trackers, &Tracker{view: v})
	return v.trackers[len(v.trackers)-1]
}

// follow notes changes through an index that holds nothing. A store calls that
// as it changes, whereas an event handler runs later: with a handler, the state
// could lack what the rest of a reconcile has already read from the cache.
func (v *View) follow(store toolscache.Indexer, keyOf toolscache.KeyFunc) error {
	v.followed = append(v.followed, store)
	return store.AddIndexers(toolscache.Indexers{"changes": func(item any) ([]string, error) {
		key, err := keyOf(item)
		if object, ok := item.(snapshot.Object); ok {
			for _, tracker := range v.trackers {
				tracker.note(changeKey{store, key}, object)
			}
		}
		return nil, err
	}})
}

func (t *Tracker) note(key changeKey, object snapshot.Object) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if len(t.changed) >= maxPendingChanges {
		t.changed = nil
	}
	if t.changed != nil {
		t.changed[key] = object
	}
}

// State is that of the view's own tracker.
func (v *View) State() *clusterstate.State { return v.trackers[0].State() }

// Drop frees the state, until it is next asked for.
func (t *Tracker) Drop() {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.state, t.changed = nil, nil
}

// State returns the cached cluster, indexed. Each call applies to the same state
// what has changed since the last, so it is for one goroutine only.
func (t *Tracker) State() *clusterstate.State {
	t.mutex.Lock()
	changed := t.changed
	t.changed = map[changeKey]snapshot.Object{}
	t.mutex.Unlock()

	if changed == nil {
		t.state = t.build()
	}
	for key, last := range changed {
		// An in-memory store does not fail.
		if item, _, _ := key.store.GetByKey(key.key); item == nil {
			t.state.Remove(last)
		} else if current, ok := item.(snapshot.Object); ok {
			t.state.Put(current)
		}
	}
	return t.state
}

func (t *Tracker) build() *clusterstate.State {
	var all snapshot.Snapshot
	for _, store := range t.view.followed {
		for _, object := range typed[snapshot.Object](store.List()) {
			all.Add(object)
		}
	}
	state, _ := clusterstate.New(&all) // It refuses only a name that is there twice, which a cache cannot hold.
	return state
}
