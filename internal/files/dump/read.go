// Package dump reads Kubernetes objects from files as people save them, and
// writes snapshots. Reading is a stream: YAML is turned into JSON line for
// line, one scanner finds the objects, and each is stripped as it arrives.
package dump

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/files/textfile"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// Dump is a cluster as files hold it.
type Dump struct {
	*snapshot.Snapshot

	// TakenAt is known only for what WriteJSON or WriteYAML wrote.
	TakenAt time.Time
	// Warnings say what was skipped.
	Warnings []string
	// LacksPods is the warning, if any, that the cluster has more pods than the files.
	LacksPods string
}

// Reader reads files, folders, archives and standard input.
type Reader struct {
	Stdin io.Reader
	// Progress, if set, hears the number of objects read so far.
	Progress func(objects int)
}

// Read merges the objects at the paths into one snapshot. Kinds that appear nowhere go to Missing.
func (r Reader) Read(paths ...string) (*Dump, error) {
	into := newCollector(r.Progress)
	for _, path := range paths {
		if err := r.readPath(into, path); err != nil {
			return nil, withAdvice(err)
		}
	}
	past, err := history.Join(into.history.opened)
	if err != nil {
		return nil, fmt.Errorf("the history in %s: %w", strings.Join(paths, ", "), err)
	}
	read := into.finish()
	read.History = past
	return read, nil
}

// Policies returns the policies at a path, checked as the API server would check them. There is at least one.
func (r Reader) Policies(path string) ([]*v1alpha1.RebalancePolicy, error) {
	into := newCollector(nil)
	into.onlyPolicies = true
	err := r.readPath(into, path)
	if err != nil && !errors.Is(err, errNoObjects) {
		return nil, err
	}
	policies := into.finish().Policies
	if len(policies) == 0 {
		return nil, fmt.Errorf("%s: no policy found; one begins with \"apiVersion: %s\" and \"kind: %s\"",
			displayName(path), v1alpha1.GroupVersion, policyKind)
	}
	return policies, nil
}

func displayName(path string) string {
	if path == Stdin {
		return "standard input"
	}
	return path
}

func (r Reader) readPath(into *collector, path string) error {
	if path == Stdin {
		return readStream(into, displayName(path), r.Stdin)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return readFolder(into, path)
	case info.Mode().IsRegular() && isZip(file):
		into.budget.stored += info.Size()
		return readZip(into, path, file, info.Size())
	case !into.budget.hasRoomFor(info.Size()):
		return fmt.Errorf("%s: %w", path, errTotalSize)
	}
	return readStream(into, path, file)
}

// readStream reads a file that the user named, so all its faults are errors.
func readStream(into *collector, name string, file io.Reader) error {
	content, err := textfile.Inflate(into.budget.countStored(file))
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	switch textfile.PackagingOf(content) {
	case textfile.Tar:
		return readTar(into, name, content)
	case textfile.Zip:
		return readZipStream(into, name, content)
	}
	text, err := into.textOf(content)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	source := newScanner(into, name, text, kindNamedBy(absolute(name)))
	if err := source.scan(); err != nil {
		return err
	}
	into.strays.merge(source.strays)
	return nil
}

func (c *collector) textOf(file io.Reader) (io.Reader, error) {
	text, err := textfile.Decode(file)
	if err != nil {
		return nil, err
	}
	return textfile.Unwrap(c.budget.meterText(text), func() { c.coverage.isCutInLog = true }), nil
}
