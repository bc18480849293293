package dump

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
)

func readFolder(into *collector, folder string) error {
	files := &bundle{into: into, name: folder, location: absolute(folder)}
	// The separator makes the walk enter a folder that is given as a symbolic link.
	root := filepath.Clean(folder) + string(filepath.Separator)
	err := filepath.WalkDir(root, func(file string, entry fs.DirEntry, err error) error {
		if err != nil || file == root {
			return err
		}
		if entry.IsDir() && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		switch info, err := os.Stat(file); {
		case err != nil: // Opening the file tells, if it is needed.
		case !info.Mode().IsRegular():
			return nil
		case !into.budget.hasRoomFor(info.Size()) && dataName.MatchString(file):
			return fmt.Errorf("%s: %w", file, errTotalSize)
		}
		name, err := filepath.Rel(root, file)
		if err != nil {
			return err
		}
		return files.read(member{name: filepath.ToSlash(name), open: func() (io.ReadCloser, error) {
			opened, err := os.Open(file)
			return struct {
				io.Reader
				io.Closer
			}{into.budget.countStored(opened), opened}, err
		}})
	})
	if err != nil {
		return err
	}
	return files.finish()
}

// absolute spells a path as the layouts of bundles are matched.
func absolute(file string) string {
	if whole, err := filepath.Abs(file); err == nil {
		file = whole
	}
	return filepath.ToSlash(file)
}

const errArchiveCutShort formError = "the archive is cut short"

func archiveError(name string, err error) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		err = errArchiveCutShort
	case !isOverBudget(err):
		err = formError("the archive is damaged or cut short: " + err.Error())
	}
	return fmt.Errorf("%s: %w", name, err)
}

func readTar(into *collector, name string, content io.Reader) error {
	const blockSize = 512
	files := &bundle{into: into, name: name}
	content = into.budget.meterArchive(content)
	archive := tar.NewReader(content)
	for {
		before := into.budget.archived
		header, err := archive.Next()
		switch {
		case errors.Is(err, io.EOF) && into.budget.archived-before < blockSize:
			// An archive ends in empty blocks, which the library does not insist on.
			return archiveError(name, io.ErrUnexpectedEOF)
		case errors.Is(err, io.EOF):
			// gzip has its checksum last. Padding after that does no harm.
			if _, err := io.Copy(io.Discard, content); err != nil && !errors.Is(err, gzip.ErrHeader) {
				return archiveError(name, err)
			}
			return files.finish()
		case err != nil:
			return archiveError(name, err)
		case !into.budget.hasRoomFor(header.Size):
			return archiveError(name, errTotalSize)
		case header.Typeflag == tar.TypeReg || header.Typeflag == tar.TypeGNUSparse:
			err = files.read(member{name: memberName(header.Name), open: func() (io.ReadCloser, error) { return io.NopCloser(archive), nil }})
		}
		if err != nil {
			return err
		}
		if _, err := io.Copy(io.Discard, into.budget.meterText(archive)); err != nil {
			return archiveError(name, err)
		}
	}
}

func isZip(file io.ReaderAt) bool {
	var magic [4]byte
	_, err := file.ReadAt(magic[:], 0)
	return err == nil && string(magic[:]) == "PK\x03\x04"
}

func readZipStream(into *collector, name string, content io.Reader) error {
	whole, err := io.ReadAll(io.LimitReader(into.budget.meterArchive(content), maxPipedZipBytes+1))
	switch {
	case err != nil:
		return archiveError(name, err)
	case len(whole) > maxPipedZipBytes:
		return fmt.Errorf("%s: %w", name, errPipedZip)
	}
	return readZip(into, name, bytes.NewReader(whole), int64(len(whole)))
}

func readZip(into *collector, name string, content io.ReaderAt, size int64) error {
	const encrypted = 1
	archive, err := zip.NewReader(content, size)
	if err != nil {
		return archiveError(name, err)
	}
	if err := checkIndex(&into.budget, archive.File); err != nil {
		return archiveError(name, err)
	}
	files := &bundle{into: into, name: name}
	for _, file := range archive.File {
		if file.Flags&encrypted != 0 {
			return fmt.Errorf("%s: the archive has a password; unpack it first", name)
		}
		if !file.Mode().IsRegular() {
			continue
		}
		if err := files.read(member{name: memberName(file.Name), open: file.Open}); err != nil {
			return err
		}
	}
	return files.finish()
}

// checkIndex refuses a zip archive before any of it is unpacked. The library holds each file to its stated size.
func checkIndex(limits *budget, files []*zip.File) error {
	if len(files) > maxFiles {
		return errFileCount
	}
	total := limits.text
	for _, file := range files {
		if dataName.MatchString(file.Name) {
			total += int64(min(file.UncompressedSize64, maxTotalBytes+1))
		}
	}
	return limits.check(total)
}

// memberName also takes the backslashes that Windows PowerShell puts in an archive.
func memberName(name string) string { return path.Clean("/" + strings.ReplaceAll(name, `\`, "/"))[1:] }
