package controllers

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/util/sets"
	"k8s.io/client-go/rest"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// An owner's status follows its pods by a moment, and then seldom changes.
const (
	firstOwnerPoll   = time.Second
	longestOwnerPoll = 30 * time.Second
)

// ownerFeed reads the custom resources that own pods, on the leader. It polls, since their kinds
// come and go, a right to them may be missing, and a scale subresource cannot be watched.
type ownerFeed struct {
	watcher *watcher
	// pods lists those that have a custom owner.
	pods func() []*corev1.Pod
	// read is [snapshot.OwnerReader.Read].
	read func(context.Context, []*corev1.Pod) ([]*workload.Custom, map[schema.GroupKind]error)

	mutex  sync.Mutex
	owners []*workload.Custom
	// answered has the keys of those, and of the owners that turned out to be unreadable.
	answered sets.Set[string]
	// guessing is set while the state has an owner that has yet to be read.
	guessing bool
}

func newOwnerFeed(watcher *watcher, config *rest.Config) (*ownerFeed, error) {
	reader, err := snapshot.NewOwnerReader(config)
	if err != nil {
		return nil, err
	}
	pods, err := watcher.view.PodsWhere("custom", func(pod *corev1.Pod) bool { return watch.HasCustomOwner(pod) && !clusterstate.Finished(pod) })
	return &ownerFeed{watcher: watcher, pods: pods, read: reader.Read}, err
}

// ownerMatters reports whether a pod's custom owner is of a known kind, or one whose pod a policy might move.
func ownerMatters(pod *corev1.Pod, policies []*v1alpha1.RebalancePolicy) bool {
	kind := workload.KindOf(workload.Controller(&pod.ObjectMeta))
	return kind.HasKnownFields() || slices.ContainsFunc(policies, func(policy *v1alpha1.RebalancePolicy) bool {
		return pod.Annotations[v1alpha1.AnnotationMovable] == "true" || slices.Contains(ptr.Deref(policy.Spec.Allow.Controllers, nil), kind.String())
	})
}

// Start implements manager.Runnable. However many events come, two readings are firstOwnerPoll apart.
func (f *ownerFeed) Start(ctx context.Context) error {
	for pause := firstOwnerPoll; ; {
		var due <-chan time.Time
		if f.refresh(ctx) {
			due = time.After(pause)
		}
		rested := time.After(firstOwnerPoll)
		select {
		case <-due:
			pause = min(2*pause, longestOwnerPoll)
		case <-f.watcher.ownersChanged:
			pause = firstOwnerPoll
		case <-ctx.Done():
			return nil
		}
		select {
		case <-rested:
		case <-ctx.Done():
			return nil
		}
	}
}

// refresh reports whether there was anything to read.
func (f *ownerFeed) refresh(ctx context.Context) bool {
	pods := f.wanted()
	owners, failed := f.read(ctx, pods)
	if ctx.Err() != nil {
		return false
	}
	for kind, err := range failed {
		log.FromContext(ctx).WithName("owners").Error(err, "reading owners; their pods stay until that works", "kind", kind.String())
	}
	answered := sets.New[string]()
	for _, owner := range owners {
		answered.Insert(watch.OwnerKey(owner))
	}
	for _, pod := range pods {
		if owner := unreadOwner(pod); failed[owner.GroupVersionKind().GroupKind()] == nil {
			answered.Insert(watch.OwnerKey(owner))
		}
	}

	f.mutex.Lock()
	guessed := f.guessing
	f.owners, f.answered = owners, answered
	changed := f.publish(f.unread())
	f.mutex.Unlock()

	for _, owner := range changed {
		f.watcher.onSupporting(nil, owner)
	}
	if now := f.watcher.clock.Now(); guessed && len(changed) > 0 {
		// A plan may have just begun on a guess, and not have said yet what it depends on.
		f.watcher.each(func(_ string, entry *policyWatch) urgency { return entry.noteDrift(now) })
	}
	return len(pods) > 0
}

// state is the view's, with no owner that matters taken to be whole before it has been read.
func (f *ownerFeed) state() *clusterstate.State {
	state := f.watcher.view.State()
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if unread := f.unread(); len(unread) > 0 && len(f.publish(unread)) > 0 {
		f.watcher.ownersChanged.send()
		return f.watcher.view.State()
	}
	return state
}

func (f *ownerFeed) wanted() []*corev1.Pod {
	policies := f.watcher.view.Policies()
	return slices.DeleteFunc(f.pods(), func(pod *corev1.Pod) bool { return !ownerMatters(pod, policies) })
}

// unread needs the mutex, and so does publish.
func (f *ownerFeed) unread() []*workload.Custom {
	byKey := map[string]*workload.Custom{}
	for _, pod := range f.wanted() {
		if owner := unreadOwner(pod); !f.answered.Has(watch.OwnerKey(owner)) {
			byKey[watch.OwnerKey(owner)] = owner
		}
	}
	return slices.Collect(maps.Values(byKey))
}

func (f *ownerFeed) publish(unread []*workload.Custom) (changed []*workload.Custom) {
	f.guessing = len(unread) > 0
	return f.watcher.view.SetOwners(slices.Concat(f.owners, unread))
}

// unreadOwner stands in for a pod's owner. It vouches for none of its pods, so they stay.
func unreadOwner(pod *corev1.Pod) *workload.Custom {
	reference := workload.Controller(&pod.ObjectMeta)
	owner := &workload.Custom{
		TypeMeta:   metav1.TypeMeta{APIVersion: workload.KindOf(reference).Group + "/", Kind: reference.Kind},
		ObjectMeta: metav1.ObjectMeta{Namespace: pod.Namespace, Name: reference.Name},
	}
	owner.Status.ReadyReplicas = new(int32)
	return owner
}
