package cli

import (
	"encoding/json"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// twoZones has nodes a and b in zone x, and c in zone y, each with two of four cores in use.
func twoZones(t *testing.T) *scene.Scene {
	s := scene.New(t, 4, 4, 4)
	s.Zones("x", "x", "y")
	for _, node := range s.Nodes {
		node.Labels["eks.amazonaws.com/nodegroup"] = "general"
	}
	s.Deploy("web", 1000, "abbcc")
	s.Deploy("db", 1000, "a", func(spec *corev1.PodSpec) {
		spec.Volumes = []corev1.Volume{{Name: "data", VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}}}
	})
	return s
}

const zoneX = corev1.LabelTopologyZone + "=x"

func TestLose(t *testing.T) {
	s := twoZones(t)
	runOn(t, &s.Cluster, "plan", "--drain", "a").expect(t, 2, "No:")
	runOn(t, &s.Cluster, "plan", "--lose", "a", "--max-moves", "0").expect(t, 0,
		"Yes: if a failed, the other nodes would have room for the 2 pods there.", "2 pods would come back", "1 workload would have no replica up meanwhile", "shop/Deployment/db")
	runOn(t, &s.Cluster, "plan", "--lose", zoneX).expect(t, 2,
		"2 of the 4 pods there would stay Pending", "Adding 1 node to pool general (like c) would leave none Pending.", "no node that suits it has enough cpu free")
	runOn(t, &s.Cluster, "plan", "--lose", zoneX, "--add-node", "c").expect(t, 0, "Yes:")
	runOn(t, &s.Cluster, "plan", "--lose", "a,b", "--lose", "node/c").expect(t, 2, "More nodes like those that are left would not help.")
	runOn(t, &s.Cluster, "plan", "--lose", zoneX+",kubernetes.io/hostname!=a").expect(t, 0, "Yes: if b failed")

	s.Ballast("c", 0)
	var found report.Loss
	if err := json.Unmarshal([]byte(runOn(t, &s.Cluster, "plan", "--lose", "c", "-o", "json").expect(t, 2).stdout), &found); err != nil {
		t.Fatal(err)
	}
	if found.Survives != v1alpha1.AnswerNo || len(found.Returning) != 2 || len(found.Lost) != 1 || found.Lost[0].Reason != "it has no controller" || len(found.Down) != 0 {
		t.Errorf("got %+v", found)
	}
}

func TestEachPoolThatIsShortGetsNodes(t *testing.T) {
	s := scene.New(t, 4, 4, 8, 8)
	s.Zones("x", "y", "x", "y")
	for i, pool := range []string{"small", "small", "large", "large"} {
		s.Nodes[i].Labels["agentpool"] = pool
	}
	s.Deploy("web", 3000, "ab", scene.OnlyOn("agentpool", "small"))
	s.Deploy("db", 7000, "cd", scene.OnlyOn("agentpool", "large"))
	runOn(t, &s.Cluster, "plan", "--lose", zoneX).expect(t, 2, "Adding 1 node to pool small (like b) and 1 node to pool large (like d) would leave none Pending.")
}

func TestDrainTakesASelector(t *testing.T) {
	runOn(t, &twoZones(t).Cluster, "plan", "--drain", corev1.LabelTopologyZone+" in (y,z)").expect(t, 0,
		"Yes: c can be emptied with 2 moves", "Afterwards the cluster would no longer survive the loss of a node")
}

func TestEveryPlanSaysWhatIsSurvived(t *testing.T) {
	for _, format := range []string{"table", "html"} {
		runOn(t, &twoZones(t).Cluster, "plan", "-o", format).expect(t, 0,
			"Survives a node: yes (the worst case is a).", "Survives a zone: no (losing zone x would leave 2 pods Pending).")
	}
}

func TestBadLossesAreRefused(t *testing.T) {
	for want, args := range map[string][]string{
		`has no node "d"`:      {"--lose", "d"},
		"matches pool=none":    {"--lose", "pool=none"},
		"is no label selector": {"--lose", "zone in (x"},
		"and it is empty":      {"--lose", ""},
		"cannot go with":       {"--lose", "a", "--drain", "b"},
		"has no HTML output":   {"--lose", "a", "-o", "html"},
	} {
		runOn(t, &twoZones(t).Cluster, append([]string{"plan"}, args...)...).expect(t, 1, want)
	}
}
