package toolcache_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/hack/toolcache"
)

func TestAMistypedVersionIsRefused(t *testing.T) {
	for _, selected := range []string{"1.30.3", "v1.30", "bin"} {
		t.Setenv("KUBERNETES", selected)
		if path, err := toolcache.Path(t.Context(), "kubectl", io.Discard); !strings.Contains(fmt.Sprint(err), "such as v1.30.3") {
			t.Errorf("%s: got %q, %v", selected, path, err)
		}
	}
}
