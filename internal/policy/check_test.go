package policy

import (
	"fmt"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// test/cli holds every rule to the API server's verdict. These tests are of what only Go does.

func TestARuleAppliesFromItsOriginOn(t *testing.T) {
	for _, test := range []struct {
		spec           string
		from           Origin
		field, message string
	}{
		{"tolerance: 101", Dumped, "spec/tolerance", "spec.tolerance must be from 0 to 100"},
		{"load: {source: Prometheus}", Dumped, "spec/load/prometheus", "spec.load.prometheus must be set when"},
		{"budget: {window: 999ms}", Dumped, "spec/budget/window", "at least 1s"},
		{
			"pace: {windows: [{schedule: '0 2 * * *', duration: 1h}, {duration: 1h}]}", Dumped,
			"spec/pace/windows/1/schedule", "spec.pace.windows[1].schedule must be set",
		},
		{"pace: {settle: 500µs}", Exported, "spec/pace/settle", "spec.pace.settle must be a duration"},
		{"repair: [Required, Future]", Exported, "spec/repair/1", `spec.repair[1]: "Future" is not one of Required, Preferred, Replicas`},
		{"load: {source: Prometheus, prometheus: {url: 'https://me@host'}}", Unstored, "spec/load/prometheus/url", "must not hold credentials"},
		{"{objective: FewestNodes, algorithm: greedy}", Given, "spec/algorithm", "spec.algorithm cannot be chosen"},
	} {
		var spec map[string]any
		if err := yaml.Unmarshal([]byte(test.spec), &spec); err != nil {
			t.Fatal(err)
		}
		for origin := Dumped; origin <= Given; origin++ {
			switch fault := Check(spec, origin); {
			case (fault != nil) != (origin >= test.from):
				t.Errorf("%s, of origin %d: got %v", test.spec, origin, fault)
			case fault != nil && (strings.Join(fault.Field, "/") != test.field || !strings.Contains(fault.Error(), test.message)):
				t.Errorf("%s: got %v at %v", test.spec, fault, fault.Field)
			}
		}
	}
}

func TestPlanningRefusesOnlyWhatItWouldMisread(t *testing.T) {
	type spec = v1alpha1.RebalancePolicySpec
	// A plan tries out more allowances than a policy may hold.
	controllers := strings.Fields(strings.Repeat("example.com/Database ", 65))
	for _, test := range []struct {
		spec spec
		want string
	}{
		{spec{}, "<nil>"},
		{spec{Allow: v1alpha1.Allow{Controllers: &controllers}}, "<nil>"},
		{spec{Load: v1alpha1.Load{Source: v1alpha1.LoadPrometheus, Prometheus: &v1alpha1.Prometheus{URL: "https://me@host"}}}, "<nil>"},
		{spec{Resources: []corev1.ResourceName{}}, "spec.resources must have at least one"},
		{spec{Tolerance: new(int32(-1))}, "spec.tolerance"},
		{spec{Objective: v1alpha1.ObjectiveFewestNodes, Algorithm: "greedy"}, "spec.algorithm"},
	} {
		test.spec.Default()
		if err := CheckForPlanning(&test.spec); !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("got %v, want %s", err, test.want)
		}
	}
}

func TestTargetPeak(t *testing.T) {
	for want, spec := range map[float64]v1alpha1.RebalancePolicySpec{
		0:                  {},
		DefaultPackingPeak: {Objective: v1alpha1.ObjectiveFewestNodes},
		0.8:                {Objective: v1alpha1.ObjectiveFewestNodes, TargetPeak: new(intstr.FromInt32(80))},
		0.825:              {TargetPeak: new(intstr.FromString("82.5%"))},
	} {
		if got := TargetPeak(&spec); got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestShortDurations(t *testing.T) {
	for _, text := range []string{"0s", "10s", "1m", "10m", "1m30s", "1h", "1h10m", "1h0m10s"} {
		if duration, _ := time.ParseDuration(text); Short(duration) != text {
			t.Errorf("got %s, want %s", Short(duration), text)
		}
	}
}

func BenchmarkCheckForPlanning(b *testing.B) {
	var spec v1alpha1.RebalancePolicySpec
	spec.Default()
	for b.Loop() {
		if err := CheckForPlanning(&spec); err != nil {
			b.Fatal(err)
		}
	}
}
