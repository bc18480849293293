package dump

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
)

// The limits on input. A dump of 150,000 pods, indented and with managed fields, is about 4 GiB.
const (
	maxTotalBytes   = 16 << 30
	maxFiles        = 500_000
	maxObjects      = 2_000_000
	maxObjectBytes  = 16 << 20
	maxObjectValues = 500_000
	// maxDepth is the limit of the JSON and YAML libraries too.
	maxDepth = 10_000
	// maxPipedZipBytes is held in memory, because a zip archive has its index at the end.
	maxPipedZipBytes = 256 << 20

	// Compression and YAML aliases may each add freeGrowth bytes, and past that multiply the input by so much.
	freeGrowth      = 32 << 20
	maxPackedGrowth = 500
	maxAliasGrowth  = 10
)

var (
	errTotalSize    = fmt.Errorf("the input is over the limit of %d GiB of text", maxTotalBytes>>30)
	errFileCount    = fmt.Errorf("the input is over the limit of %d files", maxFiles)
	errCount        = fmt.Errorf("the input is over the limit of %d objects", maxObjects)
	errPackedGrowth = fmt.Errorf("the input unpacks to over the limit of %d times its size; if you trust it, unpack it first", maxPackedGrowth)
	errAliases      = fmt.Errorf("YAML aliases expand beyond the limit of %d MiB, or of %d times the input", freeGrowth>>20, maxAliasGrowth)
	errObjectSize   = fmt.Errorf("one object is over the limit of %d MiB", maxObjectBytes>>20)
	errObjectValues = fmt.Errorf("one object is over the limit of %d values", maxObjectValues)
	errDepth        = fmt.Errorf("nesting is over the limit of %d levels", maxDepth)
	errPipedZip     = fmt.Errorf("a zip archive in a pipe is over the limit of %d MiB; give its path", maxPipedZipBytes>>20)
)

// isOverBudget tells the limits on all input from those on one object, whose file a bundle may do without.
func isOverBudget(err error) bool {
	limits := []error{errTotalSize, errFileCount, errCount, errPackedGrowth, errAliases}
	return slices.ContainsFunc(limits, func(limit error) bool { return errors.Is(err, limit) })
}

// budget holds all files together to the limits.
type budget struct {
	maxBytes int64
	// These count bytes: as the user has them, in tar archives, and as text.
	stored, archived, text int64
	files, objects         int
	// expansionLeft is how much more YAML may be turned into JSON. Each byte of YAML adds to it.
	expansionLeft int64
}

func newBudget() budget { return budget{maxBytes: maxTotalBytes, expansionLeft: freeGrowth} }

func (b *budget) hasRoomFor(size int64) bool { return size <= b.maxBytes-b.text }

// check judges a total of unpacked bytes.
func (b *budget) check(total int64) error {
	switch {
	case total > b.maxBytes:
		return errTotalSize
	case total > freeGrowth+maxPackedGrowth*b.stored:
		return errPackedGrowth
	}
	return nil
}

func (b *budget) countStored(file io.Reader) io.Reader  { return &meter{file, &b.stored, b} }
func (b *budget) meterArchive(file io.Reader) io.Reader { return &meter{file, &b.archived, b} }
func (b *budget) meterText(file io.Reader) io.Reader    { return &meter{file, &b.text, b} }

type meter struct {
	source io.Reader
	count  *int64
	budget *budget
}

func (m *meter) Read(buffer []byte) (int, error) {
	n, err := m.source.Read(buffer)
	*m.count += int64(n)
	return n, cmp.Or(m.budget.check(*m.count), err)
}
