// Package pace holds the rules for when moves may start: maintenance windows and holds.
package pace

import (
	"fmt"
	"time"
	_ "time/tzdata" // the image has no zone database

	"github.com/robfig/cron/v3"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// NextOpening returns now if a window is open or there is none, and else the
// time at which the next one opens.
func NextOpening(windows []v1alpha1.MaintenanceWindow, now time.Time) (time.Time, error) {
	var first time.Time
	for i, window := range windows {
		zone, err := time.LoadLocation(window.TimeZone)
		if err != nil {
			return time.Time{}, fmt.Errorf("spec.pace.windows[%d].timeZone: %w", i, err)
		}
		schedule, err := cron.ParseStandard(window.Schedule)
		if err != nil {
			return time.Time{}, fmt.Errorf("spec.pace.windows[%d].schedule: %w", i, err)
		}
		opens := schedule.Next(now.Add(-window.Duration.Duration).In(zone))
		if opens.IsZero() {
			return time.Time{}, fmt.Errorf("spec.pace.windows[%d].schedule: %q never comes", i, window.Schedule)
		}
		if first.IsZero() || opens.Before(first) {
			first = opens
		}
	}
	if first.After(now) {
		return first, nil
	}
	return now, nil
}
