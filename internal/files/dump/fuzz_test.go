package dump

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/internal/files/textfile/fuzzseed"
)

const samplePolicy = policyHead + "spec:\n  mode: Auto\n  budget: {maxMoves: 10%, window: 1h}\n  pace:\n    windows:\n    - {schedule: '* * * * *', duration: 1h}\n"

var sampleOwners = podOwnedBy("example.com/v1", "Store") + ownerJSON("example.com/v1", "Store", `"spec":{"size":3}`) +
	definitionJSON(`"subresources":{"scale":{"specReplicasPath":".spec.size"}}`) + ownerJSON("core.strimzi.io/v1", "StrimziPodSet", `"spec":{"pods":[{}]}`)

func samples() []string {
	return append(slices.Collect(maps.Values(forms)), samplePolicy, sampleOwners, clusterInfo(indented, "shop"), clusterInfo(yamlDocument, "shop"))
}

// checkRead wants an error that names the input, or objects that can be written and read back.
func checkRead(t *testing.T, text string) {
	t.Helper()
	got, err := read(text)
	if err != nil {
		if !strings.HasPrefix(err.Error(), "standard input") {
			t.Fatalf("the error does not name the file: %v", err)
		}
		return
	}
	var out strings.Builder
	if len(got.Policies) > 0 || got.WriteJSON(&out) != nil {
		return
	}
	if again, err := read(out.String()); err != nil || len(again.Pods) != len(got.Pods) || len(again.Nodes) != len(got.Nodes) {
		t.Fatalf("what was read does not read back: %v", err)
	}
}

func FuzzRead(f *testing.F) {
	fuzzseed.Add(f, 2000, samples()...)
	f.Fuzz(checkRead)
}

func FuzzArchive(f *testing.F) {
	content := files{"a/nodes.json": nodeJSON, "a/pods.yaml.gz": zipped(toYAML(podJSON)), "a/meta/query-time.json": `[{"queryobj":"pods"}]`}
	fuzzseed.Add(f, 500, content.tar(), zipped(content.tar()), content.zip())
	f.Fuzz(checkRead)
}

// FuzzBundle checks that a bundle never passes over a file from which nodes or pods can be read.
func FuzzBundle(f *testing.F) {
	fuzzseed.Add(f, 1000, samples()...)
	f.Fuzz(func(t *testing.T, text string) {
		got, bundleErr := read(files{"a.json": text, "b.json": `{"kind":"Event"}`}.tar())
		if alone, err := read(text); err == nil && (bundleErr != nil || len(got.Nodes) != len(alone.Nodes) || len(got.Pods) != len(alone.Pods)) {
			t.Fatalf("the file reads otherwise in a bundle: %v", bundleErr)
		}
	})
}

func FuzzPolicies(f *testing.F) {
	fuzzseed.Add(f, 1000, samplePolicy, toKYAML(samplePolicy), "```\n"+samplePolicy+"```\n")
	f.Fuzz(func(t *testing.T, text string) {
		policies, err := Reader{Stdin: strings.NewReader(text)}.Policies(Stdin)
		if (err == nil) != (len(policies) > 0) || err != nil && !strings.HasPrefix(err.Error(), "standard input") {
			t.Fatalf("got %d policies and %v", len(policies), err)
		}
	})
}

// FuzzYAMLStream checks that whatever YAML is accepted becomes well-formed JSON, wherever its lists are cut.
func FuzzYAMLStream(f *testing.F) {
	fuzzseed.Add(f, 2000, samples()...)
	f.Fuzz(func(t *testing.T, text string) {
		stream := newYAMLStream(strings.NewReader(text), place{line: 1}, new(newBudget()))
		stream.batchLimit = 1
		converted, err := io.ReadAll(stream)
		for decoder := json.NewDecoder(bytes.NewReader(converted)); err == nil; {
			if err = decoder.Decode(new(json.RawMessage)); err != nil && !errors.Is(err, io.EOF) {
				t.Fatalf("%v in %q", err, converted)
			}
		}
	})
}
