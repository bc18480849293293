package dump

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	metricsv1beta1 "k8s.io/metrics/pkg/apis/metrics/v1beta1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

var podMetricsKind = schema.GroupKind{Group: metricsv1beta1.GroupName, Kind: "PodMetrics"}

// addPodMetrics keeps the latest sample of each pod.
func (c *collector) addPodMetrics(found item) error {
	var read metricsv1beta1.PodMetrics
	if err := found.decode(&read, lenient); err != nil {
		return err
	}
	pod := types.NamespacedName{Namespace: cmp.Or(read.Namespace, metav1.NamespaceDefault), Name: read.Name}
	if earlier, seen := c.podMetrics[pod]; !seen || !read.Timestamp.Before(&earlier.Timestamp) {
		read.ObjectMeta = metav1.ObjectMeta{Namespace: pod.Namespace, Name: pod.Name}
		c.podMetrics[pod] = read
	}
	return nil
}

// addSamples gives a use to the pods that have none from a snapshot, whose figures may be means.
func (d *Dump) addSamples(podMetrics map[types.NamespacedName]metricsv1beta1.PodMetrics) {
	if len(podMetrics) == 0 {
		return
	}
	sampled, at := usage.FromSaved(slices.Collect(maps.Values(podMetrics)), d.Pods)
	if len(sampled) == 0 {
		d.Warnings = append(d.Warnings, "the PodMetrics give no pod a use: each needs a timestamp, the CPU and memory of every container, "+
			"and a pod in the input that had run for a while by then")
		return
	}
	d.Warnings = append(d.Warnings, fmt.Sprintf("the use of %s is a single sample, from PodMetrics of %s, so it may show a passing spike; the controller averages over spec.load.window",
		phrase.Count(len(sampled), "pod"), at.UTC().Format(time.RFC3339)))
	maps.Copy(sampled, d.Usage)
	d.Usage = sampled
}
