package placement_test

import (
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
)

// large has 5,000 nodes and 150,000 pods, with a third of its workloads spread or anti-affine.
var large = sync.OnceValues(func() (*snapshot.Snapshot, []placement.Job) {
	cluster := synth.Generate(synth.Options{Seed: 1, Nodes: 5000, Pods: 150_000, Constrained: true})
	jobs := make([]placement.Job, len(cluster.Pods))
	for i, pod := range cluster.Pods {
		jobs[i].Pod = pod
	}
	return cluster, jobs
})

func BenchmarkModel(b *testing.B) {
	cluster, jobs := large()
	for name, jobs := range map[string][]placement.Job{"all pods": jobs, "1000 pods": jobs[len(jobs)-1000:]} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				indexed := rulesOf(cluster)
				for _, job := range jobs {
					indexed.Pins(job.Pod)
				}
				indexed.Model(cluster.Nodes, jobs, placement.Setting{})
			}
		})
	}
}

func BenchmarkState(b *testing.B) {
	cluster, jobs := large()
	model := rulesOf(cluster).Model(cluster.Nodes, jobs, placement.Setting{})
	var ruled []int
	for job := range jobs {
		if model.RuleClass(job) != 0 {
			ruled = append(ruled, job)
		}
	}
	random, state := rand.New(rand.NewPCG(1, 1)), model.NewState()
	b.Run("NewState", func(b *testing.B) {
		for b.Loop() {
			model.NewState()
		}
	})
	b.Run("Allows", func(b *testing.B) {
		for b.Loop() {
			state.Allows(ruled[random.IntN(len(ruled))], random.IntN(len(cluster.Nodes)))
		}
	})
	b.Run("Move", func(b *testing.B) {
		for b.Loop() {
			state.Move(ruled[random.IntN(len(ruled))], random.IntN(len(cluster.Nodes)))
		}
	})
}
