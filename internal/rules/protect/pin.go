package protect

import (
	"fmt"
	"slices"
	"time"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// longestDetail keeps what comes from an object from filling a message.
const longestDetail = 300

// Pin says why a pod stays. The zero Pin lets it move.
type Pin struct {
	Reason Reason
	// Detail names the volume, budget or annotation behind the reason. It may be empty.
	Detail string
	// Until is when time alone lifts the pin, or zero.
	Until time.Time
	// Allow is the setting that lifts the pin, if one does.
	Allow Allowance
	// Remedy says what lifts a pin whose reason is not this package's, or that is an exception to it.
	Remedy string
}

// Holds reports whether the pin keeps the pod where it is.
func (p Pin) Holds() bool { return p.Reason != "" }

// Passes reports whether the pin is likely to end with nobody's help.
func (p Pin) Passes() bool {
	return !p.Until.IsZero() || p.Reason == RollingOut || p.Reason == Scaling || p.Reason == NotReady
}

// Lasts reports whether nothing lifts the pin.
func (p Pin) Lasts() bool { return p.Remedy == "" && advice[p.Reason].nothingLifts }

// Waivable reports whether evenkeel.dev/movable lifts the pin, along with all others of its kind.
func (p Pin) Waivable() bool { return advice[p.Reason].waivable && p.Remedy == "" }

// Hint says what would lift the pin, and what that gives up.
func (p Pin) Hint() string {
	known := advice[p.Reason]
	switch {
	case p.Remedy != "":
		return p.Remedy
	case known.nothingLifts:
		return "Nothing lifts this: " + known.remedy
	case known.waivable:
		return phrase.Sentences(known.remedy, known.risk, movableRisk)
	}
	return phrase.Sentences(known.remedy, known.risk)
}

// String gives the reason, with any detail in brackets.
func (p Pin) String() string {
	if p.Detail == "" {
		return string(p.Reason)
	}
	return fmt.Sprintf("%s (%s)", p.Reason, phrase.Clip(p.Detail, longestDetail))
}

func pinf(reason Reason, format string, args ...any) Pin {
	return Pin{Reason: reason, Detail: fmt.Sprintf(format, args...)}
}

// Pins are all the reasons why one pod stays.
type Pins []Pin

// First returns the most lasting pin, or the zero Pin.
func (p Pins) First() Pin {
	if len(p) == 0 {
		return Pin{}
	}
	return p[0]
}

// Pass reports whether all are likely to end with nobody's help.
func (p Pins) Pass() bool {
	return !slices.ContainsFunc(p, func(pin Pin) bool { return !pin.Passes() })
}

// Until is when time alone lifts them all, or zero.
func (p Pins) Until() (until time.Time) {
	for _, pin := range p {
		if pin.Until.IsZero() {
			return time.Time{}
		}
		if pin.Until.After(until) {
			until = pin.Until
		}
	}
	return until
}

// add keeps the pins that hold, one for each reason.
func (p *Pins) add(pins ...Pin) {
	for i := range pins {
		if reason := pins[i].Reason; reason != "" && !slices.ContainsFunc(*p, func(known Pin) bool { return known.Reason == reason }) {
			*p = append(*p, pins[i])
		}
	}
}
