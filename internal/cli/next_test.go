package cli

import (
	"regexp"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

var nextCommand = regexp.MustCompile(`(?m)^Next: .*\n  (.*)$`)

func TestAPlanOpensWithItsVerdictAndOneStepThatWorks(t *testing.T) {
	const example = " -f " + exampleCluster
	policy := "../../examples/policies/after-scale-up.yaml"
	for flags, want := range map[string]struct{ opening, next string }{
		"":                   {"Peak from", "evenkeel suggest" + example + " > policy.yaml"},
		"--max-moves 2":      {"Peak from", "evenkeel plan" + example + " --max-moves 10"},
		"--policy " + policy: {"Peak from", "kubectl apply -f " + policy},
		"--drain node-6":     {"Yes:", "kubectl cordon node-6"},
		"--drain node-1":     {"No:", "evenkeel explain --drain node-1" + example + " -n "},
	} {
		printed := evenkeel("", strings.Fields("plan --token hunter2 "+flags+example)...).stdout
		next := nextCommand.FindAllStringSubmatch(printed, -1)
		if !strings.HasPrefix(printed, want.opening) || len(next) != 1 || !strings.HasPrefix(next[0][1], want.next) ||
			!strings.HasSuffix(printed, next[0][1]+"\n") || strings.Contains(printed, "hunter2") {
			t.Errorf("with %q, want %+v:\n%s", flags, want, printed)
			continue
		}
		if line, ours := strings.CutPrefix(strings.TrimSuffix(next[0][1], " > policy.yaml"), "evenkeel "); ours {
			evenkeel("", strings.Fields(line)...).expect(t, 0)
		}
		page := evenkeel("", strings.Fields("plan -o html "+flags+example)...).stdout
		if header, _, _ := strings.Cut(page, "</header>"); !strings.Contains(header, strings.TrimSuffix(next[0][1], "> policy.yaml")) {
			t.Errorf("with %q, the page's header lacks %s", flags, next[0][1])
		}
	}
}

func TestTheVerdictAndTheExplanationNameTheSameMildAllowance(t *testing.T) {
	cluster, _ := fourCores("abc", "c")
	for volume, nodes := range map[string][]string{"cache": {"a"}, "db": {"b", "b", "b", "b"}} {
		spec := synth.Spec(synth.Resources(1000, 0))
		spec.Volumes = []corev1.Volume{{Name: volume, VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}}}
		cluster.AddDeployment("shop", volume, spec, nodes...)
	}
	runOn(t, cluster, "plan", "--all", "--drain", "a").expect(t, exitPodsStay, "It can be done with allow.scratch.", "Setting allow.scratch lets 1 pod move", "allow.emptyDir Frees 5 pods")
}

func TestWithNoPolicyAPlanSaysWhatOtherAimsWouldDo(t *testing.T) {
	cluster, _ := fourCores("ab", "a")
	cluster.AddDeployment("shop", "api", synth.Spec(synth.Resources(1000, 0)), "b")
	runOn(t, cluster, "plan", "--all").expect(t, 0, "With other aims turned on", "FewestNodes could empty 1 node")
	runOn(t, brokenAndFragmented(), "plan").expect(t, 0, "spec.repair, Evenkeel would try to mend 1 violation", "MakeRoom would look for room for 1 pod")
	policy := written(t, "{apiVersion: evenkeel.dev/v1alpha1, kind: RebalancePolicy, metadata: {name: chosen}}")
	if got := runOn(t, cluster, "plan", "--policy", policy).expect(t, 0); strings.Contains(got.stdout, "With other aims") {
		t.Error(got.stdout)
	}
}
