package pace

import (
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func window(schedule, zone string, length time.Duration) v1alpha1.MaintenanceWindow {
	return v1alpha1.MaintenanceWindow{Schedule: schedule, TimeZone: zone, Duration: metav1.Duration{Duration: length}}
}

func TestNextOpening(t *testing.T) {
	nightly := window("0 22 * * *", "Europe/Berlin", 4*time.Hour)
	for name, test := range map[string]struct {
		windows   []v1alpha1.MaintenanceWindow
		now, want string
	}{
		"no window":         {nil, "2026-01-05T12:00:00Z", "2026-01-05T12:00:00Z"},
		"winter time":       {[]v1alpha1.MaintenanceWindow{nightly}, "2026-01-05T12:00:00Z", "2026-01-05T21:00:00Z"},
		"summer time":       {[]v1alpha1.MaintenanceWindow{nightly}, "2026-07-05T12:00:00Z", "2026-07-05T20:00:00Z"},
		"open past 0:00":    {[]v1alpha1.MaintenanceWindow{nightly}, "2026-01-06T00:59:59Z", "2026-01-06T00:59:59Z"},
		"just closed":       {[]v1alpha1.MaintenanceWindow{nightly}, "2026-01-06T01:00:00Z", "2026-01-06T21:00:00Z"},
		"the sooner of two": {[]v1alpha1.MaintenanceWindow{nightly, window("0 13 * * mon", "UTC", time.Hour)}, "2026-01-05T12:00:00Z", "2026-01-05T13:00:00Z"},
	} {
		now, err := time.Parse(time.RFC3339, test.now)
		if err != nil {
			t.Fatal(err)
		}
		opens, err := NextOpening(test.windows, now)
		if got := opens.UTC().Format(time.RFC3339); err != nil || got != test.want {
			t.Errorf("%s: opens at %s (%v), want %s", name, got, err, test.want)
		}
	}
}

func TestBadWindowsNameTheField(t *testing.T) {
	for want, bad := range map[string]v1alpha1.MaintenanceWindow{
		"windows[0].timeZone": window("0 2 * * *", "Mars/Olympus", time.Hour),
		"windows[0].schedule": window("0 25 * * *", "UTC", time.Hour),
		"never comes":         window("0 2 30 2 *", "UTC", time.Hour),
	} {
		if _, err := NextOpening([]v1alpha1.MaintenanceWindow{bad}, time.Now()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gives %v, want an error with %q", bad, err, want)
		}
	}
}

func TestRepeatedSetbacksHoldLongerAndAreForgotten(t *testing.T) {
	var status v1alpha1.RebalancePolicyStatus
	move := &v1alpha1.Move{Namespace: "shop", Workload: "Deployment/web"}
	now := time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)
	for _, minutes := range []float64{5, 20, 80, 320, 1280, 1440, 1440} {
		BackOff(&status, v1alpha1.HoldWorkloadMissed, move, 5*time.Minute, now)
		if got := status.Holds[0].Until.Sub(now); len(status.Holds) != 1 || got.Minutes() != minutes {
			t.Fatalf("held for %v, want %v minutes", got, minutes)
		}
		now = status.Holds[0].Until.Add(time.Hour)
		Prune(&status, now)
	}
	if Prune(&status, now.Add(LongestHold)); len(status.Holds) != 0 {
		t.Errorf("still held a day later: %+v", status.Holds)
	}
}
