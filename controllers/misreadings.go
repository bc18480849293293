package controllers

import (
	"maps"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

// eventLife is how long the API server keeps an event, by default.
const eventLife = time.Hour

// misreadings has the time at which each annotation that cannot be read was last reported.
type misreadings map[protect.Misreading]time.Time

// news returns an event for each that has none by now.
func (m *misreadings) news(found []protect.Misreading, now time.Time) (events []lifecycle.Event) {
	if *m == nil {
		*m = misreadings{}
	}
	maps.DeleteFunc(*m, func(_ protect.Misreading, at time.Time) bool { return now.Sub(at) >= eventLife })
	for _, each := range found {
		if _, reported := (*m)[each]; !reported {
			(*m)[each] = now
			events = append(events, lifecycle.Event{Object: &each.Object, Type: corev1.EventTypeWarning, Reason: "UnreadableAnnotation", Note: each.Message})
		}
	}
	return events
}
