// Package manifest prints a RebalancePolicy with comments, for a person to read and keep.
package manifest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
	sigsyaml "sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

const width = 100

// Policy is a policy and what to say of it.
type Policy struct {
	Name string
	Spec v1alpha1.RebalancePolicySpec
	// Comments go above fields of the spec, by path, as in "budget.maxMoves".
	Comments map[string]string
	// Sections go above the policy. One without text or items is left out.
	Sections []Section
}

// Section is a paragraph, or a titled list.
type Section struct {
	Text  string
	Title string
	Items []string
}

// Comment adds a sentence above a field.
func (p *Policy) Comment(path, format string, args ...any) {
	if p.Comments == nil {
		p.Comments = map[string]string{}
	}
	p.Comments[path] += " " + fmt.Sprintf(format, args...)
}

// YAML holds only the fields that are set, in the order of the API.
func (p *Policy) YAML() ([]byte, error) {
	var out bytes.Buffer
	for _, section := range p.Sections {
		if section.Text == "" && len(section.Items) == 0 {
			continue
		}
		if out.Len() > 0 {
			out.WriteString("#\n")
		}
		out.WriteString(wrap("", section.Text+section.Title))
		for _, item := range section.Items {
			out.WriteString(wrap("- ", item))
		}
	}
	type metadata struct {
		Name string `json:"name"`
	}
	text, err := json.Marshal(struct {
		APIVersion string                       `json:"apiVersion"`
		Kind       string                       `json:"kind"`
		Metadata   metadata                     `json:"metadata"`
		Spec       v1alpha1.RebalancePolicySpec `json:"spec"`
	}{v1alpha1.GroupVersion.String(), "RebalancePolicy", metadata{p.Name}, p.Spec})
	if err != nil {
		return nil, err
	}
	var document yaml.Node
	if err := yaml.Unmarshal(text, &document); err != nil {
		return nil, err
	}
	p.restyle(document.Content[0], "")
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	if err := encoder.Encode(&document); err != nil {
		return nil, err
	}
	err = encoder.Close()
	return out.Bytes(), err
}

// restyle turns JSON into the YAML that people write, and attaches the comments.
func (p *Policy) restyle(node *yaml.Node, path string) {
	switch node.Kind {
	case yaml.MappingNode:
		node.Style = 0
		for i := 0; i+1 < len(node.Content); i += 2 {
			key := node.Content[i]
			field := path + "." + key.Value
			key.HeadComment = strings.TrimSpace(wrap("", p.Comments[strings.TrimPrefix(field, ".spec.")]))
			p.restyle(key, "")
			p.restyle(node.Content[i+1], field)
		}
	case yaml.SequenceNode:
		for _, element := range node.Content {
			if element.Kind != yaml.ScalarNode {
				node.Style = 0
			}
			p.restyle(element, path+"[]")
		}
	default:
		// kubectl reads YAML 1.1, in which a bare yes or on is not text.
		var read string
		if plain, err := sigsyaml.YAMLToJSON([]byte(node.Value)); err == nil && json.Unmarshal(plain, &read) == nil && read == node.Value {
			node.Style = 0
		}
	}
}

// wrap makes comment lines. No character of the text can end one, so names from a user's files stay inside.
func wrap(bullet, text string) string {
	var lines []string
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) }) {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+1+len(word) <= width {
			lines[last] += " " + word
		} else {
			lines, bullet = append(lines, "# "+bullet+word), strings.Repeat(" ", len(bullet))
		}
	}
	return strings.Join(append(lines, ""), "\n")
}
