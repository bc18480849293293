// Package docs holds the documentation to the product: its links lead somewhere, and its commands and policies work.
package docs

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var checkout = os.DirFS("../..")

// files reads the checkout's files whose names match, by path.
func files(t *testing.T, names *regexp.Regexp) map[string]string {
	t.Helper()
	found := map[string]string{}
	err := fs.WalkDir(checkout, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "bin", "dist"}, name):
			return fs.SkipDir
		case entry.IsDir() || !names.MatchString(name):
			return nil
		}
		text, err := fs.ReadFile(checkout, name)
		found[name] = string(text)
		return err
	})
	if err != nil || len(found) == 0 {
		t.Fatalf("found %d files like %s: %v", len(found), names, err)
	}
	return found
}

func pages(t *testing.T) map[string]string {
	t.Helper()
	return files(t, regexp.MustCompile(`\.md$`))
}

var (
	fenced      = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```$")
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

// hasAnchor reports whether GitHub gives one of the page's headings this anchor.
func hasAnchor(page, anchor string) bool {
	return slices.ContainsFunc(heading.FindAllStringSubmatch(fenced.ReplaceAllString(page, ""), -1), func(title []string) bool {
		return strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-") == anchor
	})
}

func TestLinksLeadSomewhere(t *testing.T) {
	all := pages(t)
	for name, page := range all {
		for _, match := range link.FindAllStringSubmatch(fenced.ReplaceAllString(page, ""), -1) {
			if strings.Contains(match[1], "://") {
				continue
			}
			file, anchor, _ := strings.Cut(match[1], "#")
			target := name
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			if _, err := fs.Stat(checkout, target); err != nil {
				t.Errorf("%s links to %s, which does not exist", name, match[1])
			} else if anchor != "" && !hasAnchor(all[target], anchor) {
				t.Errorf("%s links to %s, which has no such heading", name, match[1])
			}
		}
	}
}

func TestTheIndexListsEveryPage(t *testing.T) {
	all := pages(t)
	for name := range all {
		if page, ok := strings.CutPrefix(name, "docs/"); ok && page != "README.md" && !strings.Contains(all["docs/README.md"], "("+page+")") {
			t.Errorf("docs/README.md does not list %s", page)
		}
	}
}

func TestPagesThatTheCodeNamesExist(t *testing.T) {
	mention := regexp.MustCompile(`(?:^|[\s"(]|\.\./)(docs/[\w/-]+\.md)`)
	for name, text := range files(t, regexp.MustCompile(`\.(go|ya?ml|tpl|txt|mk|html|json)$`)) {
		if strings.HasPrefix(name, "internal/vocabulary/ecosystem/") {
			continue // It cites other projects' docs.
		}
		for _, match := range mention.FindAllStringSubmatch(text, -1) {
			if _, err := fs.Stat(checkout, match[1]); err != nil {
				t.Errorf("%s names %s, which does not exist", name, match[1])
			}
		}
	}
}
