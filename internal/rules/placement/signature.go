package placement

import "encoding/binary"

// signature is a reusable buffer for map keys: values that differ are written differently.
type signature []byte

// message is an API type with its generated, deterministic encoding.
type message interface {
	Size() int
	MarshalToSizedBuffer([]byte) (int, error)
}

func (s *signature) reset() { *s = (*s)[:0] }

func (s *signature) number(value int) { *s = binary.AppendVarint(*s, int64(value)) }

func (s *signature) flag(value bool) { s.number(int(oneIf(value))) }

func (s *signature) text(value string) {
	s.number(len(value))
	*s = append(*s, value...)
}

func (s *signature) message(value message) {
	size := value.Size()
	s.number(size)
	start := len(*s)
	*s = append(*s, make([]byte, size)...)
	_, _ = value.MarshalToSizedBuffer((*s)[start:]) // Plain structs always encode.
}

// keyOf returns the signature of the messages, which must not be nil.
func keyOf[T any, P interface {
	*T
	message
}](values ...T) string {
	var key signature
	for i := range values {
		key.message(P(&values[i]))
	}
	return string(key)
}

func oneIf(condition bool) int32 {
	if condition {
		return 1
	}
	return 0
}

// cached returns the value of key in cache, which it computes on first use.
func cached[K comparable, V any](cache map[K]V, key K, compute func() V) V {
	value, found := cache[key]
	if !found {
		value = compute()
		cache[key] = value
	}
	return value
}
