// Package report shows plans and policies to people, in a terminal or as a web page.
package report

import (
	"strconv"
	"strings"
	"unicode"
)

// Text makes a string from a cluster or a file safe to print on one line:
// escape sequences, line breaks and changes of direction are spelt out.
func Text(untrusted string) string {
	var safe strings.Builder
	for _, character := range untrusted {
		if unicode.IsGraphic(character) {
			safe.WriteRune(character)
		} else {
			safe.WriteString(strings.Trim(strconv.QuoteRune(character), "'"))
		}
	}
	return safe.String()
}

// Lines is Text for a message whose own line breaks and tabs stay.
func Lines(message string) string {
	lines := strings.Split(strings.TrimRight(message, "\n"), "\n")
	for i, line := range lines {
		lines[i] = Text(strings.ReplaceAll(line, "\t", "  "))
	}
	return strings.Join(lines, "\n")
}
