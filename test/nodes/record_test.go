//go:build nodes

package nodes

import (
	"context"
	"slices"
	"sync"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/watch"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

// record returns a function that lists every state that the objects in a list have had since.
// The API server ends a watch when its CRD is upgraded; the record then goes on from the present state.
func record[T any](t *testing.T, list client.ObjectList, only client.ListOption) func() []T {
	t.Helper()
	ctx := t.Context()
	var watcher watch.Interface
	open := func(context.Context) (err error) {
		watcher, err = cluster.Client.Watch(ctx, list, only, &client.ListOptions{Raw: &metav1.ListOptions{ResourceVersion: "0"}})
		return err
	}
	must(t, open(ctx))
	var mutex sync.Mutex
	var states []T
	var recorder sync.WaitGroup
	t.Cleanup(recorder.Wait)
	recorder.Go(func() {
		var err error
		for ; err == nil; err = sandbox.Await(ctx, open) {
			for event := range watcher.ResultChan() {
				if object, ok := any(event.Object).(*T); ok {
					mutex.Lock()
					states = append(states, *object)
					mutex.Unlock()
				}
			}
		}
		if ctx.Err() == nil {
			t.Errorf("the record of %T ends early: %v", list, err)
		}
	})
	return func() []T {
		mutex.Lock()
		defer mutex.Unlock()
		return slices.Clone(states)
	}
}
