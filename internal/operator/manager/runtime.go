package manager

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// gcPercent trades CPU in bursts for memory all day: the heap is mostly a cache, which Go's default would double.
	gcPercent = 40
	// leastGarbage is what may pile up in any case, or a small heap would be collected all the time.
	leastGarbage = 16 << 20
)

// paceGarbageCollection sets the collector's pace after each cycle, unless GOGC does.
func paceGarbageCollection() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	// Go's least heap of 4 MiB grows with the percentage, so less than that counts as that.
	debug.SetGCPercent(max(gcPercent, int(100*leastGarbage/max(live[0].Value.Uint64(), 4<<20))))
	runtime.AddCleanup(new(*byte), func(struct{}) { paceGarbageCollection() }, struct{}{})
}
