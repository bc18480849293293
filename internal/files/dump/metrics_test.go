package dump

import (
	"fmt"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/types"
)

func TestPodMetrics(t *testing.T) {
	body := func(pod, at, cpu string) string {
		return fmt.Sprintf(`"metadata":{"name":%q,"namespace":"shop"},"timestamp":"2025-06-01T%s:00Z","window":"15s",`+
			`"containers":[{"name":"app","usage":{"cpu":%q,"memory":"1Ki"}},{"name":"proxy","usage":{"cpu":"1000000n","memory":"0"}}]`, pod, at, cpu)
	}
	sample := func(pod, at, cpu string) string {
		return `{"apiVersion":"metrics.k8s.io/v1beta1","kind":"PodMetrics",` + body(pod, at, cpu) + `}`
	}
	web := sample("web", "08:00", "2")
	const single, none = "1 pod is a single sample, from PodMetrics of 2025-06-01T08:00:00Z", "give no pod a use"
	for name, c := range map[string]struct {
		text     string
		milliCPU int64
		warning  string
	}{
		"an object":           {web + podJSON, 2001, single},
		"the API's list":      {podJSON + `{"kind":"PodMetricsList","apiVersion":"metrics.k8s.io/v1beta1","items":[{` + body("web", "08:00", "2") + `}]}`, 2001, single},
		"another version":     {toYAML("[" + podJSON + "," + strings.Replace(web, "v1beta1", "v1", 1) + "]"), 2001, single},
		"two samples":         {podJSON + web + sample("web", "07:59", "1"), 2001, single},
		"one clock far ahead": {podJSON + web + sample("a", "08:00", "1") + sample("b", "09:00", "1"), 2001, single},
		"older than the rest": {podJSON + web + sample("a", "08:10", "1") + sample("b", "08:10", "1"), 0, none},
		"of an earlier pod":   {strings.Replace(podJSON, `"name":"web"`, `"name":"web","creationTimestamp":"2025-06-01T08:01:00Z"`, 1) + web, 0, none},
		"a negative use":      {podJSON + sample("web", "08:00", "-2"), 0, none},
	} {
		got := must(read(c.text))
		use := got.Usage[types.NamespacedName{Namespace: "shop", Name: "web"}]
		if use.MilliCPU != c.milliCPU || len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0], c.warning) {
			t.Errorf("%s: got %+v and %q", name, got.Usage, got.Warnings)
		}
	}
	if _, err := read(sample("web", "08:00", "2GB")); err == nil || !strings.Contains(err.Error(), `PodMetrics: containers[0].usage.cpu: "2GB" is not a quantity`) {
		t.Errorf("got %v", err)
	}
}
