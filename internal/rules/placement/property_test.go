package placement_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement/scenario"
	"github.com/evenkeel-io/evenkeel/solver"
)

// walk is a random cluster with jobs of every kind, and with terminating,
// nominated and fixed pods and nodes outside the pool.
type walk struct {
	reference
	random   *rand.Rand
	machines int
	jobs     []placement.Job
	model    *placement.Model
	fixed    []seat
	// at is each job's node, or nil.
	at []*corev1.Node
}

func newWalk(seed uint64) *walk { return newWalkAmong(seed, 24) }

func newWalkAmong(seed uint64, pods int) *walk {
	// The widest has more host names than a tally keeps in an array.
	nodes := []int{4, 6, 9, 40}[seed%4]
	cluster := scenario.New(seed).Cluster(nodes, pods)
	w := &walk{reference: reference{cluster, map[selectorKey]labels.Selector{}}, random: rand.New(rand.NewPCG(seed, 1)), machines: nodes - 1}
	for i, pod := range cluster.Pods {
		index := slices.IndexFunc(cluster.Nodes, func(node *corev1.Node) bool { return node.Name == pod.Spec.NodeName })
		placed := seat{Pod: pod, labels: pod.Labels, node: cluster.Nodes[index], terminating: i == 0, nominated: i == 1}
		switch {
		case placed.terminating:
			pod.DeletionTimestamp = &metav1.Time{}
		case placed.nominated:
			pod.Spec.NodeName, pod.Status.NominatedNodeName = "", pod.Spec.NodeName
		}
		if i < 5 || index == w.machines {
			w.fixed = append(w.fixed, placed)
			continue
		}
		job := placement.Job{Pod: pod, New: i%7 == 0, Surge: i%7 > 4, Forced: i%3 == 0}
		if job.New {
			placed.node = nil
		}
		w.jobs, w.at = append(w.jobs, job), append(w.at, placed.node)
	}
	rules := rulesOf(cluster)
	if seed%5 == 0 {
		rules.SplitBeyond(0)
	}
	w.model = rules.Model(cluster.Nodes[:w.machines], w.jobs, placement.Setting{})
	return w
}

func (w *walk) anyMove() solver.Move {
	return solver.Move{Job: w.random.IntN(len(w.jobs)), To: w.random.IntN(w.machines)}
}

func (w *walk) expects(move solver.Move) bool {
	others := slices.Clone(w.fixed)
	for job, node := range w.at {
		if pod := w.jobs[job].Pod; job != move.Job && node != nil {
			others = append(others, seat{Pod: pod, labels: pod.Labels, node: node})
		}
	}
	return w.allows(w.jobs[move.Job], others, w.at[move.Job], w.Nodes[move.To])
}

func TestAllowsMatchesTheDefinitions(t *testing.T) {
	verdicts := map[string]int{}
	for seed := range uint64(200) {
		w := newWalk(seed)
		state := w.model.NewState()
		for step := range 80 {
			move := w.anyMove()
			if w.at[move.Job] == w.Nodes[move.To] {
				continue
			}
			if w.model.Allowed(move.Job).Has(move.To) {
				got, reason := state.Allows(move.Job, move.To), state.Refusal(move.Job, move.To)
				if want := w.expects(move); got != want || got != (reason == "") {
					t.Fatalf("seed %d, step %d: Allows(%v) = %t (%s), want %t", seed, step, move, got, reason, want)
				}
				verdicts[reason]++
			}
			if step%2 == 0 {
				// The solver leaves out the jobs of class zero.
				if w.at[move.Job] = w.Nodes[move.To]; w.model.RuleClass(move.Job) != 0 {
					state.Move(move.Job, move.To)
				}
			}
		}
	}
	// Acceptance, and the thirteen refusals that depend on other pods.
	if len(verdicts) != 14 || verdicts[""] < 1000 {
		t.Errorf("the walks do not reach every verdict: %v", verdicts)
	}
}

func (w *walk) allVerdicts(state *placement.State) []bool {
	var verdicts []bool
	for job := range w.jobs {
		for machine := range w.machines {
			verdicts = append(verdicts, state.Allows(job, machine))
		}
	}
	return verdicts
}

func TestStatesAreIndependentAndMovesCanBeUndone(t *testing.T) {
	for seed := range uint64(40) {
		w := newWalk(seed)
		moved, untouched := w.model.NewState(), w.model.NewState()
		want := w.allVerdicts(untouched)
		for range 100 {
			move := w.anyMove()
			moved.Move(move.Job, move.To-1) // Sometimes to no machine.
		}
		if !slices.Equal(w.allVerdicts(untouched), want) || !slices.Equal(w.allVerdicts(w.model.NewState()), want) {
			t.Fatalf("seed %d: moves in one state changed another", seed)
		}
		for job, node := range w.at {
			moved.Move(job, slices.Index(w.Nodes, node))
		}
		if !slices.Equal(w.allVerdicts(moved), want) {
			t.Fatalf("seed %d: moving back did not restore the state", seed)
		}
	}
}

func TestMovesThatDoNotInteractIgnoreEachOther(t *testing.T) {
	independent, changed := 0, 0
	for seed := range uint64(200) {
		w := newWalk(seed)
		for range 300 {
			first, second := w.anyMove(), w.anyMove()
			if first.Job == second.Job {
				continue
			}
			interact := w.model.Interact(first, second)
			state := w.model.NewState()
			before := state.Refusal(second.Job, second.To)
			for _, stage := range []int{solver.NoMachine, first.To} {
				state.Move(first.Job, stage)
				switch after := state.Refusal(second.Job, second.To); {
				case after != before && !interact:
					t.Fatalf("seed %d: %v changes the verdict on %v from %q to %q", seed, first, second, before, after)
				case after != before:
					changed++
				case !interact:
					independent++
				}
			}
		}
	}
	if independent < 50000 || changed < 1000 {
		t.Errorf("%d independent stages and %d that matter: too few to tell", independent, changed)
	}
}
