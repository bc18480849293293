package dump

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// BenchmarkRead reads 3,000 pods, with all the bulk of real ones, as kubectl writes them.
func BenchmarkRead(b *testing.B) {
	list := written(&Dump{Snapshot: synth.Generate(synth.Options{Nodes: 100})})
	for name, text := range map[string]string{"JSON": indented(list), "YAML": toYAML(list)} {
		b.Run(name, func(b *testing.B) {
			path := filepath.Join(b.TempDir(), "dump")
			must(0, os.WriteFile(path, []byte(text), 0o600))
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				must(Reader{}.Read(path))
			}
		})
	}
}

// BenchmarkLimits reads the costliest input of each sort that is under a limit, and refuses some that is over.
func BenchmarkLimits(b *testing.B) {
	for name, text := range map[string]string{
		"wide mapping":         wideMapping(maxObjectValues - 10),
		"wide line":            "a: {" + strings.Repeat("a,", maxObjectValues-10) + "}",
		"wide line, refused":   "a: {" + strings.Repeat("a,", 2<<20) + "}",
		"aliases, refused":     strings.Repeat(aliasBomb(6, "[", "]")+"---\n", 2000),
		"compression, refused": zipped(strings.Repeat("\n", 128<<20)),
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := read(text + "\n---\n" + nodeJSON); (err != nil) != strings.HasSuffix(name, "refused") {
					b.Fatal(err)
				}
			}
		})
	}
}
