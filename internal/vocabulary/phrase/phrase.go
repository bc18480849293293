// Package phrase turns numbers and lists into the words of a plan.
package phrase

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// MaxExamples is how many pods or nodes are named for one reason.
const MaxExamples = 3

// roundingSlack, in hundredths of a point, keeps 0.57 from printing as 56.99%.
const roundingSlack = 1e-7

// Points gives a utilization in percent, to two decimals: 0.69375 is 69.38.
func Points(share float64) float64 { return math.Round(share*10000+roundingSlack) / 100 }

// PointsDown is like [Points] for a lower bound, which must not be rounded up.
func PointsDown(share float64) float64 { return math.Floor(share*10000+roundingSlack) / 100 }

// Percent formats a utilization as plans do: 0.69375 is "69.38%".
func Percent(share float64) string { return fmt.Sprintf("%.2f%%", Points(share)) }

// PercentDown is like [Percent] for a lower bound.
func PercentDown(share float64) string { return fmt.Sprintf("%.2f%%", PointsDown(share)) }

// Plural picks the word that goes with n.
func Plural[T int | int32 | int64](n T, one, many string) string {
	if n == 1 {
		return one
	}
	return many
}

// Count gives a number with its noun.
func Count[T int | int32 | int64](n T, noun string) string {
	return fmt.Sprintf("%d %s", n, Plural(n, noun, noun+"s"))
}

// Some joins the first few names, and counts the rest.
func Some(names []string) string {
	if extra := len(names) - MaxExamples; extra > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:MaxExamples], ", "), extra)
	}
	return strings.Join(names, ", ")
}

// Clip cuts text that comes from an object to at most so many bytes.
func Clip(text string, most int) string {
	const mark = "..."
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most-len(mark)], "") + mark
}

// Sentences joins those that are not empty.
func Sentences(sentences ...string) string {
	return strings.Join(slices.DeleteFunc(sentences, func(sentence string) bool { return sentence == "" }), " ")
}
