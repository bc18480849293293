package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

type result struct {
	Hours, NodeHours, Least, Evictions int
	// Peaks is the sum of each hour's peak.
	Peaks float64
}

func (r result) meanPeak() float64 { return r.Peaks / float64(r.Hours) }

func (r result) ratio() float64 { return float64(r.NodeHours) / float64(r.Least) }

func (r result) plus(other result) result {
	return result{r.Hours + other.Hours, r.NodeHours + other.NodeHours, r.Least + other.Least, r.Evictions + other.Evictions, r.Peaks + other.Peaks}
}

func (o options) resultPath(of setup, seed int) string {
	return filepath.Join(o.results, fmt.Sprintf("%s-%s-%d.json", o.name, of.name, seed))
}

func (r result) save(path string) error {
	content, err := json.Marshal(r)
	return errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o750), os.WriteFile(path, content, 0o600))
}

// row is a setup with the sum of its results.
type row struct {
	setup
	result
	ratios []float64
}

func (r *row) meanEvictions() float64 { return float64(r.Evictions) / float64(len(r.ratios)) }

func (o options) readRow(of setup) (*row, error) {
	sum := &row{setup: of}
	for seed := 1; seed <= o.seeds; seed++ {
		var one result
		content, err := os.ReadFile(o.resultPath(of, seed))
		if err != nil {
			return nil, err
		}
		if err := json.Unmarshal(content, &one); err != nil {
			return nil, fmt.Errorf("%s: %w", o.resultPath(of, seed), err)
		}
		sum.result, sum.ratios = sum.plus(one), append(sum.ratios, one.ratio())
	}
	return sum, nil
}

// report prints the setups that have run on every seed. For two days it also plots them, and fails for a target that they have missed.
func (o options) report() error {
	fmt.Print("| Setup | Peak | Node-hours | To the least | Range over the seeds | Evictions |\n| --- | --- | --- | --- | --- | --- |\n")
	var rows []*row
	for _, each := range o.setups {
		sum, err := o.readRow(each)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return err
		}
		rows = append(rows, sum)
		fmt.Printf("| %s | %.1f%% | %.0f | %.3f | %.3f to %.3f | %.0f |\n", sum.title, sum.meanPeak(), float64(sum.NodeHours)/float64(o.seeds),
			sum.ratio(), slices.Min(sum.ratios), slices.Max(sum.ratios), sum.meanEvictions())
	}
	if len(rows) == 0 {
		return errors.New("no setup has a result for every seed in " + o.results)
	}
	if o.name == week.name {
		return nil
	}
	return errors.Join(os.WriteFile(filepath.Join(o.results, "days.svg"), drawChart(rows), 0o600), missedTargets(rows))
}

func missedTargets(rows []*row) error {
	named := map[string]*row{}
	for _, each := range rows {
		named[each.name] = each
	}
	var missed []error
	stock, paid, free, cheap := named["stock"], named["paid"], named["free"], named["cheap"]
	if cheap != nil && paid != nil && (cheap.ratio() > 1.04 || 4*cheap.Evictions > paid.Evictions) {
		missed = append(missed, errors.New("missed the target: at most 1.04 times the least node-hours, with a quarter of the evictions"))
	}
	if free != nil && stock != nil && (free.Evictions > 0 || 2*(free.ratio()-1) > stock.ratio()-1) {
		missed = append(missed, errors.New("missed the target: half of the stock scheduler's waste gone, with no eviction"))
	}
	for _, peer := range rows {
		beats := func(own *row) bool {
			return strings.HasPrefix(own.policy, gathering) && own.NodeHours <= peer.NodeHours && 3*own.Evictions <= peer.Evictions
		}
		if peer.consolidation != "" && free != nil && cheap != nil && !slices.ContainsFunc(rows, beats) {
			missed = append(missed, fmt.Errorf("missed the target: the node-hours of Karpenter's %s, with a third of its evictions", peer.consolidation))
		}
	}
	return errors.Join(missed...)
}
