package dump

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/url"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

const infoKind = "SnapshotInfo"

// info is the first item of a written snapshot. It holds what a plan depends on besides the objects.
type info struct {
	metav1.TypeMeta `json:",inline"`

	TakenAt metav1.MicroTime `json:"takenAt"`
	// Kinds were listed, so the cluster has no objects of them but those that follow.
	Kinds []string   `json:"kinds"`
	Usage []podUsage `json:"usage,omitempty"`
}

type podUsage struct {
	Namespace   string `json:"namespace"`
	Pod         string `json:"pod"`
	MilliCPU    int64  `json:"milliCPU"`
	MemoryBytes int64  `json:"memoryBytes"`
}

func (c *collector) addInfo(found item) error {
	var read info
	if err := found.decode(&read, lenient); err != nil {
		return err
	}
	if read.TakenAt.After(c.takenAt) {
		c.takenAt = read.TakenAt.Time
	}
	for _, kind := range read.Kinds {
		c.coverage.listed[kind] = true
	}
	for _, use := range read.Usage {
		if c.usage == nil {
			c.usage = map[types.NamespacedName]snapshot.Usage{}
		}
		c.usage[types.NamespacedName{Namespace: use.Namespace, Name: use.Pod}] = snapshot.Usage{MilliCPU: use.MilliCPU, MemoryBytes: use.MemoryBytes}
	}
	return nil
}

// WriteJSON writes the dump as one List, with an object on each line.
func (d *Dump) WriteJSON(to io.Writer) error {
	return d.write(to, json.Marshal, `{"apiVersion":"v1","kind":"List","items":[`+"\n", ",\n", "\n]}\n")
}

// WriteYAML writes the dump with a document for each object.
func (d *Dump) WriteYAML(to io.Writer) error { return d.write(to, yaml.Marshal, "---\n", "---\n", "") }

func (d *Dump) write(to io.Writer, marshal func(any) ([]byte, error), opening, separator, closing string) error {
	out, before := bufio.NewWriter(to), opening
	for object := range d.items {
		text, err := marshal(object)
		if err != nil {
			return err
		}
		if _, err := out.Write(append([]byte(before), text...)); err != nil {
			return err
		}
		before = separator
	}
	fmt.Fprint(out, closing) // Flush reports a failure.
	return out.Flush()
}

func (d *Dump) items(yield func(any) bool) {
	if !yield(d.info()) {
		return
	}
	objects := d.Objects()
	slices.SortFunc(objects, compareObjects)
	for _, object := range objects {
		typed := object.DeepCopyObject()
		typed.GetObjectKind().SetGroupVersionKind(snapshot.TypeOf(object))
		if policy, ok := typed.(*v1alpha1.RebalancePolicy); ok {
			redact(policy)
		}
		if !yield(typed) {
			return
		}
	}
	d.historyItems(yield)
}

// compareObjects keeps the order of [snapshot.Kinds], with custom owners last.
func compareObjects(a, b snapshot.Object) int {
	first, second := snapshot.TypeOf(a), snapshot.TypeOf(b)
	if first == second {
		return cmp.Or(cmp.Compare(a.GetNamespace(), b.GetNamespace()), cmp.Compare(a.GetName(), b.GetName()))
	}
	rank := func(object snapshot.Object) int {
		if index := slices.Index(snapshot.Kinds, snapshot.KindOf(object)); index >= 0 {
			return index
		}
		return len(snapshot.Kinds)
	}
	return cmp.Or(rank(a)-rank(b), cmp.Compare(first.String(), second.String()))
}

func (d *Dump) info() info {
	written := info{TypeMeta: metav1.TypeMeta{APIVersion: v1alpha1.GroupVersion.String(), Kind: infoKind}, TakenAt: metav1.NewMicroTime(d.TakenAt)}
	for _, kind := range snapshot.Kinds {
		if !slices.Contains(d.Missing, kind.Kind) {
			written.Kinds = append(written.Kinds, kind.Kind)
		}
	}
	for pod, use := range d.Usage {
		written.Usage = append(written.Usage, podUsage{pod.Namespace, pod.Name, use.MilliCPU, use.MemoryBytes})
	}
	slices.SortFunc(written.Usage, func(a, b podUsage) int {
		return cmp.Or(cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.Pod, b.Pod))
	})
	return written
}

// redact removes where a policy, which Strip leaves whole, may hold a password:
// a server's address, kubectl's copy of the spec, and messages that quote the address.
func redact(policy *v1alpha1.RebalancePolicy) {
	maps.DeleteFunc(policy.Annotations, func(key, _ string) bool { return !strings.HasPrefix(key, v1alpha1.GroupVersion.Group+"/") })
	policy.Status.Conditions = nil
	if server := policy.Spec.Load.Prometheus; server != nil {
		bare := url.URL{Scheme: "http", Host: "redacted.invalid"}
		if address, err := url.Parse(server.URL); err == nil && address.Host != "" {
			bare.Scheme, bare.Host = address.Scheme, address.Host
		}
		server.URL = bare.String()
	}
}
