package watch

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/rest"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// absentKindPoll is how often to look whether a kind has been installed.
const absentKindPoll = 15 * time.Second

// InformerSource gives the informer for a kind.
type InformerSource interface {
	GetInformer(context.Context, client.Object, ...cache.InformerGetOption) (cache.Informer, error)
}

// Informers are a manager's, and one for each optional kind. The manager's
// own would never sync in a cluster that lacks such a kind.
type Informers struct {
	InformerSource
	optional map[*snapshot.Kind]toolscache.SharedIndexInformer
}

// NewInformers returns informers that must be added to the manager, which starts them.
func NewInformers(managers InformerSource, config *rest.Config) (*Informers, error) {
	made := &Informers{managers, map[*snapshot.Kind]toolscache.SharedIndexInformer{}}
	for _, kind := range snapshot.Kinds {
		if !kind.Optional() {
			continue
		}
		api, err := kind.Client(config)
		if err != nil {
			return nil, fmt.Errorf("watching %s: %w", kind.Resource, err)
		}
		optional := &optionalKind{source: source{kind: kind, api: api}}
		made.optional[kind] = toolscache.NewSharedIndexInformer(optional.listWatch(), kind.New(), 0, toolscache.Indexers{})
		optional.store = made.optional[kind].GetStore()
	}
	return made, nil
}

// GetInformer implements [InformerSource].
func (i *Informers) GetInformer(ctx context.Context, kind client.Object, options ...cache.InformerGetOption) (cache.Informer, error) {
	if informer := i.optional[snapshot.KindOf(kind)]; informer != nil {
		return informer, nil
	}
	return i.InformerSource.GetInformer(ctx, kind, options...)
}

// NeedLeaderElection implements manager.LeaderElectionRunnable.
func (*Informers) NeedLeaderElection() bool { return false }

// Start implements manager.Runnable.
func (i *Informers) Start(ctx context.Context) error {
	var running sync.WaitGroup
	for _, informer := range i.optional {
		running.Go(func() { informer.RunWithContext(ctx) })
	}
	running.Wait()
	return nil
}

// optionalKind lists no objects while its kind is not installed, and has the informer list again after a while.
type optionalKind struct {
	source
	absent atomic.Bool
}

func (k *optionalKind) listWatch() toolscache.ListerWatcher {
	return toolscache.ToListWatcherWithWatchListSemantics(&toolscache.ListWatch{ListWithContextFunc: k.list, WatchFuncWithContext: k.watch}, k)
}

// IsWatchListSemanticsUnSupported has the informer list, which is how it finds that the kind is absent.
func (*optionalKind) IsWatchListSemanticsUnSupported() bool { return true }

func (k *optionalKind) list(ctx context.Context, options metav1.ListOptions) (runtime.Object, error) {
	list, err := k.source.list(ctx, options)
	if k.absent.Store(apierrors.IsNotFound(err) || apierrors.IsForbidden(err) && k.kind.Dispensable()); k.absent.Load() {
		return &metav1.List{}, nil
	}
	return list, err
}

func (k *optionalKind) watch(ctx context.Context, options metav1.ListOptions) (watch.Interface, error) {
	if !k.absent.Load() {
		return k.source.watch(ctx, options)
	}
	events := watch.NewRaceFreeFake()
	time.AfterFunc(absentKindPoll, func() { events.Error(&apierrors.NewResourceExpired("looking for the kind again").ErrStatus) })
	return events, nil
}
