package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"time"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// writeUsage makes up a week of hours for each workload. Most are busiest in the afternoon, and every third at night.
func writeUsage(path string) error {
	const days = 7
	cluster := synth.Managed()
	state, err := clusterstate.New(cluster)
	if err != nil {
		return err
	}
	random, monday := rand.New(rand.NewPCG(1, 0)), time.Date(2025, time.January, 6, 0, 0, 0, 0, time.UTC)
	text, written := bytes.NewBufferString("time,namespace,workload,cpu,memory\n"), map[history.Key]bool{}
	for _, pod := range cluster.Pods {
		key, requests := state.HistoryKey(pod), clusterstate.Requests(pod)
		if written[key] {
			continue
		}
		top := time.Duration(13+random.IntN(5)) * time.Hour
		if written[key] = true; len(written)%3 == 0 {
			top -= 12 * time.Hour
		}
		cpu := synth.Cycle{Mean: (0.5 + 0.4*random.Float64()) * float64(max(requests.CPU, 10)), Swing: 0.7, Top: top, Noise: 0.06}
		memory := synth.Cycle{Mean: 0.6 * float64(max(requests.Memory>>20, 32)), Swing: 0.05, Top: top, Noise: 0.01}
		millicores, mebibytes := cpu.Series(random, time.Hour, days), memory.Series(random, time.Hour, days)
		for hour := range millicores {
			fmt.Fprintf(text, "%s,%s,%s,%.0fm,%.0fMi\n",
				monday.Add(time.Duration(hour)*time.Hour).Format(time.RFC3339), key.Namespace, key.Workload, millicores[hour], mebibytes[hour])
		}
	}
	return os.WriteFile(path, text.Bytes(), 0o644)
}
