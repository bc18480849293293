package plans_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
)

// A scene's time is midnight, UTC.
func TestATeamDecidesForItsPods(t *testing.T) {
	const pin, windows = v1alpha1.AnnotationPin, v1alpha1.AnnotationWindows
	for _, row := range []struct {
		on, key, value    string
		balanced, drained int
		misread           bool
	}{
		{"Namespace", pin, "true", 0, 0, false},
		{"Namespace", pin, "false", 2, 4, false},
		{"Namespace", pin, "except-drain", 0, 4, false},
		{"Namespace", pin, "except_drain", 0, 0, true},
		{"Deployment", pin, "True", 0, 0, false},
		{"Deployment", pin, "except-drain", 0, 4, false},
		{"Deployment", pin, "", 0, 0, true},
		{"ReplicaSet", pin, "true", 2, 4, false}, // It keeps a copy of what its Deployment once had.
		{"Pod", pin, "except-drain", 0, 4, false},
		{"Pod", pin, "yes", 0, 0, true},
		{"Namespace", windows, `[{schedule: "0 22 * * *", duration: 6h}]`, 2, 4, false},
		{"Namespace", windows, `{"schedule": "0 9 * * *", "duration": "1h", "timeZone": "Asia/Tokyo"}`, 2, 4, false},
		{"Namespace", windows, "- schedule: 0 2 * * *\n  duration: 1h\n", 0, 4, false},
		{"Namespace", windows, "nights", 0, 4, true},
		{"Namespace", windows, "", 0, 4, true},
		{"Namespace", windows, "[]", 0, 4, true},
		{"Namespace", windows, `[{schedule: "0 22 * * *"}]`, 0, 4, true},
		{"Namespace", windows, `[{schedule: "0 22 * * *", duration: 6h, zone: UTC}]`, 0, 4, true},
		{"Namespace", windows, `[{schedule: "0 22 * * *", duration: 6h, timeZone: Mars}]`, 0, 4, true},
		{"Namespace", windows, `[{schedule: "0 22 31 2 *", duration: 6h}]`, 0, 4, true},
	} {
		t.Run(fmt.Sprint(row.on, row.key, row.value), func(t *testing.T) {
			w := newWorld(t, 8, 8)
			web, value := w.Deploy("web", 1000, "aaaa"), map[string]string{row.key: row.value}
			switch row.on {
			case "Namespace":
				w.Namespaces[0].Annotations = value
			case "Deployment":
				w.Deployments[0].Annotations = value
			case "ReplicaSet":
				w.ReplicaSets[0].Annotations = value
			default:
				for _, pod := range web.Pods {
					pod.Annotations = value
				}
			}
			found := w.plan().count(row.balanced).Cluster.Protect.Misreadings
			if len(found) > 0 != row.misread || row.misread && (found[0].Object.Kind != row.on || found[0].Object.Namespace != shop) {
				t.Errorf("the misreadings are %+v", found)
			}
			w.Cordon("a")
			w.plan().count(row.drained)
		})
	}
}

func TestATeamsWindowIsWaitedForAndEndsAPlan(t *testing.T) {
	w := newWorld(t, 8, 8)
	w.Deploy("web", 1000, "aaaa")
	w.Namespaces[0].Annotations = map[string]string{v1alpha1.AnnotationWindows: `[{schedule: "0 2 * * *", duration: 1h}]`}
	if at := w.plan().pins("web-0", "OutsideWindow").RecheckAt; !at.Equal(w.Now.Add(2 * time.Hour)) {
		t.Errorf("the next plan is due at %s", at)
	}
	w.Now = w.Now.Add(2 * time.Hour)
	w.Store(2)
	w.Now = w.Now.Add(time.Hour)
	matches(t, w.Review().Stale, "OutsideWindow")
}

func TestOptionalMovesLeaveTheReserve(t *testing.T) {
	for _, row := range []struct {
		reserve           string
		spent             int
		cordoned          string
		maxCost           int64
		optional, drained int
	}{
		{"0", 0, "", 0, 6, 0},
		{"4", 0, "", 0, 2, 0},
		{"50%", 1, "", 0, 2, 0},
		{"100", 0, "", 0, 0, 0},
		{"3", 0, "", 4, 2, 0},
		{"3", 0, "c", 0, 1, 2},
		{"3", 3, "c", 0, 0, 2},
		{"6", 5, "c", 0, 0, 1},
	} {
		t.Run(fmt.Sprint(row), func(t *testing.T) {
			w := newWorld(t, 16, 16, 16, 16)
			w.Deploy("web", 1000, strings.Repeat("a", 16))
			w.Deploy("api", 100, "cc")
			w.MaxMoves("6")
			w.Spec.Budget.ReservedForDrains = new(intstr.Parse(row.reserve))
			if w.Spec.Default(); row.maxCost > 0 {
				w.Spec.Budget.MaxCost = &row.maxCost
			}
			for range row.spent {
				budget.Spend(w.Policy, 0, w.Now)
			}
			if row.cordoned != "" {
				w.Cordon(row.cordoned)
			}
			result := w.plan().count(row.optional + row.drained)
			if got := int(result.Plan.Aim(v1alpha1.AimDrain).Moves); got != row.drained {
				t.Errorf("%d moves drain", got)
			}
			if row.reserve == "4" {
				result.says("besides the 4 reserved for drains")
			}
		})
	}
}
