package dump

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/yaml"
	"sigs.k8s.io/yaml/kyaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

const (
	nodeBody = `"metadata":{"name":"n1"},"status":{"allocatable":{"cpu":"8"}}`
	podBody  = `"metadata":{"name":"web","namespace":"shop"},"spec":{"nodeName":"n1","containers":[{"name":"app","resources":{"requests":{"cpu":"500m"}}}]}`
	setBody  = `"metadata":{"name":"web","namespace":"shop"},"spec":{"replicas":2}`
	nodeJSON = `{"apiVersion":"v1","kind":"Node",` + nodeBody + `}`
	podJSON  = `{"apiVersion":"v1","kind":"Pod",` + podBody + `}`
	setJSON  = `{"apiVersion":"apps/v1","kind":"ReplicaSet",` + setBody + `}`
	objects  = nodeJSON + "," + podJSON + "," + setJSON
	listJSON = `{"apiVersion":"v1","items":[` + objects + `],"kind":"List"}`
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func toYAML(text string) string { return string(must(yaml.JSONToYAML([]byte(text)))) }

func toKYAML(text string) string {
	var out bytes.Buffer
	must(0, new(kyaml.Encoder).FromYAML(strings.NewReader(text), &out))
	return out.String()
}

func indented(text string) string {
	var out bytes.Buffer
	must(0, json.Indent(&out, []byte(text), "", "    "))
	return out.String()
}

func zipped(text string) string {
	var out bytes.Buffer
	writer := gzip.NewWriter(&out)
	must(io.WriteString(writer, text))
	must(0, writer.Close())
	return out.String()
}

func utf16(text string, order unicode.Endianness, mark unicode.BOMPolicy) string {
	return must(unicode.UTF16(order, mark).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n")))
}

func read(text string) (*Dump, error) { return Reader{Stdin: strings.NewReader(text)}.Read(Stdin) }

func written(read *Dump) string {
	var out strings.Builder
	must(0, read.WriteJSON(&out))
	return out.String()
}

var forms = map[string]string{
	"JSON list":               indented(listJSON),
	"YAML list":               toYAML(listJSON),
	"KYAML":                   toKYAML(listJSON),
	"bare array":              "[" + objects + "]",
	"bare YAML array":         toYAML("[" + objects + "]"),
	"indented YAML":           "\n  " + strings.ReplaceAll(toYAML(listJSON), "\n", "\n  "),
	"concatenated JSON":       nodeJSON + podJSON + "\n" + setJSON,
	"JSON between markers":    nodeJSON + "\n---\n" + podJSON + "\n---\n" + setJSON,
	"YAML documents":          "%YAML 1.2\n---\n# nothing\n---\n" + toYAML(nodeJSON) + "...\n--- # a pod\n" + toYAML(podJSON) + "---\n" + toYAML(setJSON) + "---\n",
	"YAML with no markers":    toYAML(nodeJSON) + toYAML(podJSON) + toYAML(setJSON),
	"JSON and then YAML":      nodeJSON + "\n" + toYAML(podJSON) + toYAML(setJSON),
	"lists in a list":         `{"kind":"List","items":[` + listJSON + `]}`,
	"typed lists":             `{"kind":"NodeList","items":[{` + nodeBody + `}]}{"kind":"PodList","items":[{` + podBody + `}]}{"kind":"ReplicaSetList","items":[{` + setBody + `}]}`,
	"kind after items":        nodeJSON + podJSON + `{"apiVersion":"apps/v1","items":[{` + setBody + `}],"kind":"ReplicaSetList"}`,
	"arrays with no kinds":    `[{` + nodeBody + `}] [{` + podBody + `}]` + setJSON,
	"an old version":          strings.Replace(listJSON, "apps/v1", "extensions/v1beta1", 1),
	"a newer version":         strings.Replace(listJSON, `"nodeName"`, `"future":{"a":[1]},"nodeName"`, 1),
	"a number for a quantity": nodeJSON + strings.Replace(podJSON, `"500m"`, `0.5`, 1) + setJSON,
	"unrelated kinds":         listJSON + `{"apiVersion":"longhorn.io/v1","kind":"Node","metadata":{"name":"n2"}}{"kind":"Secret","items":[1]}`,
	"duplicates":              listJSON + listJSON,
	"byte-order marks":        "\ufeff" + nodeJSON + "\n\ufeff" + podJSON + "\ufeff" + setJSON,
	"a legacy code page":      strings.Replace(listJSON, `"name":"n1"`, `"name":"n1","annotations":{"by":"Ren`+"\xe9"+`"}`, 1),
	"a Latin-1 comment":       "# Ren\xe9\n" + toYAML(listJSON),
	"CR":                      strings.ReplaceAll(toYAML(nodeJSON)+"---\n"+toYAML(podJSON)+"---\n"+toYAML(setJSON), "\n", "\r"),
	"CRLF":                    strings.ReplaceAll(toYAML(listJSON), "\n", "\r\n"),
	"PowerShell":              utf16(indented(listJSON), unicode.LittleEndian, unicode.UseBOM),
	"UTF-16 with no mark":     utf16(toYAML(listJSON), unicode.BigEndian, unicode.IgnoreBOM),
	"gzip":                    zipped(utf16(toYAML(listJSON), unicode.LittleEndian, unicode.UseBOM)),
	"concatenated gzip":       zipped(nodeJSON) + zipped(podJSON+setJSON),
	"JSON after a marker":     "---\n" + nodeJSON + "\n" + indented(podJSON) + "\n" + toYAML(setJSON),
	"YAML and then JSON":      toYAML(nodeJSON) + indented(podJSON) + "\n" + setJSON,
	"redacted managed fields": strings.Replace(listJSON, `"name":"n1"`, `"name":"n1","managedFields":[{"fieldsV1":{"k:***HIDDEN***":{},"k:***HIDDEN***":{}}}]`, 1),
	"a prompt and JSON":       "me@box:~$ kubectl get nodes,pods,rs -A -o json\n" + indented(listJSON) + "\nme@box:~$ ",
	"prompts between YAML":    "$ kubectl get no -o yaml\n" + toYAML(nodeJSON) + "$ kubectl get po,rs \\\n  -o yaml\nWarning: old: very\n" + toYAML(podJSON) + toYAML(setJSON) + "$",
	"a prompt in PowerShell":  utf16("PS C:\\Users\\me> kubectl get all -o yaml\n"+toYAML(listJSON), unicode.LittleEndian, unicode.UseBOM),
	"a prompt and CR":         strings.ReplaceAll("$ kubectl get all -o yaml\n"+toYAML(listJSON), "\n", "\r"),
	"a fence":                 "```json\n" + indented(listJSON) + "\n```",
	"fences in prose":         "Nodes: see below.\n\n```yaml\n" + toYAML(nodeJSON) + "```\nAnd: the {rest}\n~~~\n" + podJSON + "\n" + setJSON + "\n~~~\nThanks!\n",
	"anchors and merge keys":  nodeJSON + podJSON + "\n---\nx: &base {name: other, namespace: shop}\nkind: ReplicaSet\nmetadata: {<<: [*base], name: web}\nspec: {replicas: 0x2}\n",
}

func TestEveryFormGivesTheSameObjects(t *testing.T) {
	reference := must(read(listJSON))
	if len(reference.Nodes) != 1 || len(reference.ReplicaSets) != 1 || reference.Pods[0].Spec.Containers[0].Resources.Requests.Cpu().MilliValue() != 500 {
		t.Fatalf("misread: %s", written(reference))
	}
	for name, text := range forms {
		t.Run(name, func(t *testing.T) {
			got, err := Reader{Stdin: iotest.OneByteReader(strings.NewReader(text))}.Read(Stdin)
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(written(reference), written(got)); diff != "" || len(got.Warnings) > 0 {
				t.Errorf("warnings %q, difference:\n%s", got.Warnings, diff)
			}
		})
	}
}

func TestLongYAMLListsAreCutWithoutChange(t *testing.T) {
	cluster := synth.Generate(synth.Options{Nodes: 2, Pods: 6})
	list := written(&Dump{Snapshot: cluster})
	array := list[strings.Index(list, "[") : strings.LastIndex(list, "]")+1]
	deeper := "items:\n  # indented\n  " + strings.ReplaceAll(toYAML(array), "\n", "\n  ") + "\nkind: List\n"
	for name, text := range map[string]string{"list": toYAML(list), "array": toYAML(array), "indented": deeper, "KYAML": toKYAML(list)} {
		convert := func(limit int) (string, int) {
			stream := newYAMLStream(strings.NewReader(text), place{line: 1}, new(newBudget()))
			stream.batchLimit = limit
			return string(must(io.ReadAll(stream))), cap(stream.batch)
		}
		whole, _ := convert(batchBytes)
		pieces, held := convert(1)
		if compact := func(s string) string { return strings.ReplaceAll(s, "\n", "") }; compact(whole) != compact(pieces) || held > len(text)/2 {
			t.Errorf("%s: held %d of %d bytes, difference:\n%s", name, held, len(text), cmp.Diff(whole, pieces))
		}
		line := func(s, word string) int { return strings.Count(s[:strings.LastIndex(s, word)], "\n") }
		if line(pieces, "nodeName") != line(text, "nodeName") {
			t.Errorf("%s: the JSON's lines are not the YAML's", name)
		}
	}
}

func TestErrorsNameThePlaceAndTheCause(t *testing.T) {
	list := toYAML(listJSON)
	for _, c := range []struct{ name, text, want string }{
		{"empty", " \n", "standard input: no Kubernetes objects"},
		{"other JSON", `{"name":"x"}`, "standard input: no Kubernetes objects"},
		{"binary", "\x7fELF\x02\x01\x01\x00\x00\x00", "binary data"},
		{"zstd", "\x28\xb5\x2f\xfd", "zstd; unpack it"},
		{"bzip2", "BZh91AY&SY", "bzip2; unpack it"},
		{"JSON syntax", "{\n \"kind\": \"Node\",\n \"metadata\" {}}", "input:3:13: invalid character '{'"},
		{"JSON cut short", indented(listJSON)[:200], "input:10:"},
		{"gzip cut short", zipped(strings.Repeat(listJSON, 99))[:300], "cut short"},
		{"YAML cut short", strings.Split(list, "- apiVersion: apps")[0], "seems cut short"},
		{"a misspelt kind", nodeJSON + "\n" + strings.Replace(podJSON, "Pod", "pod ", 1), `there is no kind "pod "; did you mean Pod?`},
		{"YAML syntax", toYAML(nodeJSON) + "---\nkind: Pod\nmetadata:\n  name: a: b\n", "input:11: invalid YAML"},
		{"a wrong type", strings.Replace(list, "replicas: 2", "replicas: two", 1), "input:28: ReplicaSet: spec.replicas must be a whole number"},
		{"an unquoted annotation", "kind: Pod\nmetadata:\n  annotations:\n    evenkeel.dev/pin: true\n", "input:4: Pod: metadata.annotations[evenkeel.dev/pin] must be a string"},
		{"a bad quantity", indented(strings.Replace(podJSON, "500m", "2GB", 1)), `input:15:25: Pod: spec.containers[0].resources.requests.cpu: "2GB" is not a quantity`},
		{"an endless quantity", strings.Replace(podJSON, "500m", "1e-999999999", 1), "is not a quantity"},
		{"a field twice", "kind: Pod\nmetadata:\n  name: a\n  name: b\n", `input:4: the field "name" is given twice`},
		{"a kind twice", "metadata: {name: a}\nkind: Pod\nkind: Event\n", `input:3: the field "kind" is given twice`},
		{"a label twice", `{"kind":"Pod","metadata":{"labels":{"a":"1",` + "\n" + `"a":"2"}}}`, `input:2:1: the field "a" is given twice`},
		{"text after a document", "---\n" + nodeJSON + " " + podJSON, "invalid YAML"},
		{"a directive", "%TAG ! a\n---\nkind: Pod\n", "input:1: invalid YAML: %TAG directives"},
		{"a no-break space after a key", "apiVersion:\u00a0v1\nkind: Pod\n", "input:1: there is a no-break space"},
		{"no-break spaces that indent", toYAML(podJSON) + "status:\n \u00a0phase: Failed\n", "input:14: there is a no-break space"},
		{"a no-break space in JSON", "{\"kind\":\u00a0\"Pod\"}", "input:1:9: there is a no-break space"},
		{"curly quotes", `{"kind":“Pod”}`, "input:1:9: there is a curly quotation mark"},
		{"coloured JSON", "\x1b[1;39m{\n", "input:1: there are a terminal's colour codes"},
		{"coloured YAML", "kind: Pod\nspec: \x1b[33m{}\n", "input:2: there are a terminal's colour codes"},
		{"a comment in JSON", "// nodes\n" + nodeJSON, "input:1: JSON has no comments"},
		{"a last comma", "[" + nodeJSON + ",\n]", "JSON allows no comma after the last entry"},
		{"a misspelt condition", "kind: Node\nmetadata: {name: a}\nstatus:\n  conditions: [{type: ready}]\n", `input:4: there is no condition "ready"; did you mean Ready?`},
		{"no name", "\n" + `{"kind":"Pod"}`, "input:2:1: Pod: metadata.name is missing"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if _, err := read(c.text); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestFolder(t *testing.T) {
	version := func(number, node string) string {
		return strings.NewReplacer(`"name":"web"`, `"name":"web","resourceVersion":"`+number+`"`, "n1", node).Replace(podJSON)
	}
	folder := files{
		"LICENSE": "Apache License: {", "logo.png": "\x89PNG\x00\x00", "package.json": `{"name":"x"}`, ".git/broken.json": "{",
		"nodes.txt": toYAML(nodeJSON), "pods/a.json.gz": zipped(version("10", "newer")), "pods/b.YAML": toYAML(version("9", "older")),
		"budgets.json": `{"apiVersion":"policy/v1","kind":"PodDisruptionBudgetList","items":null}`,
	}.folder(t)
	got := must(Reader{}.Read(folder))
	if len(got.Nodes) != 1 || len(got.Pods) != 1 || got.Pods[0].Spec.NodeName != "newer" {
		t.Errorf("misread: %s", written(got))
	}
	if slices.Contains(got.Missing, "PodDisruptionBudget") || !slices.Contains(got.Missing, "Service") {
		t.Errorf("missing kinds: %v", got.Missing)
	}
	if len(got.Warnings) != 2 || !strings.HasSuffix(got.Warnings[0], ": LICENSE, logo.png, package.json") || !strings.HasSuffix(got.Warnings[1], "Pod shop/web") {
		t.Errorf("warnings: %q", got.Warnings)
	}
	must(0, os.WriteFile(filepath.Join(folder, "cut.json"), []byte(podJSON[:50]), 0o600))
	if _, err := (Reader{}).Read(folder); err == nil || !strings.Contains(err.Error(), "cut.json:1:") {
		t.Errorf("a broken dump in a folder: %v", err)
	}
}

func TestServerDefaults(t *testing.T) {
	got := must(read(strings.Replace(podJSON, "requests", "limits", 1) +
		`{"apiVersion":"policy/v1beta1","kind":"PodDisruptionBudget","metadata":{"name":"a"},"spec":{"selector":{}}}`))
	if cpu := got.Pods[0].Spec.Containers[0].Resources.Requests.Cpu(); cpu.MilliValue() != 500 {
		t.Errorf("a limit alone gives the request %s", cpu)
	}
	if budget := got.DisruptionBudgets[0]; budget.Namespace != "default" || budget.Spec.Selector != nil {
		t.Errorf("an old budget with an empty selector became %v", budget)
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	cluster := must(read(written(&Dump{Snapshot: synth.Generate(synth.Options{Nodes: 4, Constrained: true})})))
	cluster.TakenAt, cluster.Missing = synth.Epoch.Add(1500*time.Millisecond), []string{"CSINode"}
	cluster.Usage = map[types.NamespacedName]snapshot.Usage{{Namespace: "a", Name: "b"}: {MilliCPU: 1, MemoryBytes: 2}}
	policy := &v1alpha1.RebalancePolicy{}
	policy.Name, policy.Annotations = "use", map[string]string{"applied": "hunter2"}
	policy.Spec.Load = v1alpha1.Load{Source: v1alpha1.LoadPrometheus, Prometheus: &v1alpha1.Prometheus{URL: "http://a:hunter2@127.0.0.1/?key=hunter2"}}
	cluster.Add(policy)
	var asYAML strings.Builder
	must(0, cluster.WriteYAML(&asYAML))
	for _, text := range []string{written(cluster), asYAML.String()} {
		got := must(read(text))
		if !got.TakenAt.Equal(cluster.TakenAt) || len(got.Usage) != 1 || written(got) != written(cluster) || strings.Contains(text, "hunter2") {
			t.Errorf("the dump changed, or holds a password:\n%s", cmp.Diff(written(cluster), written(got)))
		}
	}
}
