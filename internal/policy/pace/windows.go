// Package pace holds the rules for when moves may start: maintenance windows and holds.
package pace

import (
	"errors"
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // the image has no zone database

	"github.com/robfig/cron/v3"
	"sigs.k8s.io/yaml"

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

// Paused reports whether a policy is told to start no move. A misspelt value pauses it too.
func Paused(policy *v1alpha1.RebalancePolicy) bool {
	value, set := policy.Annotations[v1alpha1.AnnotationPaused]
	return set && !strings.EqualFold(value, "false")
}

// ParseWindows reads a Namespace's annotation: one window or a list of them, in YAML or JSON.
func ParseWindows(text string, now time.Time) ([]v1alpha1.MaintenanceWindow, error) {
	const longest, most = 4096, 16 // Any team can write it, and every review reads it.
	if len(text) > longest {
		return nil, fmt.Errorf("it is longer than %d bytes", longest)
	}
	windows := make([]v1alpha1.MaintenanceWindow, 1)
	if yaml.UnmarshalStrict([]byte(text), &windows[0]) != nil {
		windows = nil
		if yaml.UnmarshalStrict([]byte(text), &windows) != nil {
			return nil, errors.New(`it is not of the form [{schedule: "0 22 * * *", duration: 6h, timeZone: Europe/Berlin}]`)
		}
	}
	if len(windows) == 0 || len(windows) > most {
		return nil, fmt.Errorf("it must list from 1 to %d windows", most)
	}
	for _, window := range windows {
		if len(strings.Fields(window.Schedule)) != 5 || strings.Contains(window.Schedule, "=") || window.Duration.Duration < time.Minute {
			return nil, errors.New("each window needs a schedule of five cron fields, and a duration of at least 1m")
		}
	}
	if _, err := NextOpening(windows, now); err != nil {
		return nil, errors.New(strings.TrimPrefix(err.Error(), "spec.pace."))
	}
	return windows, nil
}
