package anonymize

import (
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/randfill"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement/scenario"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// outline lists a plan's moves and pins, under the names that rename gives.
func outline(t *testing.T, cluster *snapshot.Snapshot, rename func(string) string) (moves, pins []string) {
	t.Helper()
	state, err := clusterstate.New(cluster)
	if err != nil {
		t.Fatal(err)
	}
	policy := &v1alpha1.RebalancePolicy{}
	policy.Spec.Allow.Scratch = true
	policy.Spec.Default()
	result, err := planner.Estimate(t.Context(), clusterstate.Input{State: state, Policy: policy, Now: time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)})
	if err != nil {
		t.Fatal(err)
	}
	for _, move := range result.Plan.Moves {
		moves = append(moves, fmt.Sprintln(rename(move.Namespace), rename(move.Pod), rename(move.To), rename(move.Workload), move.Method, move.Cost))
	}
	for _, pod := range result.Pinned {
		for _, pin := range pod.Pins {
			pins = append(pins, fmt.Sprintln(rename(pod.Name), pin.Reason, pin.Allow.Field))
		}
	}
	slices.Sort(pins)
	return moves, pins
}

func TestThePlanStaysTheSame(t *testing.T) {
	clusters := []*snapshot.Snapshot{synth.Managed(), synth.Generate(synth.Options{Seed: 1, Nodes: 20, Empty: 3, Cordoned: 1, Constrained: true})}
	for seed := range uint64(30) {
		cluster := scenario.New(seed).Cluster(8, 40)
		for _, pod := range cluster.Pods {
			pod.OwnerReferences = synth.OwnedBy("v1", "ReplicationController", pod.Name, types.UID(pod.Name))
		}
		cluster.Nodes[0].Spec.Unschedulable, cluster.Nodes[0].Annotations = true, map[string]string{v1alpha1.AnnotationDrain: "true"}
		clusters = append(clusters, cluster)
	}
	moved := 0
	for i, cluster := range clusters {
		hidden, names := Snapshot(cluster)
		wantMoves, wantPins := outline(t, cluster, names.Of)
		moves, pins := outline(t, hidden, func(name string) string { return name })
		if diff := cmp.Diff(slices.Concat(wantMoves, wantPins), slices.Concat(moves, pins)); diff != "" {
			t.Errorf("cluster %d: %s", i, diff)
		}
		moved += min(len(moves), 1)
	}
	if moved < len(clusters)/2 {
		t.Errorf("only %d of %d plans have moves", moved, len(clusters))
	}
}

func TestNoTextSurvivesInAnyField(t *testing.T) {
	shapes := []string{"secret%d", "Secret%d", "secret.example/secret-%d", "kubernetes.io/secret%d", "Deployment/secret%d", "requests.secret/%d", "/tmp/secret%d", "7345734573%d"}
	text := func(c randfill.Continue) string { return fmt.Sprintf(shapes[c.Intn(len(shapes))], c.Intn(1000)) }
	filler := randfill.NewWithSeed(1).NilChance(0).NumElements(1, 2).Funcs(
		func(s *string, c randfill.Continue) { *s = text(c) },
		func(s *types.UID, c randfill.Continue) { *s = types.UID(text(c)) },
		func(s *corev1.ResourceName, c randfill.Continue) { *s = corev1.ResourceName(text(c)) },
		func(s *corev1.NodeConditionType, c randfill.Continue) { *s = corev1.NodeConditionType(text(c)) },
		func(s *intstr.IntOrString, _ randfill.Continue) { *s = intstr.FromString("10%") },
		func(*metav1.FieldsV1, randfill.Continue) {},
		func(raw *runtime.RawExtension, c randfill.Continue) { raw.Raw = fmt.Appendf(nil, "%q", text(c)) },
	).SkipFieldsWithPattern(regexp.MustCompile(`^(Schedule|TimeZone|Algorithm|DeclaredFeatures|BindMountOptions)$`)) // These hold no names.
	cluster := &snapshot.Snapshot{Usage: map[types.NamespacedName]snapshot.Usage{{Namespace: "secret", Name: "secret"}: {}}}
	makers := []func() snapshot.Object{func() snapshot.Object { return &workload.Custom{} }}
	for _, kind := range snapshot.Kinds {
		makers = append(makers, kind.New)
	}
	for _, newObject := range makers {
		for range 3 {
			object := newObject()
			filler.Fill(object)
			object.GetAnnotations()[v1alpha1.AnnotationPin] = "a secret reason"
			object.GetAnnotations()["evenkeel.dev/secret"] = "true"
			snapshot.StripObject(object)
			cluster.Add(object)
		}
	}
	leak := regexp.MustCompile(`(?i).{0,60}(secret(\d|["./ ])|7345734573).{0,20}`)
	cluster.Pods[0].Name, cluster.Pods[0].OwnerReferences = "account-7345734573", synth.OwnedBy("secret.example/v1", "Secret1", "secret2", "secret3")
	written := func(cluster *snapshot.Snapshot) []byte {
		all, err := json.Marshal(cluster.Objects())
		if err != nil {
			t.Fatal(err)
		}
		return fmt.Appendf(all, "%v", cluster.Usage)
	}
	before := written(cluster)
	hidden, _ := Snapshot(cluster)
	if found := leak.FindAll(written(hidden), 5); found != nil || !leak.Match(before) {
		t.Errorf("found %q", found)
	}
	if !reflect.DeepEqual(before, written(cluster)) {
		t.Error("the original was changed")
	}
}

func TestAProfileStaysWithItsPods(t *testing.T) {
	original := &snapshot.Snapshot{History: history.New(synth.Epoch, time.Hour, 1)}
	for _, job := range []string{"report-29512345", "report-29512405"} {
		original.Pods = append(original.Pods, &corev1.Pod{ObjectMeta: metav1.ObjectMeta{
			Namespace: "shop", Name: job + "-x7k2p", OwnerReferences: []metav1.OwnerReference{{APIVersion: "batch/v1", Kind: "Job", Name: job, Controller: new(true)}},
		}})
	}
	original.History.Set(history.Key{Namespace: "shop", Workload: "report"}, []float64{1}, nil)
	hidden, _ := Snapshot(original)
	state, err := clusterstate.New(hidden)
	if err != nil {
		t.Fatal(err)
	}
	for _, pod := range hidden.Pods {
		if _, found := hidden.History.Profile(state.HistoryKey(pod)); !found {
			t.Errorf("%s has no profile among %v", pod.Name, hidden.History.Keys())
		}
	}
}
