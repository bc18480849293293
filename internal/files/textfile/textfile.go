// Package textfile reads text as people save it: compressed with gzip, with a
// byte-order mark, in UTF-16 as Windows PowerShell writes it, or pasted from a
// terminal or a Markdown page.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ByteOrderMark is how UTF-8 spells the mark. Joining files leaves it in mid-text.
const ByteOrderMark = "\xef\xbb\xbf"

const (
	bufferSize     = 64 << 10
	tarMagicOffset = 257
	gzipMagic      = "\x1f\x8b"
)

// ErrDamaged is a fault in the compression, which leaves the content unknown.
var ErrDamaged = errors.New("the gzip data is damaged or cut short")

// Inflate returns the content of a file, which may be compressed with gzip.
func Inflate(file io.Reader) (*bufio.Reader, error) {
	content := bufio.NewReaderSize(file, bufferSize)
	head, err := peek(content)
	if err != nil || !bytes.HasPrefix(head, []byte(gzipMagic)) {
		return content, err
	}
	inflated, err := gzip.NewReader(content)
	if err == nil {
		content = bufio.NewReaderSize(inflated, bufferSize)
		_, err = peek(content)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return content, nil
}

// Decode returns the text of a file as a stream of UTF-8 with no leading
// byte-order mark. It sets no limit on size; the caller does.
func Decode(file io.Reader) (io.Reader, error) {
	text, err := Inflate(file)
	if err != nil {
		return nil, err
	}
	if format := PackagingOf(text); format != "" {
		return nil, fmt.Errorf("this is %s; unpack it first", format)
	}
	head, err := peek(text)
	if err != nil {
		return nil, err
	}
	if wide := wideEncoding(head); wide != nil {
		text = bufio.NewReaderSize(wide.NewDecoder().Reader(text), bufferSize)
		if head, err = peek(text); err != nil {
			return nil, err
		}
	}
	if bytes.IndexByte(head, 0) >= 0 {
		return nil, errors.New("this is binary data, not text")
	}
	oldMac := !bytes.Contains(head, []byte("\n")) && bytes.Contains(bytes.TrimSuffix(head, []byte("\r")), []byte("\r"))
	if bytes.HasPrefix(head, []byte(ByteOrderMark)) {
		_, err = text.Discard(len(ByteOrderMark))
	}
	if oldMac {
		return lineFeeds{text}, err
	}
	return text, err
}

// lineFeeds reads text whose lines end in a lone carriage return.
type lineFeeds struct{ text io.Reader }

func (l lineFeeds) Read(buffer []byte) (int, error) {
	n, err := l.text.Read(buffer)
	for i, char := range buffer[:n] {
		if char == '\r' {
			buffer[i] = '\n'
		}
	}
	return n, err
}

func peek(text *bufio.Reader) ([]byte, error) {
	head, err := text.Peek(512)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, err
}

// Packaging names a format that holds other files.
type Packaging string

// The archives that a caller may want to open.
const (
	Tar Packaging = "a tar archive"
	Zip Packaging = "a zip archive"
)

// PackagingOf looks at the first bytes of what Inflate returned. It is empty for a plain file.
func PackagingOf(content *bufio.Reader) Packaging {
	switch head, _ := peek(content); {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")), bytes.HasPrefix(head, []byte("PK\x05\x06")):
		return Zip
	case bytes.HasPrefix(head, []byte("7z\xbc\xaf")):
		return "a 7z archive"
	case bytes.HasPrefix(head, []byte("BZh")) && bytes.Index(head, []byte("1AY&SY")) == len("BZh9"):
		return "compressed with bzip2"
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")):
		return "compressed with zstd"
	case bytes.HasPrefix(head, []byte("\xfd7zXZ")):
		return "compressed with xz"
	case bytes.HasPrefix(head, []byte(gzipMagic)):
		return "compressed twice"
	case len(head) > tarMagicOffset && head[tarMagicOffset-1] == 0 && bytes.HasPrefix(head[tarMagicOffset:], []byte("ustar")):
		return Tar
	}
	return ""
}

// wideEncoding goes by the byte-order mark or, since JSON and YAML begin with ASCII, by the zero bytes.
func wideEncoding(head []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(head, []byte("\xff\xfe")), len(head) >= 4 && head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), len(head) >= 4 && head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
