package dump

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/internal/files/textfile"
)

// lenient decodes what a cluster wrote, which may be of a newer version with fields unknown here.
var lenient = json.JoinOptions(
	jsontext.AllowInvalidUTF8(true),
	json.WithUnmarshalers(commonUnmarshalers),
)

var commonUnmarshalers = json.JoinUnmarshalers(
	json.UnmarshalFunc(unmarshalQuantity), json.UnmarshalFunc(unmarshalIntOrString), json.UnmarshalFunc(unmarshalBool))

const maxQuantityLength = 64

var hugeExponent = regexp.MustCompile(`[eE][-+]?0*[1-9][0-9]{2}`)

// unmarshalQuantity refuses the exponents on which parsing and arithmetic would run for hours.
func unmarshalQuantity(text []byte, quantity *resource.Quantity) error {
	if len(text) > maxQuantityLength || bytes.ContainsAny(text, "eE") && hugeExponent.Match(text) || quantity.UnmarshalJSON(text) != nil {
		return fmt.Errorf("%s is not a quantity such as 250m, 2 or 4Gi", excerpt(text))
	}
	return nil
}

func unmarshalIntOrString(text []byte, value *intstr.IntOrString) error {
	if value.UnmarshalJSON(text) != nil {
		return fmt.Errorf("%s is neither a whole number nor a string such as '10%%'", excerpt(text))
	}
	return nil
}

// unmarshalBool also takes the spellings of YAML 1.1, as kubectl does.
func unmarshalBool(text []byte, value *bool) error {
	switch strings.ToLower(string(text)) {
	case "true", `"yes"`, `"on"`, `"y"`:
		*value = true
	case "false", `"no"`, `"off"`, `"n"`, "null":
		*value = false
	default:
		return fmt.Errorf("%s is not true or false, without quotes", excerpt(text))
	}
	return nil
}

func excerpt(text []byte) string {
	const most = 40
	if len(text) > most {
		return string(text[:most]) + "..."
	}
	return string(text)
}

// managedFields has addresses in its keys, which a bundle's redaction makes equal.
const managedFields jsontext.Pointer = "/metadata/managedFields"

func givenTwice(field string) error { return fmt.Errorf("the field %q is given twice", field) }

func (i item) decode(into any, options json.Options) error {
	err := json.Unmarshal(i.text, into, options)
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok && errors.Is(err, jsontext.ErrDuplicateName) {
		if !managedFields.Contains(syntax.JSONPointer) {
			return &placedError{i.place.after(i.text[:syntax.ByteOffset]), givenTwice(syntax.JSONPointer.LastToken())}
		}
		err = json.Unmarshal(i.text, into, options, jsontext.AllowDuplicateNames(true))
	}
	if err == nil {
		return nil
	}
	semantic, ok := errors.AsType[*json.SemanticError](err)
	if !ok {
		return &placedError{i.place, err}
	}
	path := textfile.FieldPath(semantic.JSONPointer)
	switch {
	case errors.Is(semantic.Err, json.ErrUnknownName):
		err = fmt.Errorf("unknown field %s%s", path, suggestField(semantic.GoType, semantic.JSONPointer.LastToken()))
	case semantic.Err != nil && len(semantic.JSONValue) == 0:
		err = fmt.Errorf("%s: %w", path, semantic.Err)
	default:
		err = fmt.Errorf("%s must be %s", path, describeType(semantic.GoType))
	}
	return &placedError{i.placeOf(semantic.JSONPointer), fmt.Errorf("%s: %w", i.Kind, err)}
}

// placeOf finds a field, or the nearest of its parents that is there.
func (i item) placeOf(field jsontext.Pointer) place {
	decoder := jsontext.NewDecoder(bytes.NewReader(i.text), lenient, jsontext.AllowDuplicateNames(true))
	var offset int64
	var nearest jsontext.Pointer
	for nearest != field {
		token, err := decoder.ReadToken()
		if err != nil {
			break
		}
		switch at := decoder.StackPointer(); {
		case !at.Contains(field) && (token.Kind() == '{' || token.Kind() == '['):
			// A pointer costs as much as it is long, so none is made below here.
			for depth := decoder.StackDepth(); err == nil && decoder.StackDepth() >= depth; {
				_, err = decoder.ReadToken()
			}
		case len(at) > len(nearest) && at.Contains(field):
			nearest, offset = at, decoder.InputOffset()-1
			if token.Kind() == '"' {
				offset = max(offset-int64(len(token.String()))-1, 0)
			}
		}
	}
	return i.place.after(i.text[:offset])
}

func describeType(wanted reflect.Type) string {
	if wanted == nil {
		return "of another type"
	}
	switch wanted.Kind() {
	case reflect.String:
		return "a string; put a number or true in quotes"
	case reflect.Slice:
		return "a list"
	case reflect.Struct, reflect.Map:
		return "an object with named fields"
	case reflect.Float64:
		return "a number"
	case reflect.Int, reflect.Int32, reflect.Int64:
		return fmt.Sprintf("a whole number of at most %d bits", wanted.Bits())
	default:
		return "a " + wanted.Kind().String()
	}
}

func suggestField(parent reflect.Type, given string) string {
	if parent == nil || parent.Kind() != reflect.Struct {
		return ""
	}
	var names []string
	for _, field := range reflect.VisibleFields(parent) {
		if len(field.Index) > 1 && (field.Name == "Kind" || field.Name == "APIVersion") {
			continue // Nobody needs to be offered an embedded TypeMeta.
		}
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name != "" && strings.EqualFold(name, strings.NewReplacer("-", "", "_", "").Replace(given)) {
			return "; did you mean " + name + "?"
		}
		if name != "" {
			names = append(names, name)
		}
	}
	return "; the fields there are " + strings.Join(names, ", ")
}
