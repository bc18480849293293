package dump

import (
	"path"
	"regexp"
	"strings"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// What marks the bundle of each tool, in the path of a file.
const (
	troubleshootFolder = "/cluster-resources/"
	mustGatherFolder   = "/cluster-scoped-resources/"
	sonobuoyQueries    = "/meta/query-time.json"
)

// shortNames are kubectl's.
var shortNames = map[string]string{
	"Namespace": "ns", "Service": "svc", "ResourceQuota": "quota", "PersistentVolumeClaim": "pvc", "PersistentVolume": "pv",
	"Deployment": "deploy", "ReplicaSet": "rs", "StatefulSet": "sts", "PodDisruptionBudget": "pdb",
	"VerticalPodAutoscaler": "vpa", "RebalancePolicy": "rbp",
}

var sonobuoyName = regexp.MustCompile(`^([a-z0-9.-]+)_v\d\w*?_([a-z]+)$`)

// kindNamedBy returns the kind that a file is named after, or nil:
//
//	pdb.json, PodDisruptionBudgets.json, poddisruptionbudgets.policy.yaml
//	policy_v1_poddisruptionbudgets.json                  Sonobuoy
//	cluster-resources/pod-disruption-budgets/shop.json   troubleshoot.sh
func kindNamedBy(file string) *snapshot.Kind {
	name := path.Base(file)
	if at := strings.LastIndex(file, troubleshootFolder); at >= 0 {
		inside := strings.TrimPrefix(file[at+len(troubleshootFolder):], "custom-resources/")
		if strings.Count(inside, "/") > 1 {
			return nil
		}
		name, _, _ = strings.Cut(inside, "/")
	}
	name = strings.ToLower(strings.TrimSuffix(dataName.ReplaceAllString(name, ""), ".txt"))
	if parts := sonobuoyName.FindStringSubmatch(name); parts != nil {
		name = strings.TrimSuffix(parts[2]+"."+parts[1], ".core")
	}
	return kindCalled(name)
}

// kindCalled takes a name as kubectl would, with or without its group.
func kindCalled(name string) *snapshot.Kind {
	name, group, hasGroup := strings.Cut(strings.ToLower(name), ".")
	name = strings.ReplaceAll(strings.ReplaceAll(name, "-", ""), "_", "")
	for _, kind := range snapshot.Kinds {
		short, hasShort := shortNames[kind.Kind]
		matches := name == kind.Resource || strings.EqualFold(name, kind.Kind) || hasShort && (name == short || name == short+"s")
		if matches && (!hasGroup || group == kind.Group) {
			return kind
		}
	}
	return nil
}
