package dump

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// misspeltKind keeps a "pod" from being skipped as an unrelated kind.
func misspeltKind(found item) error {
	meant := found.TypeMeta
	letters := lettersOf(meant.Kind)
	for _, kind := range snapshot.Kinds {
		if meant.Kind = kind.Kind; strings.EqualFold(letters, kind.Kind) && lookup(meant) != nil {
			return &placedError{found.place, fmt.Errorf("there is no kind %q; did you mean %s?", found.Kind, kind.Kind)}
		}
	}
	return nil
}

func lettersOf(word string) string {
	return strings.TrimFunc(norm.NFKC.String(word), func(r rune) bool { return !unicode.IsLetter(r) })
}

// misspeltReady keeps a node or pod that was written by hand from counting as unready. A cluster's own may have any condition.
func misspeltReady(object snapshot.Object) error {
	if object.GetUID() != "" {
		return nil
	}
	var conditions []string
	switch o := object.(type) {
	case *corev1.Node:
		for _, condition := range o.Status.Conditions {
			conditions = append(conditions, string(condition.Type))
		}
	case *corev1.Pod:
		for _, condition := range o.Status.Conditions {
			conditions = append(conditions, string(condition.Type))
		}
	}
	const ready = "Ready"
	for _, condition := range conditions {
		if strings.EqualFold(lettersOf(condition), ready) && !slices.Contains(conditions, ready) {
			return fmt.Errorf("there is no condition %q; did you mean %s?", condition, ready)
		}
	}
	return nil
}
