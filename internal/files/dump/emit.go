package dump

import (
	"errors"
	"fmt"
	"math"

	"github.com/go-json-experiment/json/jsontext"
	"go.yaml.in/yaml/v3"
)

// emitter writes YAML nodes as JSON, each on the line that it came from.
type emitter struct {
	text []byte
	// line is the file's line that the JSON has reached.
	line int
	// before is the place just before the text that the nodes' lines count in.
	before place
	// work is the size of the document so far, with its aliases expanded.
	work   int
	budget *budget
}

func (e *emitter) document(document *yaml.Node, before place) ([]byte, error) {
	e.text, e.before, e.work = e.text[:0], before, 0
	if len(document.Content) == 0 {
		return append(e.text, "null"...), nil
	}
	err := e.value(document.Content[0], 1)
	e.budget.expansionLeft -= int64(e.work)
	return e.text, err
}

func (e *emitter) fail(node *yaml.Node, err error) error {
	at := e.before
	at.line += node.Line
	return &placedError{at, err}
}

// visit moves to a node's line and returns the node that it stands for.
func (e *emitter) visit(node *yaml.Node, depth int) (*yaml.Node, error) {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if e.work += len(node.Value) + 4; int64(e.work) > min(2*maxObjectBytes, e.budget.expansionLeft) {
		return nil, e.fail(node, errAliases)
	}
	if depth > maxDepth {
		return nil, e.fail(node, errDepth)
	}
	return node, nil
}

func (e *emitter) moveTo(node *yaml.Node) {
	for ; e.line < e.before.line+node.Line; e.line++ {
		e.text = append(e.text, '\n')
	}
}

func (e *emitter) value(node *yaml.Node, depth int) error {
	e.moveTo(node)
	node, err := e.visit(node, depth)
	if err != nil {
		return err
	}
	switch node.Kind {
	case yaml.MappingNode:
		e.text = append(e.text, '{')
		err = e.members(node, nil, depth)
		e.end('}')
	case yaml.SequenceNode:
		e.text = append(e.text, '[')
		for _, element := range node.Content {
			if err = e.value(element, depth+1); err != nil {
				break
			}
			e.text = append(e.text, ',')
		}
		e.end(']')
	default:
		err = e.scalar(node)
	}
	return err
}

func (e *emitter) end(bracket byte) {
	if last := len(e.text) - 1; e.text[last] == ',' {
		e.text = e.text[:last]
	}
	e.text = append(e.text, bracket)
}

// members writes a mapping's own keys, but for those that are overridden, and then those that it merges with "<<".
func (e *emitter) members(mapping *yaml.Node, overridden map[string]bool, depth int) error {
	var merged []*yaml.Node
	for i := 0; i+1 < len(mapping.Content); i += 2 {
		value := mapping.Content[i+1]
		key, err := e.visit(mapping.Content[i], depth)
		switch {
		case err != nil:
			return err
		case key.Kind != yaml.ScalarNode:
			return e.fail(key, errors.New("invalid YAML: a key must be text; is this a template that is not yet rendered?"))
		case key.Tag == "!!merge":
			merged = append(merged, value)
		case !overridden[key.Value]:
			e.moveTo(key)
			e.quote(key.Value)
			e.text = append(e.text, ':')
			if err := e.value(value, depth+1); err != nil {
				return err
			}
			e.text = append(e.text, ',')
		}
	}
	if overridden == nil && len(merged) == 0 {
		return nil
	}
	if overridden == nil {
		overridden = map[string]bool{}
	}
	for i := 0; i < len(mapping.Content); i += 2 {
		overridden[mapping.Content[i].Value] = true
	}
	return e.merge(merged, overridden, depth+1)
}

func (e *emitter) merge(sources []*yaml.Node, overridden map[string]bool, depth int) error {
	for _, source := range sources {
		source, err := e.visit(source, depth)
		switch {
		case err != nil:
		case source.Kind == yaml.MappingNode:
			err = e.members(source, overridden, depth)
		case source.Kind == yaml.SequenceNode:
			err = e.merge(source.Content, overridden, depth+1)
		default:
			err = e.fail(source, errors.New(`invalid YAML: "<<" takes a mapping`))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// spelledAsJSON marks a scalar that is already converted, so that its aliases cost little. The library does not use the bit.
const spelledAsJSON yaml.Style = 1 << 31

func (e *emitter) scalar(node *yaml.Node) error {
	if node.Style == spelledAsJSON {
		e.text = append(e.text, node.Value...)
		return nil
	}
	switch node.ShortTag() {
	case "!!null":
		e.text = append(e.text, "null"...)
	case "!!bool", "!!int", "!!float":
		// YAML spells these in more ways than JSON does.
		var value any
		if err := node.Decode(&value); err != nil {
			return e.fail(node, fmt.Errorf("invalid YAML: %w", err))
		}
		start := len(e.text)
		switch number, isFloat := value.(float64); {
		case !isFloat:
			e.text = fmt.Append(e.text, value)
		case math.IsInf(number, 0) || math.IsNaN(number):
			e.quote(node.Value)
		default:
			e.text = jsontext.AppendFloat(e.text, number, 64)
		}
		node.Style, node.Value = spelledAsJSON, string(e.text[start:])
	default:
		e.quote(node.Value)
	}
	return nil
}

func (e *emitter) quote(text string) {
	e.text, _ = jsontext.AppendQuote(e.text, text) // The error only tells that invalid UTF-8 was replaced.
}
