package policy

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// condition is a test of a JSON value in two forms, which the functions here build together.
type condition struct {
	// cel gives the test as the API server makes it, of the value that the expression self stands for.
	cel   func(self string) string
	holds func(value any) bool
}

// ofString makes a condition that nothing but a string meets. In cel, %s stands for self.
func ofString(cel string, holds func(string) bool) condition {
	return condition{
		func(self string) string { return strings.Replace(cel, "%s", self, 1) },
		func(value any) bool {
			text, isString := value.(string)
			return isString && holds(text)
		},
	}
}

func ofNumber(comparison string, holds func(float64) bool) condition {
	return condition{
		func(self string) string { return self + comparison },
		func(value any) bool {
			switch number := value.(type) {
			case int64:
				return holds(float64(number))
			case float64:
				return holds(number)
			}
			return false
		},
	}
}

func oneOf[T ~string](choices ...T) condition {
	return ofString("%s in ['"+strings.Join(names(choices), "', '")+"']", func(text string) bool { return slices.Contains(choices, T(text)) })
}

func names[T ~string](choices []T) (all []string) {
	for _, choice := range choices {
		all = append(all, string(choice))
	}
	return all
}

// matches takes a pattern with no quote or backslash, which CEL would read otherwise.
func matches(pattern string) condition {
	return ofString("%s.matches('"+pattern+"')", regexp.MustCompile(pattern).MatchString)
}

func lastsAtLeast(least time.Duration) condition {
	return ofString("duration(%s) >= duration('"+Short(least)+"')", func(text string) bool {
		duration, err := time.ParseDuration(text)
		return err == nil && duration >= least
	})
}

func lastsAtMost(most time.Duration) condition {
	return ofString("duration(%s) <= duration('"+Short(most)+"')", func(text string) bool {
		duration, err := time.ParseDuration(text)
		return err == nil && duration <= most
	})
}

func atLeast(least int) condition {
	return ofNumber(fmt.Sprint(" >= ", least), func(number float64) bool { return number >= float64(least) })
}

func between(least, most int) condition {
	return and(atLeast(least), ofNumber(fmt.Sprint(" <= ", most), func(number float64) bool { return number <= float64(most) }))
}

func intOrString(ofInt, ofText condition) condition {
	return condition{
		func(self string) string {
			return fmt.Sprintf("(type(%s) == int ? %s : %s)", self, ofInt.cel(self), ofText.cel(self))
		},
		func(value any) bool { return ofInt.holds(value) || ofText.holds(value) },
	}
}

// each is met by a list whose entries all meet c.
func each(c condition) condition {
	return condition{
		func(self string) string { return self + ".all(entry, " + c.cel("entry") + ")" },
		func(value any) bool {
			list, _ := value.([]any)
			return !slices.ContainsFunc(list, not(c).holds)
		},
	}
}

// has is met by an object in which the field at a dotted path is set.
func has(path string) condition {
	names := strings.Split(path, ".")
	return condition{
		func(self string) string {
			tests := make([]string, len(names))
			for i := range names {
				tests[i] = "has(" + self + "." + strings.Join(names[:i+1], ".") + ")"
			}
			return strings.Join(tests, " && ")
		},
		func(value any) bool { return lookUp(value, names) != nil },
	}
}

// field is met by an object in which the field at a dotted path is set, and meets c.
func field(path string, c condition) condition {
	names := strings.Split(path, ".")
	return and(has(path), condition{
		func(self string) string { return c.cel(self + "." + path) },
		func(value any) bool { return c.holds(lookUp(value, names)) },
	})
}

func lookUp(value any, names []string) any {
	for _, name := range names {
		object, _ := value.(map[string]any)
		value = object[name]
	}
	return value
}

func not(c condition) condition {
	return condition{func(self string) string { return "!(" + c.cel(self) + ")" }, func(value any) bool { return !c.holds(value) }}
}

func and(a, b condition) condition {
	return condition{
		func(self string) string { return a.cel(self) + " && " + b.cel(self) },
		func(value any) bool { return a.holds(value) && b.holds(value) },
	}
}

func or(a, b condition) condition {
	return condition{
		func(self string) string { return "(" + a.cel(self) + " || " + b.cel(self) + ")" },
		func(value any) bool { return a.holds(value) || b.holds(value) },
	}
}

func implies(a, b condition) condition { return or(not(a), b) }
