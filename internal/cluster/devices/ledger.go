package devices

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/sets"
	"k8s.io/dynamic-resource-allocation/structured"
	"k8s.io/klog/v2"
)

const (
	// An allocation that takes longer than hardAllocation counts towards its need's mostSlowness, since constraints can make the search exponential.
	hardAllocation = 100 * time.Millisecond
	mostSlowness   = 2 * time.Second
)

// features are those that the modelled scheduler has by default. An API server that lacks one drops its fields.
var features = structured.Features{
	AdminAccess: true, PrioritizedList: true, PartitionableDevices: true, DeviceTaints: true,
	DeviceBindingAndStatus: true, ConsumableCapacity: true, FractionalCapacityRange: true,
}

var errSlow = errors.New("its claims take the allocator too long")

// Ledger is the nodes' devices once some pods have gone and others have come.
type Ledger struct {
	judge  *Judge
	gone   map[types.NamespacedName]bool
	guests map[string][]*Need
}

// NewLedger has every claim as it is.
func (j *Judge) NewLedger() *Ledger {
	return &Ledger{j, map[types.NamespacedName]bool{}, map[string][]*Need{}}
}

// Clone returns a ledger that changes by itself.
func (l *Ledger) Clone() *Ledger { return &Ledger{l.judge, maps.Clone(l.gone), maps.Clone(l.guests)} }

// SetGone frees the devices that a pod has, or takes that back.
func (l *Ledger) SetGone(pod *corev1.Pod, gone bool) {
	if len(pod.Spec.ResourceClaims) > 0 {
		set(l.gone, keyOf(pod), true, gone)
	}
}

// Add puts a need on a node, whether or not it fits. A nil need is none.
func (l *Ledger) Add(node string, need *Need) {
	if need != nil {
		l.guests[node] = append(slices.Clip(l.guests[node]), need)
	}
}

// Remove undoes Add.
func (l *Ledger) Remove(node string, need *Need) {
	if at := slices.Index(l.guests[node], need); at >= 0 {
		l.guests[node] = slices.Delete(slices.Clone(l.guests[node]), at, at+1)
	}
}

// Fits reports whether the allocator finds devices for all that has come to a node, and for one more need, which may be nil.
// The scheduler serves one pod after another and never takes a device back, so both the first and the last must be able to go first.
func (l *Ledger) Fits(name string, more *Need) bool {
	needs := slices.DeleteFunc(append(slices.Clone(l.guests[name]), more), func(need *Need) bool { return need == nil || need.anywhere })
	n := l.judge.inventory.nodes[name]
	if len(needs) == 0 || n == nil || n.unsettled {
		return len(needs) == 0
	}
	slices.SortFunc(needs, func(a, b *Need) int { return a.ID - b.ID })
	key := append(make([]byte, 0, 128), name...)
	for _, held := range n.holders {
		if key = append(key, 0); l.gone[held.pod] {
			key[len(key)-1] = 1
		}
	}
	for _, need := range needs {
		key = binary.AppendUvarint(append(key, '/'), uint64(need.ID))
	}
	l.judge.mutex.Lock()
	defer l.judge.mutex.Unlock()
	fits, known := l.judge.answers[string(key)]
	if !known {
		if _, fits = l.allocate(name, needs); fits && needs[0] != needs[len(needs)-1] {
			slices.Reverse(needs)
			_, fits = l.allocate(name, needs)
		}
		l.judge.answers[string(key)] = fits
	}
	return fits
}

// allocation is the devices of a node that are taken.
type allocation struct {
	structured.AllocatedState
	devices map[deviceID]bool
}

func (a *allocation) add(results []resourcev1.DeviceRequestAllocationResult) {
	for _, result := range results {
		id := structured.MakeDeviceID(result.Driver, result.Pool, result.Device)
		if a.devices[deviceID{poolID{result.Driver, result.Pool}, result.Device}] = true; result.ShareID == nil {
			a.AllocatedDevices.Insert(id)
			continue
		}
		a.AllocatedSharedDeviceIDs.Insert(structured.MakeSharedDeviceID(id, result.ShareID))
		a.AggregatedCapacity.Insert(structured.NewDeviceConsumedCapacity(id, result.ConsumedCapacity))
	}
}

// allocate serves the needs in turn, until one fails. It needs the judge's mutex.
func (l *Ledger) allocate(name string, needs []*Need) (taken *allocation, fits bool) {
	taken = &allocation{devices: map[deviceID]bool{}, AllocatedState: structured.AllocatedState{
		AllocatedDevices: sets.New[structured.DeviceID](), AllocatedSharedDeviceIDs: sets.New[structured.SharedDeviceID](),
		AggregatedCapacity: structured.NewConsumedCapacityCollection(),
	}}
	for _, held := range l.judge.inventory.nodes[name].holders {
		if !l.gone[held.pod] {
			taken.add(allocated(held.ResourceClaim))
		}
	}
	return taken, !slices.ContainsFunc(needs, func(need *Need) bool { return !l.judge.serve(name, need, taken) })
}

func (j *Judge) serve(name string, need *Need, taken *allocation) bool {
	if need.obstacle != nil {
		return false
	}
	ctx, cancel := context.WithTimeout(klog.NewContext(context.Background(), logr.Discard()), mostSlowness-need.slow)
	defer cancel()
	claims, started := make([]*resourcev1.ResourceClaim, len(need.claims)), time.Now()
	for i := range need.claims {
		claims[i] = &resourcev1.ResourceClaim{ObjectMeta: metav1.ObjectMeta{Name: fmt.Sprint("claim-", i)}, Spec: resourcev1.ResourceClaimSpec{Devices: need.claims[i]}}
	}
	var results []resourcev1.AllocationResult
	allocator, err := structured.NewAllocator(ctx, features, taken.AllocatedState, classLister{j.inventory}, j.inventory.nodes[name].visible, compiled())
	if err == nil {
		results, err = allocator.Allocate(ctx, &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: name}}, claims)
	}
	if took := time.Since(started); took > hardAllocation {
		if need.slow += took; need.slow >= mostSlowness {
			need.obstacle, j.gaveUp = errSlow, j.gaveUp || need.ID != 0 // No pod has a need without an ID.
		}
	}
	if err != nil || len(results) != len(claims) {
		return false
	}
	for i := range results {
		taken.add(allocated(&resourcev1.ResourceClaim{Status: resourcev1.ResourceClaimStatus{Allocation: &results[i]}}))
	}
	return true
}

type classLister struct{ *Inventory }

func (c classLister) List() ([]*resourcev1.DeviceClass, error) { return c.Classes(), nil }

func (c classLister) Get(name string) (*resourcev1.DeviceClass, error) {
	if class := c.classes[name]; class != nil {
		return class, nil
	}
	return nil, fmt.Errorf("there is no DeviceClass %s", name)
}

// Use counts a node's devices of a class: all, those in use, and how many more could be allocated. Taints and partitions can make that fewer than the rest.
func (l *Ledger) Use(name, class string) (total, inUse, free int) {
	n := l.judge.inventory.nodes[name]
	if n == nil || n.stocks[class] == nil {
		return 0, 0, 0
	}
	l.judge.mutex.Lock()
	defer l.judge.mutex.Unlock()
	found := n.stocks[class]
	taken, _ := l.allocate(name, slices.SortedFunc(slices.Values(l.guests[name]), func(a, b *Need) int { return cmp.Compare(a.ID, b.ID) }))
	for device := range found.devices {
		if taken.devices[device] {
			inUse++
		}
	}
	if total = len(found.devices); found.plain {
		return total, inUse, total - inUse
	}
	one := &Need{claims: []resourcev1.DeviceClaim{{Requests: []resourcev1.DeviceRequest{
		{Name: "one", Exactly: &resourcev1.ExactDeviceRequest{DeviceClassName: class, AllocationMode: resourcev1.DeviceAllocationModeExactCount, Count: 1}},
	}}}}
	for free < total-inUse && l.judge.serve(name, one, taken) {
		free++
	}
	return total, inUse, free
}
