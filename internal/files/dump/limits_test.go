package dump

import (
	"archive/tar"
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// aliasBomb has levels that each name the one before nine times.
func aliasBomb(levels int, open, shut string) string {
	text := "a0: &a0 {}\n"
	for level := range levels {
		text += fmt.Sprintf("a%d: &a%[1]d %s%s%s\n", level+1, open, strings.Repeat(fmt.Sprintf("*a%d, ", level), 9), shut)
	}
	return text
}

func wideMapping(keys int) string {
	var text strings.Builder
	text.WriteString("kind: Node\nmetadata:\n  name: n1\n  labels:\n")
	for key := range keys {
		fmt.Fprintf(&text, "    k%x: v\n", key)
	}
	return text.String()
}

func TestLimits(t *testing.T) {
	manyFiles := files{}
	for i := range 20 {
		manyFiles[fmt.Sprint(i, ".yaml")] = aliasBomb(6, "[", "]")
	}
	var hugeTar, hugeZip strings.Builder
	must(0, tar.NewWriter(&hugeTar).WriteHeader(&tar.Header{Name: "huge.log", Size: maxTotalBytes + 1}))
	zipWriter := zip.NewWriter(&hugeZip)
	must(zipWriter.CreateRaw(&zip.FileHeader{Name: "huge.json", UncompressedSize64: maxTotalBytes + 1}))
	must(0, zipWriter.Close())
	blank := strings.Repeat(strings.Repeat(" ", 1<<20)+"\n", 3*freeGrowth>>20)
	for name, c := range map[string]struct {
		text string
		want error
	}{
		"deep JSON":                  {strings.Repeat("[", 2*maxDepth), errDepth},
		"deep YAML":                  {"a: " + strings.Repeat("[", 2*maxDepth), errDepth},
		"an alias of itself":         {"a: &a [*a]", errDepth},
		"multiplying aliases":        {aliasBomb(25, "[", "]"), errAliases},
		"multiplying merges":         {aliasBomb(25, "{<<: [", "]}"), errAliases},
		"aliases in many documents":  {strings.Repeat(aliasBomb(6, "[", "]")+"---\n", 2000), errAliases},
		"aliases in many files":      {manyFiles.tar(), errAliases},
		"a wide mapping":             {wideMapping(maxObjectValues), errObjectValues},
		"a wide mapping on one line": {"a: {" + strings.Repeat("a,", 2<<20) + "}", errObjectValues},
		"a pod of empty containers":  {`{"kind":"Pod","spec":{"containers":[` + strings.Repeat("{},", maxObjectValues) + "{}]}}", errObjectValues},
		"a tar that declares much":   {hugeTar.String(), errTotalSize},
		"a zip that declares much":   {hugeZip.String(), errTotalSize},
		"gzip that grows too much":   {zipped(blank), errPackedGrowth},
		"a log that grows too much":  {zipped(files{"a.log": blank}.tar()), errPackedGrowth},
		"a zip that grows too much":  {files{"a.json": blank}.zip(), errPackedGrowth},
	} {
		t.Run(name, func(t *testing.T) {
			if _, err := read(c.text); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}

func TestTooManyFilesAreRefused(t *testing.T) {
	into := newCollector(nil)
	into.budget.files = maxFiles - 1
	if err := readStream(into, "bundle", strings.NewReader(files{"a.log": "", "b.log": ""}.tar())); !errors.Is(err, errFileCount) {
		t.Errorf("got %v", err)
	}
}

func TestInputBelowTheLimitsIsRead(t *testing.T) {
	if got := must(read(wideMapping(50_000))); len(got.Nodes[0].Labels) != 50_000 {
		t.Errorf("a wide mapping has %d keys", len(got.Nodes[0].Labels))
	}
	shared := "- {kind: Pod, metadata: {name: first}, spec: &spec {nodeName: n1, containers: [{name: " + strings.Repeat("a", 2000) + "}]}}\n"
	for i := range 500 {
		shared += fmt.Sprintf("- {kind: Pod, metadata: {name: p%d}, spec: *spec}\n", i)
	}
	if got := must(read(shared)); len(got.Pods) != 501 || got.Pods[500].Spec.NodeName != "n1" {
		t.Errorf("%d pods share a spec", len(got.Pods))
	}
	// The usage in a snapshot is one object with more values than the limit.
	const pods = maxObjectValues/5 + 1
	var usage strings.Builder
	usage.WriteString("apiVersion: evenkeel.dev/v1alpha1\nkind: SnapshotInfo\nusage:\n")
	for i := range pods {
		fmt.Fprintf(&usage, "- memoryBytes: 1\n  milliCPU: 2\n  namespace: a\n  pod: p%d\n", i)
	}
	if got := must(read(usage.String())).Usage; len(got) != pods || got[types.NamespacedName{Namespace: "a", Name: "p0"}] != (snapshot.Usage{MilliCPU: 2, MemoryBytes: 1}) {
		t.Errorf("the usage of %d pods was read", len(got))
	}
}

func TestLogsMayBeLargerThanAnObject(t *testing.T) {
	log := containerLog("shop", strings.Repeat("\n", maxObjectBytes+1)+strings.Repeat("x", maxObjectBytes+1))
	for _, text := range []string{nodeJSON + "\n" + log + podJSON, yamlDocument(nodeJSON) + log + yamlDocument(podJSON)} {
		if got := must(read(text)); len(got.Nodes) != 1 || len(got.Pods) != 1 {
			t.Errorf("misread: %s", written(got))
		}
	}
}

type endless string

func (e endless) Read(buffer []byte) (int, error) {
	return copy(buffer, strings.Repeat(string(e), max(len(buffer)/len(e), 1))), nil
}

func TestEndlessInputIsRefused(t *testing.T) {
	for _, c := range []struct {
		start, repeated string
		want            error
	}{
		{"", " ", errObjectSize}, {`{"kind":"`, "a", errObjectSize}, {"a: ", "a", errObjectSize},
		{"a: b\n", "# comment\n", errObjectValues}, {`[""`, ",0", errCount}, {"PK\x03\x04", "a", errPipedZip},
	} {
		_, err := Reader{Stdin: io.MultiReader(strings.NewReader(c.start), endless(c.repeated))}.Read(Stdin)
		if !errors.Is(err, c.want) {
			t.Errorf("%q and then %q for ever: got %v, want %v", c.start, c.repeated, err, c.want)
		}
	}
	for _, repeated := range []endless{`{"kind":"Event"}`, "\n", "$ kubectl\n"} {
		into := newCollector(nil)
		into.budget.maxBytes = 1 << 20
		if err := readStream(into, "stream", repeated); !errors.Is(err, errTotalSize) {
			t.Errorf("%q for ever: got %v, want %v", repeated, err, errTotalSize)
		}
	}
}
