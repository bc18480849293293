package clusterstate

import (
	"cmp"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/version"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

const (
	// UpgradeStall is how long an upgrade may make no progress before optional moves resume.
	// GKE waits up to an hour for one node's disruption budgets, and by default soaks a blue-green upgrade for as long.
	UpgradeStall = 2 * time.Hour
	// longestUnseenUpgrade is how old a pool's newest build may be for a new node to count as progress, where nothing is
	// on record. After that the pool is taken to be mixed for good, with an autoscaler that adds nodes.
	longestUnseenUpgrade = 24 * time.Hour
)

// build is the nodes of one pool that were made alike.
type build struct {
	nodes []*Node
	// release is nil if the kubelet's version cannot be read.
	release *version.Version
	// first and last are when its nodes came up.
	first, last time.Time
}

func (b *build) add(node *Node) {
	up := node.CreationTimestamp.Time
	for i := range node.Status.Conditions {
		// A node that is upgraded in place restarts.
		if ready := &node.Status.Conditions[i]; ready.Type == corev1.NodeReady && ready.Status == corev1.ConditionTrue {
			up = later(up, ready.LastTransitionTime.Time)
		}
	}
	if len(b.nodes) == 0 || up.Before(b.first) {
		b.first = up
	}
	b.nodes, b.last = append(b.nodes, node), later(b.last, up)
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func compareReleases(a, b *build) int {
	switch {
	case a.release == nil || b.release == nil || a.release.EqualTo(b.release):
		return 0
	case a.release.LessThan(b.release):
		return -1
	}
	return 1
}

func compareBuilds(a, b *build) int { return cmp.Or(compareReleases(a, b), a.first.Compare(b.first)) }

// pools groups the workers into builds. Nodes of one pool that need different images anyway are kept apart.
func (v *View) pools() (pools [][]*build) {
	type poolKey struct {
		name, os, architecture string
		accelerated            bool
	}
	type buildKey struct {
		poolKey
		text string
	}
	places, builds := map[poolKey]int{}, map[buildKey]*build{}
	for _, node := range v.Nodes {
		if node.Special {
			continue
		}
		key := buildKey{poolKey{
			cmp.Or(ecosystem.PoolOf(node.Node), ecosystem.MachineConfigPoolOf(node.Node), node.Labels[corev1.LabelInstanceTypeStable]),
			node.Labels[corev1.LabelOSStable], node.Labels[corev1.LabelArchStable], node.Allocatable.Other["nvidia.com/gpu"] > 0,
		}, ecosystem.BuildOf(node.Node)}
		if builds[key] == nil {
			if _, known := places[key.poolKey]; !known {
				places[key.poolKey], pools = len(pools), append(pools, nil)
			}
			release, _ := version.ParseGeneric(node.Status.NodeInfo.KubeletVersion)
			builds[key] = &build{release: release}
			pools[places[key.poolKey]] = append(pools[places[key.poolKey]], builds[key])
		}
		builds[key].add(node)
	}
	return pools
}

// upgradeSigns are what the nodes alone say of an upgrade.
type upgradeSigns struct {
	outdated, affected []*Node
	// mixed is set if some pool has both old and new nodes, or marked ones.
	mixed bool
	// began is when the newest build appeared, and active when the upgrade last showed life.
	began, active time.Time
}

func (v *View) readUpgrade() (signs upgradeSigns) {
	signs.began = time.Unix(0, 0) // A status cannot hold the zero time.
	pools := v.pools()
	if len(pools) == 0 {
		return signs
	}
	all := slices.Concat(pools...)
	latest := slices.MaxFunc(all, func(a, b *build) int { return cmp.Or(compareReleases(a, b), b.first.Compare(a.first)) })
	// A pool that is made with a later release than any before is the new side of a blue-green upgrade.
	green := slices.ContainsFunc(all, func(old *build) bool { return compareReleases(old, latest) < 0 && old.first.Before(latest.first) })
	if green {
		signs.began, signs.active = latest.first, latest.first
	}
	for _, pool := range pools {
		newest, before := slices.MaxFunc(pool, compareBuilds), len(signs.outdated)
		for _, each := range pool {
			signs.read(each, newest, latest, v.Now)
		}
		for _, each := range pool {
			if len(signs.outdated) > before || green && v.Now.Sub(each.first) < longestUnseenUpgrade {
				signs.affected = append(signs.affected, each.nodes...)
			}
		}
	}
	return signs
}

// read compares a build with the newest of its pool, and with the one that has the latest release of all.
func (s *upgradeSigns) read(each, newest, latest *build, now time.Time) {
	behind := compareBuilds(each, newest) < 0
	if behind {
		s.mixed, s.began = true, later(s.began, newest.first)
	}
	if behind && now.Sub(newest.first) < longestUnseenUpgrade {
		s.active = later(s.active, newest.last)
	}
	for _, node := range each.nodes {
		marked := ecosystem.MarkedOutdated(node.Node)
		if marked || behind && node.DrainedByOthers {
			s.mixed, s.active = true, now
		}
		if marked || behind || compareReleases(each, latest) < 0 {
			s.outdated = append(s.outdated, node)
		}
	}
}

// findUpgrade marks the pools that are being replaced. The stored plan remembers the progress, which the nodes do not show.
func (v *View) findUpgrade() {
	signs := v.readUpgrade()
	if len(signs.outdated) == 0 {
		return
	}
	waiting := slices.DeleteFunc(slices.Clone(signs.outdated), func(node *Node) bool { return node.Spec.Unschedulable || node.Draining })
	found := v1alpha1.Upgrade{OutdatedNodes: int32(len(waiting)), ProgressedAt: metav1.NewTime(later(signs.active, signs.began).Truncate(time.Second))}
	switch stored := cmp.Or(v.Policy.Status.Plan, &v1alpha1.Plan{}).Upgrade; {
	case stored == nil || signs.began.After(stored.ProgressedAt.Time):
	case found.OutdatedNodes < stored.OutdatedNodes:
		found.ProgressedAt = metav1.NewTime(v.Now.Truncate(time.Second))
	default:
		found = *stored
	}
	stalls := found.ProgressedAt.Add(UpgradeStall)
	if found.Stalled = !stalls.After(v.Now); !found.Stalled || signs.mixed {
		v.Upgrade = &found
	}
	if found.Stalled {
		return
	}
	v.Recheck(stalls)
	for _, node := range signs.affected {
		node.Upgrading = true
	}
	for _, node := range signs.outdated {
		node.Outdated = true
	}
}
