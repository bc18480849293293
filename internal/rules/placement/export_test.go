package placement

import "slices"

// SplitBeyond sets how many groups with a part in common stay whole.
func (c *Cluster) SplitBeyond(overlaps int) { c.mostOverlaps = overlaps }

// Splits reports whether some job is selected by a split term of its audit.
func (m *Model) Splits() bool {
	return slices.ContainsFunc(m.violations.pods, func(pod auditedPod) bool { return len(pod.class.roots) > 0 })
}

// MostCounters is the most that a move of one job changes.
func (m *Model) MostCounters() (most int) {
	for job := range m.jobs {
		most = max(most, len(m.jobs[job].class.counters), len(m.violations.pods[job].class.counters))
	}
	return most
}
