package placement_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
)

var everyKind = placement.KindsOf(placement.KindNames[:]...)

func auditing(enforced placement.Kinds) placement.Setting {
	return placement.Setting{
		WorkloadOf: func(*corev1.Pod) *clusterstate.Workload { return nil },
		Audit: &placement.Audit{
			Covers: func(*corev1.Pod) bool { return true }, TakesPods: func(*corev1.Node) bool { return true }, Everywhere: true, Enforced: enforced,
		},
	}
}

// witness is a model that follows a walk.
type witness struct {
	*placement.Model
	state      *placement.State
	violations *placement.Violations
}

func (w *walk) witness(overlaps int, enforced placement.Kinds) *witness {
	rules := rulesOf(w.Snapshot)
	rules.SplitBeyond(overlaps)
	model := rules.Model(w.Nodes[:w.machines], w.jobs, auditing(enforced))
	return &witness{model, model.NewState(), model.Violations()}
}

// onMove is all that the model says of one move.
func (w *witness) onMove(move, other solver.Move) string {
	return fmt.Sprintln(w.Allowed(move.Job).Has(move.To), w.state.Refusal(move.Job, move.To), w.Interact(move, other), w.violations.Open(),
		w.violations.Effect(move.Job, move.To), w.violations.MayMend(move.Job), slices.Sorted(slices.Values(w.violations.Mends(move.Job, move.To))))
}

// onViolations is all that it says of the broken rules.
func (w *witness) onViolations() (said []string, reach map[int]int) {
	for _, each := range w.violations.Broken(everyKind) {
		jobs, fixed := w.violations.Suspects(&each)
		said = append(said, fmt.Sprintln(each.Kind, each.Rule, each.Pod.Name, each.Count, jobs, len(fixed)))
	}
	reach = map[int]int{}
	for _, constraint := range w.violations.Constraints(everyKind) {
		for _, each := range constraint.Jobs {
			reach[each.Job] += each.Most
		}
	}
	return said, reach
}

// Whole groups are held against the definitions here and in test/plans.
func TestSplittingGroupsChangesNoAnswer(t *testing.T) {
	split := 0
	for seed := range uint64(45) {
		// Many pods in few domains keep the watches busy, and without Namespace objects no namespace's labels are known.
		w := newWalkAmong(3*seed, []int{24, 60, 120}[seed%3])
		if seed%7 == 0 {
			w.Namespaces = w.Namespaces[:1]
		}
		enforced := []placement.Kinds{everyKind, {}, {placement.Preferred: true}, {placement.Required: true}}[seed/4%4]
		whole, parted := w.witness(math.MaxInt, enforced), w.witness(int(seed%2)*4, enforced)
		start := parted.Violations().Open()
		for step := range 400 {
			move, other := w.anyMove(), w.anyMove()
			if got, want := parted.onMove(move, other), whole.onMove(move, other); got != want {
				t.Fatalf("seed %d, step %d, %v:\n got %swant %s", seed, step, move, got, want)
			}
			if step%100 == 0 {
				got, gotReach := parted.onViolations()
				if want, wantReach := whole.onViolations(); !slices.Equal(got, want) || !reflect.DeepEqual(gotReach, wantReach) {
					t.Fatalf("seed %d, step %d:\n got %v %v\nwant %v %v", seed, step, got, gotReach, want, wantReach)
				}
			}
			// The second half empties the domains, down to where one pod matters.
			if step >= 200 && step%4 != 0 {
				move.To = solver.NoMachine
			}
			for _, each := range []*witness{whole, parted} {
				each.state.Move(move.Job, move.To)
				each.violations.Move(move.Job, move.To)
			}
		}
		if fresh := parted.Violations(); fresh.Open() != start || whole.Splits() {
			t.Fatalf("seed %d: the moves changed the model, or the whole one splits", seed)
		}
		if parted.Splits() {
			split++
		}
	}
	if split < 40 {
		t.Errorf("only %d models split a group", split)
	}
}

func TestAPodIsInFewCountersHoweverManyWorkloadsAvoidIt(t *testing.T) {
	type requirements = []metav1.LabelSelectorRequirement
	for name, selecting := range map[string]func(app string) (pods, namespaces requirements){
		"NotIn": func(app string) (_, _ requirements) {
			return requirements{{Key: "app", Operator: "Exists"}, {Key: "app", Operator: "NotIn", Values: []string{app, "dns"}}}, nil
		},
		"DoesNotExist": func(app string) (_, _ requirements) {
			return requirements{{Key: app, Operator: "DoesNotExist"}, {Key: "system", Operator: "DoesNotExist"}}, nil
		},
		"In": func(app string) (_, _ requirements) {
			return requirements{{Key: "tier", Operator: "In", Values: []string{"batch", app}}}, nil
		},
		"other namespaces": func(app string) (_, _ requirements) {
			return nil, requirements{{Key: corev1.LabelMetadataName, Operator: "NotIn", Values: []string{app}}}
		},
		"other tenants": func(app string) (_, _ requirements) {
			return nil, requirements{{Key: "tenant", Operator: "NotIn", Values: []string{app}}}
		},
	} {
		f := newFixture()
		var jobs []placement.Job
		for i := range 200 {
			app := fmt.Sprint("app-", i)
			pods, namespaces := selecting(app)
			avoided := corev1.PodAffinityTerm{
				TopologyKey: host, LabelSelector: &metav1.LabelSelector{MatchExpressions: pods}, NamespaceSelector: &metav1.LabelSelector{MatchExpressions: namespaces},
			}
			spec := apart(avoided)
			spec.Affinity.PodAffinity = near(avoided).Affinity.PodAffinity
			pod := f.AddDeployment(app, app, spec, "a1").Pods[0]
			pod.Labels[app], pod.Labels["tier"], f.Namespaces[i].Labels["tenant"] = "", "batch", app
			jobs = append(jobs, placement.Job{Pod: pod})
		}
		if most := rulesOf(&f.Snapshot).Model(f.Nodes, jobs, auditing(everyKind)).MostCounters(); most > 30 {
			t.Errorf("%s: a pod is in %d counters", name, most)
		}
	}
}
