package snapshot

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"sync"
	"unique"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// generationSize bounds a pool at twice this many values, so that the parts
// of deleted pods do not pile up. Forgetting a value only costs one more copy.
const generationSize = 4096

type digest = [sha256.Size]byte

// pool hands out one copy of equal values, which nobody may then modify.
type pool[T any] struct {
	mutex         sync.Mutex
	recent, older map[digest]T
}

func (p *pool[T]) share(encoded []byte, value T) T {
	key := sha256.Sum256(encoded)
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if known, ok := p.recent[key]; ok {
		return known
	}
	if known, ok := p.older[key]; ok {
		value = known
	}
	if p.recent == nil || len(p.recent) >= generationSize {
		p.recent, p.older = map[digest]T{}, p.recent
	}
	p.recent[key] = value
	return value
}

var pools struct {
	stringMaps  pool[map[string]string]
	resources   pool[corev1.ResourceList]
	owners      pool[[]metav1.OwnerReference]
	containers  pool[[]corev1.Container]
	volumes     pool[[]corev1.Volume]
	tolerations pool[[]corev1.Toleration]
	spreads     pool[[]corev1.TopologySpreadConstraint]
	affinities  pool[*corev1.Affinity]
	selectors   pool[*metav1.LabelSelector]
}

// message is an API type. Its protobuf form sorts map keys, so equal values encode alike.
type message[T any] interface {
	*T
	Marshal() ([]byte, error)
}

func shareAs[V, T any, P message[T]](from *pool[V], value V, wrapped P) V {
	encoded, err := wrapped.Marshal()
	if err != nil {
		return value
	}
	return from.share(encoded, value)
}

func sharePointer[T any, P message[T]](from *pool[P], value P) P {
	if value == nil {
		return nil
	}
	return shareAs(from, value, value)
}

func shareSlice[T any, P message[T]](from *pool[[]T], values []T) []T {
	if len(values) == 0 {
		return nil
	}
	var all []byte
	for i := range values {
		encoded, err := P(&values[i]).Marshal()
		if err != nil {
			return values
		}
		all = append(binary.AppendUvarint(all, uint64(len(encoded))), encoded...)
	}
	// With no spare capacity, an append by one holder cannot reach the others.
	return from.share(all, slices.Clip(values))
}

func shareMap(values map[string]string) map[string]string {
	if len(values) == 0 {
		return nil
	}
	return shareAs(&pools.stringMaps, values, &metav1.LabelSelector{MatchLabels: values})
}

func shareResources(list corev1.ResourceList) corev1.ResourceList {
	if len(list) == 0 {
		return nil
	}
	return shareAs(&pools.resources, list, &corev1.ResourceRequirements{Requests: list})
}

func shareString[S ~string](text S) S {
	return S(unique.Make(string(text)).Value())
}
