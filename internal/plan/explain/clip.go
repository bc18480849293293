package explain

import (
	"reflect"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// A name, a key or a selector in an object may be of any length, and a status must stay small.
const (
	longestText        = 1000
	longestExplanation = 4000
)

// clip cuts every text in a value.
func clip(value reflect.Value) {
	switch value.Kind() {
	case reflect.String:
		value.SetString(phrase.Clip(value.String(), longestText))
	case reflect.Pointer:
		clip(value.Elem())
	case reflect.Slice:
		for i := range value.Len() {
			clip(value.Index(i))
		}
	case reflect.Struct:
		for field, inner := range value.Fields() {
			if field.IsExported() {
				clip(inner)
			}
		}
	default:
	}
}
