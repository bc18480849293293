package main

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// record is one scenario's results. It is kept in a file, so that the sweep runs once.
type record struct {
	scenario scenario
	start    *snapshot.Snapshot
	path     string

	// Fingerprint is of the cluster and the budget. Results for others are dropped.
	Fingerprint string
	PeerVersion string
	Peer        []peerRun
	PeerLater   *aftermath
	Own         map[variant]ownRun
	Karpenter   []outcome `json:",omitempty"`
}

func openRecord(resultsFolder, dataFolder string, of scenario) (*record, error) {
	start, err := of.build(dataFolder)
	if err != nil {
		return nil, err
	}
	slowDown(start)
	encoded, err := json.Marshal([]any{start.Nodes, start.Pods, start.DisruptionBudgets, of.budget})
	if err != nil {
		return nil, err
	}
	fresh := record{
		scenario: of, start: start, path: filepath.Join(resultsFolder, of.name+".json"),
		Fingerprint: fmt.Sprintf("%x", sha256.Sum256(encoded)), Own: map[variant]ownRun{},
	}
	content, err := os.ReadFile(fresh.path)
	if errors.Is(err, fs.ErrNotExist) {
		return &fresh, os.MkdirAll(resultsFolder, 0o750)
	}
	if err != nil {
		return nil, err
	}
	stored := record{scenario: of, start: start, path: fresh.path, Own: map[variant]ownRun{}}
	if err := json.Unmarshal(content, &stored); err != nil {
		return nil, fmt.Errorf("reading %s: %w", fresh.path, err)
	}
	if stored.Fingerprint != fresh.Fingerprint {
		return &fresh, nil
	}
	return &stored, nil
}

func (r *record) before() balance { return balanceOf(r.start.Nodes, slices.Values(r.start.Pods)) }

// save reports a run's progress and stores the record.
func (r *record) save(label string, run outcome) error {
	fmt.Fprintf(os.Stderr, "%s: %s: peak %.2f%%, %d evictions, %d returned, %d stranded\n",
		r.scenario.name, label, run.Peak, run.Evictions, run.Returned, run.Stranded)
	content, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	if err := os.WriteFile(r.path+".new", content, 0o600); err != nil {
		return err
	}
	return os.Rename(r.path+".new", r.path)
}
