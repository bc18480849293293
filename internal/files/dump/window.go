package dump

import (
	"bytes"
	"fmt"
	"io"
	"slices"
)

const readSize = 32 << 10

// place is a position in a file. In YAML only the line is known.
type place struct {
	file         string
	line, column int
	lineOnly     bool
}

func (p place) String() string {
	if p.lineOnly {
		return fmt.Sprintf("%s:%d", p.file, p.line)
	}
	return fmt.Sprintf("%s:%d:%d", p.file, p.line, p.column)
}

// after returns the place that follows text, which begins at p.
func (p place) after(text []byte) place {
	if last := bytes.LastIndexByte(text, '\n'); last >= 0 {
		p.line += bytes.Count(text, []byte{'\n'})
		p.column = len(text) - last
	} else {
		p.column += len(text)
	}
	return p
}

// window is a stream that keeps its text until it is released, so that an
// object can be decoded once its end is found, and an error can be placed.
// Offsets count from the start of the stream.
type window struct {
	source io.Reader
	err    error
	text   []byte
	// start is the offset of text, and startPlace its place.
	start      int64
	startPlace place
	// cursor is the offset at which Read goes on.
	cursor int64
}

func newWindow(source io.Reader, start place) *window {
	return &window{source: source, startPlace: start}
}

func (w *window) Read(buffer []byte) (int, error) {
	text := w.peek(w.cursor, 1)
	if len(text) == 0 {
		return 0, w.err
	}
	n := copy(buffer, text[:min(len(text), readSize)])
	w.cursor += int64(n)
	return n, nil
}

// peek returns the text from offset on: at least size bytes, unless the stream ends or fails first.
func (w *window) peek(offset int64, size int) []byte {
	for w.err == nil && int64(len(w.text)) < offset-w.start+int64(size) {
		if len(w.text) > maxObjectBytes {
			w.err = errObjectSize
			break
		}
		held := len(w.text)
		w.text = slices.Grow(w.text, readSize)
		var n int
		n, w.err = w.source.Read(w.text[held : held+readSize])
		w.text = w.text[:held+n]
	}
	return w.text[offset-w.start:]
}

// held returns the text from offset on that has been read already.
func (w *window) held(offset int64) []byte { return w.text[min(offset-w.start, int64(len(w.text))):] }

func (w *window) release(offset int64) {
	w.startPlace = w.placeOf(offset)
	w.text, w.start = w.text[offset-w.start:], offset
}

func (w *window) placeOf(offset int64) place {
	return w.startPlace.after(w.text[:min(max(offset-w.start, 0), int64(len(w.text)))])
}

// rest hands over the stream from the first byte that is not released.
func (w *window) rest() io.Reader {
	if w.err != nil {
		return io.MultiReader(bytes.NewReader(w.text), failedReader{w.err})
	}
	return io.MultiReader(bytes.NewReader(w.text), w.source)
}

type failedReader struct{ err error }

func (f failedReader) Read([]byte) (int, error) { return 0, f.err }
