// Command example writes the cluster of [synth.Managed] to a file, an object to a line, and a week of its use to another.
package main

import (
	"bytes"
	"errors"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

const header = `# A made-up shop on a managed cluster, just after node-5 and node-6 were added.
# Try: evenkeel plan -f examples/cluster.yaml
# Generated from internal/cluster/synth/managed.go by make generate. Do not edit.
`

// shortestShared is the length from which an alias is easier to read than what it stands for.
const shortestShared = 60

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: example CLUSTER_FILE USAGE_FILE")
	}
	if err := errors.Join(write(os.Args[1]), writeUsage(os.Args[2])); err != nil {
		log.Fatal(err)
	}
}

func write(path string) error {
	var full bytes.Buffer
	if err := (&dump.Dump{Snapshot: synth.Managed()}).WriteJSON(&full); err != nil {
		return err
	}
	var document yaml.Node
	if err := yaml.Unmarshal(full.Bytes(), &document); err != nil {
		return err
	}
	list := document.Content[0]
	items := list.Content[len(list.Content)-1]
	trim(list)
	list.Style, items.Style = 0, 0
	shared := aliases{first: map[string]*yaml.Node{}, named: map[string]int{}}
	for _, item := range items.Content {
		shared.replaceIn(item)
	}
	text := bytes.NewBufferString(header)
	encoder := yaml.NewEncoder(text)
	encoder.SetIndent(2)
	if err := errors.Join(encoder.Encode(list), encoder.Close()); err != nil {
		return err
	}
	return os.WriteFile(path, text.Bytes(), 0o644)
}

// trim drops needless quotes, and the fields that are empty or that no plan of this cluster depends on.
func trim(node *yaml.Node) {
	for _, child := range node.Content {
		trim(child)
	}
	switch node.Kind {
	case yaml.ScalarNode:
		// YAML 1.1, which Kubernetes reads, takes more words for booleans, but the cluster has none of them.
		node.Style = 0
	case yaml.MappingNode:
		var kept []*yaml.Node
		for field := range slices.Chunk(node.Content, 2) {
			if !needless(field[0].Value, field[1]) {
				kept = append(kept, field...)
			}
		}
		node.Content = kept
	}
}

func needless(key string, value *yaml.Node) bool {
	empty := value.Tag == "!!null" || value.Kind == yaml.MappingNode && len(value.Content) == 0 && key != "emptyDir"
	return empty || slices.Contains([]string{"creationTimestamp", "image", "capacity", "lastTransitionTime", "nodeInfo", "daemonEndpoints"}, key)
}

// aliases replaces each repeat of a long value by an alias of the first, named after its field.
type aliases struct {
	first map[string]*yaml.Node
	named map[string]int
}

func (a aliases) replaceIn(parent *yaml.Node) {
	for i, child := range parent.Content {
		if parent.Kind != yaml.MappingNode || child.Kind == yaml.ScalarNode {
			a.replaceIn(child)
			continue
		}
		field := parent.Content[i-1].Value
		text := field + flatten(child)
		first := a.first[text]
		if first == nil || len(text) < shortestShared {
			a.first[text] = child
			a.replaceIn(child)
			continue
		}
		if first.Anchor == "" {
			a.named[field]++
			first.Anchor = fmt.Sprint(field, a.named[field])
		}
		parent.Content[i] = &yaml.Node{Kind: yaml.AliasNode, Value: first.Anchor, Alias: first}
	}
}

func flatten(node *yaml.Node) string {
	children := make([]string, len(node.Content))
	for i, child := range node.Content {
		children[i] = flatten(child)
	}
	return node.Value + "(" + strings.Join(children, "") + ")"
}
