package dump

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/evenkeel-io/evenkeel/internal/files/textfile"
)

// bundle reads the files of a folder or an archive. Most are other tools', so
// a fault is an error only in a file that seems to hold what plans need.
type bundle struct {
	into *collector
	// name is what the user calls the bundle, and location the absolute path of a folder.
	name, location string
	hasObjects     bool
	innerArchive   string
}

// member is a file in a bundle. Its name is a relative path with slashes.
type member struct {
	name string
	open func() (io.ReadCloser, error)
}

var (
	dataName    = regexp.MustCompile(`(?i)\.(json|jsonl|ndjson|yaml|yml)(\.gz)?$`)
	archiveName = regexp.MustCompile(`(?i)\.(tar|tar\.\w+|tgz|zip)$`)
	// Logs and manuals may quote objects, which are not the cluster's.
	proseName   = regexp.MustCompile(`(?i)(\.log([.-][\d.-]+)?|\.md|(^|/)logs\.txt|(^|/)podlogs/.*)(\.gz)?$`)
	dumpOpening = regexp.MustCompile(`^(---|[\s\[{-])*"?(apiVersion|kind|items|metadata)"?\s*:`)
)

// errUnrelated is the outcome for a file that the bundle does without.
var errUnrelated = errors.New("unrelated file")

func (b *bundle) read(file member) error {
	if b.into.budget.files++; b.into.budget.files > maxFiles {
		return fmt.Errorf("%s: %w", b.name, errFileCount)
	}
	if strings.Contains("/"+file.name, "/.") {
		return nil
	}
	err := errUnrelated
	switch {
	case archiveName.MatchString(file.name):
		b.innerArchive = file.name
		b.into.archives.add(file.name)
		return nil
	case !proseName.MatchString(file.name):
		err = b.open(file)
	}
	if errors.Is(err, errUnrelated) {
		b.into.skipped.add(file.name)
		return nil
	}
	return err
}

func (b *bundle) open(file member) error {
	shown, whole := filepath.Join(b.name, file.name), path.Join("/", b.location, file.name)
	isData := dataName.MatchString(file.name)
	content, err := file.open()
	if err != nil && !isData {
		return errUnrelated
	} else if err != nil {
		return fmt.Errorf("%s: %w", shown, err)
	}
	defer content.Close()
	text, err := b.into.textOf(content)
	switch {
	case err == nil && b.into.coverage.readRecord(whole, text):
		return errUnrelated
	case err == nil:
		return b.scan(shown, whole, text)
	case isOverBudget(err), isData && (isDamage(err) || kindNamedBy(whole) != nil):
		return fmt.Errorf("%s: %w", shown, err)
	}
	return errUnrelated
}

func (b *bundle) scan(shown, whole string, text io.Reader) error {
	isData, named := dataName.MatchString(whole), kindNamedBy(whole)
	var kinds kindSpotter
	text = io.TeeReader(text, &kinds)
	source := newScanner(b.into, shown, text, named)
	head := source.window.peek(0, sniffSize)
	isEmpty, opensLikeDump := len(head) == 0, dumpOpening.Match(head[:min(len(head), sniffSize)])
	if !isData && !opensLikeDump {
		return errUnrelated
	}
	if named != nil && string(bytes.TrimSpace(head)) == "null" {
		// That is how Go writes an empty slice of items.
		b.into.coverage.addList(source.namedType())
		return nil
	}
	err := source.scan()
	switch {
	case err == nil:
		b.hasObjects = true
		b.into.coverage.addFile(whole)
		if source.needed {
			b.into.strays.merge(source.strays)
		}
		return nil
	case errors.Is(err, errNoObjects) && isEmpty && named != nil && (named.Kind == "Node" || named.Kind == "Pod"):
		return fmt.Errorf("%s: %w", shown, errEmpty)
	case errors.Is(err, errNoObjects):
		return errUnrelated
	case isOverBudget(err), isDamage(err), source.needed, isData && named != nil:
		return err
	}
	// What plans need may come after the fault.
	if _, err := io.Copy(io.Discard, text); isOverBudget(err) {
		return fmt.Errorf("%s: %w", shown, err)
	}
	kinds.endLine()
	ofUnknownKind := opensLikeDump && !source.recognised && !kinds.found && !strings.Contains(whole, troubleshootFolder)
	if kinds.needed || ofUnknownKind && isData {
		return err
	}
	return errUnrelated
}

// isDamage tells whether bytes were lost or changed, so that nobody knows what the file held.
func isDamage(err error) bool {
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	return corrupt || errors.Is(err, textfile.ErrDamaged) || errors.Is(err, gzip.ErrChecksum) || errors.Is(err, zip.ErrChecksum) || errors.Is(err, zip.ErrFormat)
}

func (b *bundle) finish() error {
	switch {
	case b.hasObjects:
		return nil
	case b.innerArchive != "":
		return fmt.Errorf("%s: no Kubernetes objects found, and an archive inside is not opened; give %s itself", b.name, b.innerArchive)
	}
	return fmt.Errorf("%s: %w", b.name, errNoObjects)
}
