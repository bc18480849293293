package textfile

import (
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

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
