package usage

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// longestWarning bounds, in characters, what a server can put in a status.
const longestWarning = 300

// A remote store's address may hold its credentials.
var addressPattern = regexp.MustCompile(`[A-Za-z][A-Za-z0-9+.-]*://[^\s"]*`)

// PartialDataError comes with figures, and says that the server warned of them. They can be
// used: a pod whose series are missing or thin has no figure, and so stays.
type PartialDataError struct {
	warnings []string
}

func (e *PartialDataError) Error() string {
	message := fmt.Sprintf("Prometheus warns that its answer may be incomplete: %.*q", longestWarning, addressPattern.ReplaceAllString(e.warnings[0], "(address)"))
	if more := len(e.warnings) - 1; more > 0 {
		message += fmt.Sprintf(", and %d more", more)
	}
	return message
}

// partialData returns nil if no warning counts. Some servers list their hints on style among the warnings.
func partialData(warnings []string) error {
	warnings = slices.DeleteFunc(warnings, func(warning string) bool { return strings.HasPrefix(warning, "PromQL info:") })
	if len(warnings) == 0 {
		return nil
	}
	slices.Sort(warnings) // A steady order keeps the status from being rewritten.
	return &PartialDataError{slices.Compact(warnings)}
}
