package history

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
)

const (
	version = 1
	// LargestSize is the most workloads times slots that files may hold.
	LargestSize = 32_000_000
	// LongestSpan is the most time that they may cover.
	LongestSpan = 366 * 24 * time.Hour
)

var (
	errDamaged  = errors.New("its figures are damaged or cut short")
	errTooLarge = fmt.Errorf("it is over the limit of %d workloads times slots", LargestSize)
)

// Stored is some workloads' history as snapshots and the checkpoint hold it, in JSON.
type Stored struct {
	Version     int       `json:"version"`
	Start       time.Time `json:"start"`
	StepSeconds int32     `json:"stepSeconds"`
	Slots       int32     `json:"slots"`
	Workloads   []Key     `json:"workloads"`
	// Use is gzip data. It has each workload's CPU and then its memory, with a varint for each slot: how its code differs from the one before.
	Use []byte `json:"use"`
}

// Store encodes the profiles of some of the history's workloads.
func (h *History) Store(keys []Key) Stored {
	var packed bytes.Buffer
	// Noise has no repeats to find. The level is valid, and a buffer takes every write.
	packer, _ := gzip.NewWriterLevel(&packed, gzip.HuffmanOnly)
	stored := Stored{Version: version, Start: h.Start, StepSeconds: int32(h.Step / time.Second), Slots: int32(h.Slots)}
	var plain []byte
	for _, key := range keys {
		if profile, found := h.Profile(key); found {
			plain = profile.Memory.appendTo(profile.CPU.appendTo(plain[:0]))
			_, _ = packer.Write(plain)
			stored.Workloads = append(stored.Workloads, key)
		}
	}
	_ = packer.Close()
	stored.Use = packed.Bytes()
	return stored
}

func (s Series) appendTo(plain []byte) []byte {
	last := unknown
	for _, next := range s.codes {
		plain, last = binary.AppendVarint(plain, int64(next)-int64(last)), next
	}
	return plain
}

// Size is the workloads times the slots.
func (s *Stored) Size() int { return len(s.Workloads) * int(s.Slots) }

// Open decodes and checks what was stored.
func (s *Stored) Open() (*History, error) {
	step := time.Duration(s.StepSeconds) * time.Second
	switch {
	case s.Version != version:
		return nil, fmt.Errorf("it has version %d, and this release reads version %d", s.Version, version)
	case s.Start.IsZero() || step < time.Minute || s.Slots < 0 || time.Duration(s.Slots) > LongestSpan/step:
		return nil, errors.New("its start, stepSeconds or slots is missing or out of range")
	case s.Size() > LargestSize:
		return nil, errTooLarge
	}
	unpacker, err := gzip.NewReader(bytes.NewReader(s.Use))
	if err != nil {
		return nil, errDamaged
	}
	opened, plain := New(s.Start, step, int(s.Slots)), bufio.NewReader(unpacker)
	for _, key := range s.Workloads {
		if profile := opened.writable(key); !profile.CPU.readFrom(plain) || !profile.Memory.readFrom(plain) {
			return nil, errDamaged
		}
	}
	// Reaching the end verifies the checksum.
	if _, err := plain.ReadByte(); !errors.Is(err, io.EOF) {
		return nil, errDamaged
	}
	return opened, nil
}

func (s Series) readFrom(plain io.ByteReader) (sound bool) {
	last, largest := int64(unknown), int64(encode(largestAmount))
	for slot := range s.codes {
		difference, err := binary.ReadVarint(plain)
		if last += difference; err != nil || last < 0 || last > largest {
			return false
		}
		s.codes[slot] = code(last)
	}
	return true
}

// Join makes one history of parts, over the slots of the one that ends last. With no part it returns nil.
func Join(parts []*History) (*History, error) {
	if len(parts) == 0 {
		return nil, nil
	}
	latest := slices.MaxFunc(parts, func(a, b *History) int { return cmp.Or(a.End().Compare(b.End()), cmp.Compare(a.Slots, b.Slots)) })
	joined := New(latest.Start, latest.Step, latest.Slots)
	for _, part := range parts {
		for key := range part.profiles {
			if joined.CopyAs(key, part, key); len(joined.profiles)*joined.Slots > LargestSize {
				return nil, errTooLarge
			}
		}
	}
	return joined, nil
}
