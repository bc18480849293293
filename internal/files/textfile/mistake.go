package textfile

import (
	"bytes"
	"errors"
	"regexp"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// What editors, web pages and terminals leave in JSON and YAML, and parsers call an invalid character.
var (
	ErrNoBreakSpace = errors.New("there is a no-break space here, as web pages have; replace it with a plain space")
	ErrColour       = errors.New("there are a terminal's colour codes here; save the output without colour")
	errComment      = errors.New("JSON has no comments; remove this one")
	errLastComma    = errors.New("JSON allows no comma after the last entry")
	errCurlyQuote   = errors.New("there is a curly quotation mark here; replace it with a straight one")
)

// The marks of ErrNoBreakSpace and ErrColour.
const (
	NoBreakSpace = "\u00a0"
	ColourCode   = "\x1b["
)

var lastComma = regexp.MustCompile(`^,\s*[\]}]`)

// Mistake names the usual mistake that text begins with. It is nil if there is none.
func Mistake(text []byte) error {
	begins := func(mark string) bool { return bytes.HasPrefix(text, []byte(mark)) }
	switch {
	case begins(NoBreakSpace):
		return ErrNoBreakSpace
	case begins(ColourCode):
		return ErrColour
	case begins("//"), begins("/*"):
		return errComment
	case begins("“"), begins("”"):
		return errCurlyQuote
	case begins(",") && lastComma.Match(text):
		return errLastComma
	}
	return nil
}

// FieldPath spells /jobs/2/size as jobs[2].size.
func FieldPath(pointer jsontext.Pointer) string {
	var path strings.Builder
	for token := range pointer.Tokens() {
		if strings.Trim(token, "0123456789") == "" || strings.ContainsAny(token, "./") {
			path.WriteString("[" + token + "]")
		} else {
			path.WriteString("." + token)
		}
	}
	return strings.TrimPrefix(path.String(), ".")
}
