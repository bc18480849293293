package dump

import (
	"io"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// coverage is what the input tells of how much of the cluster it holds.
type coverage struct {
	// listed kinds were asked for, so the cluster has none but those in the input, unless they also failed.
	listed, failed map[string]bool
	// kubectl cluster-info dump writes one list of each of these for a namespace.
	podLists, eventLists, replicationControllerLists int
	isMustGather, isCutInLog                         bool
}

func newCoverage() coverage { return coverage{listed: map[string]bool{}, failed: map[string]bool{}} }

func (c *coverage) hasListOf(kind *snapshot.Kind) bool {
	return c.listed[kind.Kind] && !c.failed[kind.Kind]
}

func (c *coverage) addList(itemType metav1.TypeMeta) {
	if kind := lookup(itemType); kind != nil {
		c.listed[kind.Kind] = true
	}
	switch itemType.Kind {
	case "Pod":
		c.podLists++
	case "Event":
		c.eventLists++
	case "ReplicationController":
		c.replicationControllerLists++
	}
}

func (c *coverage) addFile(file string) {
	c.isMustGather = c.isMustGather || strings.Contains(file, mustGatherFolder)
}

// readRecord reads a file in which a tool says what it listed or failed to, and reports whether it is one.
func (c *coverage) readRecord(file string, text io.Reader) bool {
	text = io.LimitReader(text, maxObjectBytes)
	if strings.HasSuffix(file, sonobuoyQueries) {
		c.readQueries(text)
		return true
	}
	resource, isErrors := strings.CutSuffix(path.Base(file), "-errors.json")
	if !isErrors || !strings.HasSuffix(path.Dir(file)+"/", troubleshootFolder) {
		return false
	}
	// The errors are in a list or by namespace. Each is a string.
	if record, _ := io.ReadAll(text); slices.Contains(record, '"') && kindCalled(resource) != nil {
		c.failed[kindCalled(resource).Kind] = true
	}
	return true
}

// readQueries is needed because Sonobuoy writes no file for an empty list.
func (c *coverage) readQueries(text io.Reader) {
	decoder := jsontext.NewDecoder(text)
	if opening, err := decoder.ReadToken(); err != nil || opening.Kind() != '[' {
		return
	}
	for {
		var query struct {
			Resource string         `json:"queryobj"`
			Error    jsontext.Value `json:"error"`
		}
		if json.UnmarshalDecode(decoder, &query) != nil {
			return
		}
		switch kind := kindCalled(query.Resource); {
		case kind == nil, query.Resource == "Nodes": // That one also stands for the kubelets' settings.
		case len(query.Error) == 0 || query.Error.Kind() == 'n':
			c.listed[kind.Kind] = true
		default:
			c.failed[kind.Kind] = true
		}
	}
}

func (c *coverage) warnings() (warnings []string) {
	if len(c.failed) > 0 {
		warnings = append(warnings, "the bundle says that it could not list all objects of these kinds: "+strings.Join(slices.Sorted(maps.Keys(c.failed)), ", "))
	}
	return warnings
}

// lacksPods says how the input shows that it is without some of the cluster's pods, and what to do. It returns "" if it does not.
func (c *coverage) lacksPods(read *snapshot.Snapshot) string {
	// Every cluster has more namespaces than the two that are dumped by default.
	fewNamespaces := c.podLists > 0 && c.podLists <= 2 && c.eventLists == c.podLists && c.replicationControllerLists == c.podLists
	switch {
	case c.isMustGather:
		return "a must-gather holds only the namespaces that it inspected, so nodes may be fuller than they seem; add the other pods with: oc get pods -A -o json"
	case c.isCutInLog:
		return "the dump is cut short in a log, so later namespaces may be missing; make it again with: kubectl cluster-info dump --all-namespaces"
	case fewNamespaces:
		return "this dump holds the pods of only some namespaces, so nodes may be fuller than they seem; make it with: kubectl cluster-info dump --all-namespaces"
	case c.failed["Pod"]:
		return "the bundle could not list all pods, so nodes may be fuller than they seem; add them with: kubectl get pods -A -o json"
	case mostNodesAreBare(read):
		return "most nodes have no pod at all, not even a DaemonSet's, so namespaces seem to be missing; add them with: kubectl get pods -A -o json"
	}
	return ""
}

// mostNodesAreBare goes by the agents that a real cluster runs on every node.
func mostNodesAreBare(read *snapshot.Snapshot) bool {
	const fewestNodes, bareOfFive = 10, 4
	used := map[string]bool{}
	for _, pod := range read.Pods {
		used[pod.Spec.NodeName] = true
	}
	return len(read.Pods) > 0 && len(read.Nodes) >= fewestNodes && 5*(len(read.Nodes)-len(used)) > bareOfFive*len(read.Nodes)
}
