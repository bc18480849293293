package usage

import (
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// bucketsPerWindow bounds the memory for a pod, however long the window.
const bucketsPerWindow = 10

// recent is the samples of one window.
type recent struct {
	window  time.Duration
	updated time.Time
	pods    map[podKey]*series
}

// podKey tells a pod from an earlier one of the same name.
type podKey struct {
	name types.NamespacedName
	uid  types.UID
}

// series is one pod's samples. Times are Unix nanoseconds.
type series struct {
	buckets []bucket
	latest  int64
}

// bucket sums consecutive samples, and leaves the window with its first.
type bucket struct {
	first int64
	count int
	sum   amounts
}

// update adds the samples, forgets the pods that are gone, and returns the
// means of the pods that have a fresh sample and enough before it.
func (r *recent) update(pods []*corev1.Pod, samples map[*corev1.Pod]sample, now time.Time) map[types.NamespacedName]snapshot.Usage {
	kept := make(map[podKey]*series, len(samples))
	used := make(map[types.NamespacedName]snapshot.Usage, len(samples))
	for _, pod := range pods {
		key := podKey{clusterstate.Key(pod), pod.UID}
		latest, fresh := samples[pod]
		past := r.pods[key]
		if past == nil && !fresh {
			continue
		}
		if past == nil {
			past = &series{}
		}
		kept[key] = past
		past.buckets = slices.DeleteFunc(past.buckets, func(old bucket) bool { return old.first < now.Add(-r.window).UnixNano() })
		if !fresh {
			continue
		}
		past.add(latest, r.window/bucketsPerWindow)
		if mean, enough := past.mean(r.window); enough && hasRunFor(pod, r.window, now) {
			used[key.name] = mean.usage()
		}
	}
	r.pods, r.updated = kept, now
	return used
}

func (s *series) add(next sample, bucketWidth time.Duration) {
	at := next.at.UnixNano()
	if at <= s.latest {
		return // The source has not scraped since it was last asked.
	}
	s.latest = at
	if len(s.buckets) == 0 || time.Duration(at-s.buckets[len(s.buckets)-1].first) >= bucketWidth {
		s.buckets = append(s.buckets, bucket{first: at})
	}
	last := &s.buckets[len(s.buckets)-1]
	last.count++
	last.sum = last.sum.plus(next.amounts)
}

// mean is trusted only if the samples are spread over half the window.
func (s *series) mean(window time.Duration) (mean amounts, enough bool) {
	if len(s.buckets) < fewestSamples || time.Duration(s.latest-s.buckets[0].first) < window/2 {
		return amounts{}, false
	}
	var sum amounts
	var count float64
	for _, part := range s.buckets {
		sum, count = sum.plus(part.sum), count+float64(part.count)
	}
	return amounts{sum.cpu / count, sum.memory / count}, true
}
