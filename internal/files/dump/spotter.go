package dump

import (
	"bytes"
	"regexp"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// isNeeded reports whether objects of a type are, or were meant to be, of a kind that plans read.
func isNeeded(name metav1.TypeMeta) bool {
	return lookup(name) != nil || name.Kind == policyKind || name.GroupVersionKind().Group == v1alpha1.GroupVersion.Group ||
		name.APIVersion != "" && misspeltKind(item{TypeMeta: name}) != nil
}

// kindSpotter finds the kinds of objects in text that may not parse. It goes
// by indentation, so the kinds in owner references and events do not count.
type kindSpotter struct {
	found, needed bool

	line []byte
	// Lines that are indented more than fieldIndent are inside a field, if inField is set.
	inField     bool
	fieldIndent int
	// apiVersion is that of the line before.
	apiVersion string
}

func (k *kindSpotter) Write(text []byte) (int, error) {
	const lineHead = 200
	for line := range bytes.Lines(text) {
		if k.needed {
			break
		}
		k.line = append(k.line, line[:min(len(line), lineHead-len(k.line))]...)
		if line[len(line)-1] == '\n' {
			k.endLine()
		}
	}
	return len(text), nil
}

var fieldLine = regexp.MustCompile(`^["']?([\w.-]+)["']? *:\s*["']?([\w./-]*)`)

func (k *kindSpotter) endLine() {
	line := k.line
	k.line = k.line[:0]
	content := bytes.TrimLeft(line, " \t-[{")
	indent := len(line) - len(content)
	if bytes.HasPrefix(line, []byte("---")) || bytes.HasPrefix(line, []byte("{")) || bytes.HasPrefix(line, []byte("[")) {
		k.inField = false
	}
	if k.inField && indent > k.fieldIndent || bytes.IndexByte(content, ':') < 0 {
		return
	}
	field := fieldLine.FindSubmatch(content)
	if field == nil {
		return
	}
	key, value, apiVersion := string(field[1]), string(field[2]), k.apiVersion
	k.inField, k.fieldIndent, k.apiVersion = key != "items", indent, ""
	switch {
	case key == "apiVersion":
		k.apiVersion = value
	case key == "kind" && value != "List" && value != "":
		k.found = true
		k.needed = k.needed || isNeeded(metav1.TypeMeta{APIVersion: apiVersion, Kind: strings.TrimSuffix(value, "List")})
	}
}
