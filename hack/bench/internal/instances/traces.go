package instances

import (
	"archive/tar"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

const (
	// TraceStep is the length of a trace's slots.
	TraceStep = 5 * time.Minute
	// SlotsPerDay is their number in a day.
	SlotsPerDay = int(24 * time.Hour / TraceStep)
)

// Trace is the CPU and the memory that one workload uses in each slot, in any unit.
type Trace [2][]float64

// Google reads the jobs of the 2011 trace that have all ten days.
func Google(data string) (traces []Trace, err error) {
	const days = 10
	files := map[string]string{}
	err = readGzip(filepath.Join(data, "google-2011", "GCD_VMs.tar.gz"), func(in io.Reader) error {
		for archive := tar.NewReader(in); ; {
			header, err := archive.Next()
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			text, err := io.ReadAll(archive)
			if files[path.Base(header.Name)] = string(text); err != nil {
				return err
			}
		}
	})
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		job, first := strings.CutSuffix(name, "_1")
		var fields []string
		for day := 1; first && day <= days; day++ {
			fields = append(fields, strings.Fields(files[fmt.Sprint(job, "_", day)])...)
		}
		if len(fields) != 2*days*SlotsPerDay {
			continue
		}
		amounts, err := parseAmounts(fields)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", job, err)
		}
		var trace Trace
		for i, amount := range amounts {
			trace[i%2] = append(trace[i%2], amount)
		}
		traces = append(traces, trace)
	}
	return traces, nil
}

// Bitbrains reads fourteen days of business VMs.
func Bitbrains(data string) (traces []Trace, err error) {
	for resource, name := range []string{"cpu-mhz.csv.gz", "memory-mib.csv.gz"} {
		err := readGzip(filepath.Join(data, "bitbrains", name), func(in io.Reader) error {
			rows, err := csv.NewReader(in).ReadAll()
			for i := 0; err == nil && i < len(rows); i++ {
				if i == len(traces) {
					traces = append(traces, Trace{})
				}
				traces[i][resource], err = parseAmounts(rows[i])
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return traces, nil
}

// Cycles makes ten days of workloads whose busiest times lie anywhere within a stretch of the day.
func Cycles(workloads int, within time.Duration, noise float64) (traces []Trace) {
	const days = 10
	random := rand.New(rand.NewPCG(1, 0))
	for range workloads {
		top := time.Duration(random.Int64N(int64(within)))
		cpu := synth.Cycle{Mean: math.Exp(0.8 * random.NormFloat64()), Swing: 0.3 + 0.6*random.Float64(), Top: top, Noise: noise}
		memory := synth.Cycle{Mean: math.Exp(0.5 * random.NormFloat64()), Swing: cpu.Swing / 10, Top: top, Noise: noise / 10}
		traces = append(traces, Trace{cpu.Series(random, TraceStep, days), memory.Series(random, TraceStep, days)})
	}
	return traces
}

func readGzip(name string, read func(io.Reader) error) error {
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	in, err := gzip.NewReader(file)
	if err == nil {
		err = read(in)
	}
	if err != nil {
		return fmt.Errorf("reading %s: %w", name, err)
	}
	return nil
}

func parseAmounts(fields []string) (amounts []float64, err error) {
	amounts = make([]float64, len(fields))
	for i := 0; err == nil && i < len(fields); i++ {
		amounts[i], err = strconv.ParseFloat(fields[i], 64)
	}
	return amounts, err
}
