package activity

import (
	"fmt"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

var monday = time.Date(2030, 1, 7, 0, 30, 0, 0, time.UTC)

func moved(namespace, workload string) v1alpha1.Period {
	return v1alpha1.Period{
		Results: v1alpha1.Results{Succeeded: 1, PriceFreed: 0.1}, Gains: map[v1alpha1.AimName]float64{v1alpha1.AimRepair: 2},
		Disturbed: []v1alpha1.Disturbance{{Namespace: namespace, Workload: workload, Pods: 1}},
	}
}

func TestTotalsRollWithTheClock(t *testing.T) {
	var status v1alpha1.RebalancePolicyStatus
	now := monday
	for hour := range 30 * 24 {
		now = monday.Add(time.Duration(hour) * time.Hour)
		Add(&status, moved("shop", "Deployment/web"), now)
		day, week := Total(&status, Day, now), Total(&status, Week, now)
		if day.Succeeded != int64(min(hour+1, 25)) || week.Succeeded > 7*24+1 || week.Succeeded < int64(min(hour+1, 6*24)) || len(status.Activity) > 25+7 {
			t.Fatalf("in hour %d there are %d and %d moves in %d periods", hour, day.Succeeded, week.Succeeded, len(status.Activity))
		}
	}
	day := Total(&status, Day, now)
	if got := fmt.Sprint(day.PriceFreed, day.Gains, day.Disturbed); got != "2.5 map[Repair:50] [{shop Deployment/web 25}]" {
		t.Errorf("the day has %s", got)
	}
	if late := Total(&status, Week, now.Add(8*Day)); late.Succeeded != 0 {
		t.Errorf("%d moves still count after eight days", late.Succeeded)
	}
}

func TestWorkloadsAreForgottenBeforeNamespacesAndTotalsNever(t *testing.T) {
	var status v1alpha1.RebalancePolicyStatus
	for i := range 600 {
		Add(&status, moved(fmt.Sprint("team-", i%3), fmt.Sprint("Deployment/", i)), monday.Add(time.Duration(i)*time.Minute))
	}
	if got := fmt.Sprint(ByNamespace(Total(&status, Day, monday.Add(10*time.Hour)).Disturbed)); got != "[{team-0  200} {team-1  200} {team-2  200}]" {
		t.Errorf("the namespaces bore %s", got)
	}
	for i := range 600 {
		Add(&status, moved(fmt.Sprint("other-", i), "Deployment/web"), monday.Add(11*time.Hour))
	}
	if total := Total(&status, Day, monday.Add(11*time.Hour)); len(total.Disturbed) != mostEntries || total.Succeeded != 1200 {
		t.Errorf("%d entries for %d moves", len(total.Disturbed), total.Succeeded)
	}
}
