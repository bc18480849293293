package usage_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/rest"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
)

// These tests cover the reading of answers. The queries run on a real server in test/usage.

func fromPrometheus(address string) v1alpha1.Load {
	return v1alpha1.Load{Source: v1alpha1.LoadPrometheus, Prometheus: &v1alpha1.Prometheus{URL: address}}
}

func series(value string) string {
	return fmt.Sprintf(`{"metric": {"namespace": "shop", "pod": "web"}, "value": [0, %q]}`, value)
}

func answers(t *testing.T, cpu, memory string) v1alpha1.Load {
	return fromPrometheus(serve(t, func(writer http.ResponseWriter, request *http.Request) {
		if request.Header.Get("Authorization") != "" {
			t.Error("Prometheus was sent the cluster's credentials")
		}
		result := memory
		if strings.Contains(request.FormValue("query"), "cpu") {
			result = cpu
		}
		fmt.Fprintf(writer, `{"status": "success", "data": {"resultType": "vector", "result": [%s]}}`, result)
	}))
}

func TestPrometheusAnswers(t *testing.T) {
	unlabelled := `{"metric": {"instance": "node"}, "value": [0, "1"]}`
	for name, test := range map[string]struct {
		cpu, memory string
		want        snapshot.Usage
		err         string
	}{
		"sound":      {cpu: series("0.25") + "," + unlabelled, memory: series("1e6"), want: snapshot.Usage{MilliCPU: 250, MemoryBytes: 1e6}},
		"no memory":  {cpu: series("1")},
		"no CPU":     {memory: series("1")},
		"NaN":        {cpu: series("NaN"), memory: series("1")},
		"infinite":   {cpu: series("1"), memory: series("+Inf")},
		"negative":   {cpu: series("-1"), memory: series("1")},
		"two series": {cpu: series("1") + "," + series("2"), err: "sum by (namespace, pod)"},
		"no labels":  {cpu: unlabelled, err: "the labels namespace and pod"},
	} {
		used, err := usage.NewSampler(&rest.Config{BearerToken: "token"}).
			Usage(t.Context(), answers(t, test.cpu, test.memory), []*corev1.Pod{newPod(epoch)}, epoch.Add(time.Hour))
		if (err == nil) != (test.err == "") || !strings.Contains(fmt.Sprint(err), test.err) {
			t.Errorf("%s: error is %v, want %q", name, err, test.err)
		}
		if got, found := used[web]; got != test.want || found != (test.want != snapshot.Usage{}) {
			t.Errorf("%s: use is %v, want %v", name, used, test.want)
		}
	}
}

func TestPrometheusWaitsUntilTheWindowHoldsOnlyThisPod(t *testing.T) {
	for _, test := range []struct {
		owner, query string
		age          time.Duration
	}{
		{"StatefulSet", "", 17 * time.Minute},
		{"ReplicaSet", "cpu", 17 * time.Minute},
		{"StatefulSet", "cpu", 20 * time.Minute},
	} {
		load, pod := answers(t, series("1"), series("1")), newPod(epoch)
		load.Prometheus.CPUQuery = test.query
		pod.OwnerReferences = []metav1.OwnerReference{{Kind: test.owner, Controller: new(true)}}
		for age, want := range map[time.Duration]int{test.age - time.Second: 0, test.age: 1} {
			if used, err := usage.Once(t.Context(), nil, load, []*corev1.Pod{pod}, epoch.Add(age)); err != nil || len(used) != want {
				t.Errorf("%v at age %s: %d entries and error %v, want %d", test, age, len(used), err, want)
			}
		}
	}
}
