package descheduler

import (
	"cmp"
	"strings"
	"time"

	"github.com/robfig/cron/v3"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

// The chart's defaults.
const (
	chartInterval = "5m"
	chartSchedule = "*/2 * * * *"
)

// setLimits turns limits for each run into a budget for the time between two runs.
func (c *conversion) setLimits(from source) error {
	interval, err := c.readTiming(from.timing)
	if err != nil {
		return err
	}
	settings := &c.settings
	if settings.MaxTotal == nil {
		c.note(&c.Narrower, "maxNoOfPodsToEvictTotal: is not set, and a policy always has a budget: 20 moves an hour, unless you set budget.maxMoves.")
	} else {
		c.Spec.Budget.MaxMoves = new(intstr.FromInt32(*settings.MaxTotal))
		c.Comment("budget.maxMoves", "For maxNoOfPodsToEvictTotal.")
		if interval > 0 {
			c.Spec.Budget.Window = &metav1.Duration{Duration: interval}
			c.Comment("budget.window", "The time between two runs of the descheduler.")
		}
	}
	c.notePartialLimit("maxNoOfPodsToEvictPerNamespace", "namespace", settings.MaxPerNamespace)
	c.notePartialLimit("maxNoOfPodsToEvictPerNode", "node", settings.MaxPerNode)
	if c.low != nil {
		c.notePartialLimit("LowNodeUtilization.evictionLimits.node", "node", c.low.EvictionLimits.Node)
	}
	if settings.GracePeriod != nil {
		c.note(&c.Dropped, "gracePeriodSeconds: each pod gets its own terminationGracePeriodSeconds.")
	}
	if settings.FailureEvents {
		c.note(&c.Dropped, "evictionFailureEventNotification: the policy's status always shows a move that failed.")
	}
	if (len(settings.MetricsProviders) > 0 || settings.MetricsCollector.Enabled) && c.Spec.Load.Source == "" {
		c.note(&c.Dropped, "metricsProviders, metricsCollector: the policy reads no measured use.")
	}
	return nil
}

func (c *conversion) notePartialLimit(setting, part string, limit *int32) {
	switch {
	case limit == nil:
	case *limit <= 0:
		c.Spec.Budget.MaxMoves = new(intstr.FromInt32(0))
		c.note(&c.Narrower, "%s: allows no eviction, so the budget is 0 and nothing moves.", setting)
	default:
		c.note(&c.Wider, "%s: the budget counts all moves together, so more than %d may fall on one %s.", setting, *limit, part)
		if part == "node" && *limit == 1 {
			c.Spec.Pace.MaxPerNode = limit
			c.Comment("pace.maxPerNode", "Limits the moves in flight, not their total.")
		}
	}
}

// readTiming returns the time between two runs, or 0 if that is not known.
func (c *conversion) readTiming(values dump.Document) (time.Duration, error) {
	if !values.Given() {
		c.note(&c.Wider, "The schedule is not in this file. A policy acts at any time of day unless pace.windows is set, and its budget is for each hour.")
		return 0, nil
	}
	options := values.Field("cmdOptions")
	var suspended bool
	if err := values.Field("suspend").Decode("suspend", &suspended); err != nil {
		return 0, err
	}
	if suspended || options.Field("dry-run").Given() {
		c.note(&c.Dropped, "suspend, cmdOptions.dry-run: mode: Plan is their counterpart.")
	}
	switch kind := values.Field("kind"); kind.Text() {
	case "", "CronJob":
		return c.readSchedule(values)
	case "Deployment":
		field := values.Field("deschedulingInterval")
		interval, err := time.ParseDuration(cmp.Or(field.Text(), chartInterval))
		if err != nil || interval < time.Second || field.IsSet() && field.Text() == "" {
			return 0, field.Errorf("deschedulingInterval must be a duration such as 5m, and at least 1s")
		}
		if interval > time.Hour {
			c.note(&c.Wider, "deschedulingInterval: a policy acts when the cluster changes, not every %s. pace.windows can limit when.", field.Text())
		}
		return interval.Round(time.Second), nil
	default:
		return 0, kind.Errorf("the chart's kind is CronJob or Deployment, not %q", kind.Text())
	}
}

var cronMacros = map[string]string{
	"@hourly": "0 * * * *", "@daily": "0 0 * * *", "@midnight": "0 0 * * *", "@weekly": "0 0 * * 0",
	"@monthly": "0 0 1 * *", "@yearly": "0 0 1 1 *", "@annually": "0 0 1 1 *",
}

// readSchedule keeps a schedule with pauses, such as nights only, as a maintenance window.
func (c *conversion) readSchedule(values dump.Document) (time.Duration, error) {
	field, zone := values.Field("schedule"), values.Field("timeZone")
	text := strings.TrimSpace(cmp.Or(cronMacros[field.Text()], field.Text(), chartSchedule))
	if len(strings.Fields(text)) != 5 || field.IsSet() && field.Text() == "" {
		return 0, field.Errorf("schedule must be five cron fields, such as %q", chartSchedule)
	}
	schedule, err := cron.ParseStandard("CRON_TZ=UTC " + text)
	if err != nil {
		return 0, field.Errorf("schedule is not valid: %w", err)
	}
	if _, err := time.LoadLocation(zone.Text()); err != nil {
		return 0, zone.Errorf("timeZone is not valid: %w", err)
	}
	shortest, longest := gaps(schedule)
	if shortest == 0 {
		return 0, field.Errorf("schedule %q never runs", text)
	}
	if longest > time.Hour {
		c.Spec.Pace.Windows = []v1alpha1.MaintenanceWindow{
			{Schedule: text, Duration: metav1.Duration{Duration: min(shortest, time.Hour)}, TimeZone: zone.Text()},
		}
		c.Comment("pace.windows", "The CronJob's schedule, in UTC unless it names a time zone. Moves start only for this long after each run.")
	}
	return shortest, nil
}

// gaps returns the shortest and the longest time between two runs, over a year.
func gaps(schedule cron.Schedule) (shortest, longest time.Duration) {
	first := schedule.Next(time.Date(2024, time.January, 1, 0, 0, 0, 0, time.UTC))
	for run, end := first, first.AddDate(1, 0, 0); !run.IsZero() && run.Before(end); {
		next := schedule.Next(run)
		gap := next.Sub(run)
		shortest, longest, run = min(cmp.Or(shortest, gap), gap), max(longest, gap), next
	}
	return shortest, longest
}
