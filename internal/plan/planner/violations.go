package planner

import (
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
)

// Violations counts the rules that pods break, of every kind, as those jobs move among the policy's nodes.
func (c *Cluster) Violations(jobs []placement.Job) *placement.Violations {
	setting := placement.Setting{WorkloadOf: c.WorkloadOf, Audit: c.audit()}
	setting.Audit.Enforced = placement.Kinds{}
	return c.Placement.Model((&aim.Instance{View: c.View}).Machines(), jobs, setting).Violations()
}
