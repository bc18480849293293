package textfile

import (
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"github.com/evenkeel-io/evenkeel/internal/files/textfile/fuzzseed"
)

const (
	startOfLog = "==== START logs for container app of pod shop/web ====\n"
	endOfLog   = "==== END logs for container app of pod shop/web ====\n"
)

var terminalLines = []string{
	"$ kubectl get pods -o yaml", "$", "% k get po -oyaml", "> kubectl get nodes", "me@box:~/my work$ oc get nodes", "root@box:/# ",
	"[me@box ~]$ cat nodes.yaml", "(base) me@box work % kubectl get no", "me@box MINGW64 ~", "bash-5.2# kubectl get no", "~/work $ kubectl get no",
	"/ # kubectl get no", `PS C:\Users\me> kubectl get no`, `C:\Program Files>kubectl.exe get no`, "➜  work git:(main) kubectl get no", "❯ kubectl get no",
	"+ kubectl get no", "kubectl get nodes -o json", "Warning: v1 Endpoints is deprecated in v1.33+", "No resources found in shop namespace.",
	"E0102 03:04:05.678901   12 memcache.go:287] couldn't get resource list", "\ufeff$ kubectl get no",
}

func unwrapped(t *testing.T, text string) string {
	t.Helper()
	got, err := io.ReadAll(Unwrap(strings.NewReader(text), func() { t.Error("taken to be cut in a log") }))
	if err != nil {
		t.Fatal(err)
	}
	return string(got)
}

func TestTerminalLinesAreEmptied(t *testing.T) {
	for _, line := range terminalLines {
		if got := unwrapped(t, line+"\r\nkind: Pod\n"+line); got != "\nkind: Pod\n" {
			t.Errorf("%q left %q", line, got)
		}
	}
}

func TestDataIsLeftAlone(t *testing.T) {
	for _, text := range []string{
		"owner: me@box\n", "price: 5 $\n", "text: >\n  $ kubectl get no\n", "- $ x\n", "# $ kubectl get no\n", "%YAML 1.2\n", `["me@box", "a> b"]`,
		`{"a": "$ b"}`, "kind: ConfigMap\nreadme: |\n  ```\n  code\n  ```\nmore: 1\n", "[\n{\n\"a\": 1\n}\n]", "<<: *base\n", "kubectl : 1\n",
	} {
		if got := unwrapped(t, text); got != text {
			t.Errorf("%q became %q", text, got)
		}
	}
}

var wrapped = map[string]string{
	"See:\n```yaml\nspec: 1\n```\nor\n~~~\na: 2\n~~~\nBye":                        "\n\nspec: 1\n\n\n\na: 2\n\n",
	"1. This:\n   ```\n   $ cat x\n   a: 1\n   ```\n":                             "\n\n\n   a: 1\n\n",
	"```\na: 1\n```\nand\nkind: Pod\nb: 2\n":                                      "\na: 1\n\n\nkind: Pod\nb: 2\n",
	"$ kubectl get no \\\n  -o yaml\na: 1\n":                                      "\n\na: 1\n",
	"{}\n" + startOfLog + "{\n```\n" + endOfLog + "{}":                            "{}\n\n\n\n\n{}",
	startOfLog + "no line break" + endOfLog + "{}":                                "\n\n{}",
	startOfLog + strings.Replace(endOfLog, "web", "other", 1) + "{}\n" + endOfLog: "\n\n\n\n",
}

func TestWrappingIsEmptied(t *testing.T) {
	for text, want := range wrapped {
		if got := unwrapped(t, text); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}

func TestALogEndsAfterALineOfAnyLength(t *testing.T) {
	for length := lookahead - 2*len(endOfLog); length < 3*lookahead; length += len(endOfLog) / 2 {
		if got := unwrapped(t, startOfLog+strings.Repeat("x", length)+endOfLog+"{}"); got != "\n\n{}" {
			t.Fatalf("after %d bytes: %q", length, got)
		}
	}
	cut := false
	if _, err := io.ReadAll(Unwrap(strings.NewReader(startOfLog+"x\n"), func() { cut = true })); err != nil || !cut {
		t.Errorf("a log with no end: %v", err)
	}
}

func TestEncodings(t *testing.T) {
	const text = "name: Zoë 🚀\n"
	for _, wide := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, lineEnd := range []string{"\n", "\r"} {
			decoded, err := Decode(transform.NewReader(strings.NewReader(strings.ReplaceAll(text+text, "\n", lineEnd)), wide.NewEncoder()))
			if err != nil {
				t.Fatalf("%v: %v", wide, err)
			}
			if got, err := io.ReadAll(decoded); err != nil || string(got) != text+text {
				t.Errorf("%v with %q: got %q and %v", wide, lineEnd, got, err)
			}
		}
	}
}

// FuzzUnwrap checks that each line is kept or emptied, however the text arrives.
func FuzzUnwrap(f *testing.F) {
	samples := slices.Clone(terminalLines)
	for text := range wrapped {
		samples = append(samples, text)
	}
	fuzzseed.Add(f, 1000, samples...)
	f.Fuzz(func(t *testing.T, text string) {
		got, _ := io.ReadAll(Unwrap(strings.NewReader(text), func() {}))
		before, after := strings.Split(text, "\n"), strings.Split(string(got), "\n")
		if !slices.EqualFunc(before, after, func(line, left string) bool { return left == line || left == "" }) {
			t.Fatalf("%q became %q", text, got)
		}
		if slowly, _ := io.ReadAll(iotest.OneByteReader(Unwrap(iotest.OneByteReader(strings.NewReader(text)), func() {}))); string(slowly) != string(got) {
			t.Fatalf("%q became %q at once, and %q byte by byte", text, got, slowly)
		}
	})
}
