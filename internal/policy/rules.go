// Package policy states the rules of a RebalancePolicy, once. The CRD gets them from [Rules] by make generate, and
// its defaults from [v1alpha1.RebalancePolicySpec.Default]. The command line and the planner apply the same rules in Go,
// because setting up the API server's validator would cost every controller several MiB of memory.
package policy

import (
	"slices"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

const (
	million = 1_000_000
	// longestQualifiedName is a domain, a slash and a name.
	longestQualifiedName = 317
	// longestHistory is a month.
	longestHistory = 31 * 24 * time.Hour
)

// CredentialsAdvice follows the name of a URL field for which [HoldsCredentials] is true.
const CredentialsAdvice = "must not hold credentials, which every reader of the policy would see: move them to a Secret with the keys url " +
	"and either token or username and password, and list it in the chart's prometheus.credentialSecrets"

var (
	credentials  = matches(`(?i)^https?://[^/]*@|[?&][^=&]*(token|key|secret|passw|auth)[^=&]*=`)
	durationForm = matches(`^([0-9]{1,5}([.][0-9]{1,9})?(ms|s|m|h)){1,4}$`)

	measured = field("load.source", oneOf(v1alpha1.LoadMetricsAPI, v1alpha1.LoadPrometheus))
	asks     = field("load.source", oneOf(v1alpha1.LoadPrometheus))
	packs    = field("objective", oneOf(v1alpha1.ObjectiveFewestNodes))

	repairKinds = []v1alpha1.RepairKind{v1alpha1.RepairRequired, v1alpha1.RepairPreferred, v1alpha1.RepairReplicas}
)

var groupAndKind = matches(`^[a-z0-9.-]*/[A-Z][A-Za-z0-9]*$`)

// NamesKind reports whether spec.allow.controllers could have that entry.
func NamesKind(entry string) bool {
	return len(entry) <= longestQualifiedName && groupAndKind.holds(entry)
}

// HoldsCredentials reports whether an address has a user, or a parameter whose name suggests a secret.
func HoldsCredentials(address string) bool { return credentials.holds(address) }

// Rules are all that a policy must keep. They see it before it is defaulted, so each must hold for a default.
// A rule that is added or tightened after a release needs unlessStored.
var Rules = slices.Concat(
	[]Rule{
		choices("spec.mode", v1alpha1.ModePlan, v1alpha1.ModeApprove, v1alpha1.ModeAuto),
		choices("spec.goal", v1alpha1.GoalBestWithinBudget, v1alpha1.GoalCheapestBest),
		choices("spec.objective", v1alpha1.ObjectiveMakespan, v1alpha1.ObjectiveTotalFlowTime, v1alpha1.ObjectiveFewestNodes),
		choices("spec.method", v1alpha1.AlwaysEvict, v1alpha1.SurgeWhenPossible, v1alpha1.SurgeWhenNeeded),
		choices("spec.replicas", v1alpha1.ReplicasKeepApart, v1alpha1.ReplicasIgnore),
		choices("spec.pending", v1alpha1.PendingIgnore, v1alpha1.PendingMakeRoom),
		choices("spec.survive", v1alpha1.LossNone, v1alpha1.LossNode, v1alpha1.LossZone),
		choices("spec.drain.cordoned", v1alpha1.CordonEvacuate, v1alpha1.CordonLeave),
		choices("spec.drain.byOthers", v1alpha1.ByOthersFollow, v1alpha1.ByOthersSurge),
		choices("spec.load.source", v1alpha1.LoadRequests, v1alpha1.LoadMetricsAPI, v1alpha1.LoadPrometheus),
		choices("spec.repair[]", repairKinds...),
		distinct("spec.repair"),
		maxItems("spec.repair", len(repairKinds)).since(Exported),
		choices("spec.freeMoves[]", v1alpha1.FreeScaleDown, v1alpha1.FreeNewPods),
		distinct("spec.freeMoves"),
		maxItems("spec.freeMoves", 2),
		choices("status.plan.violations[].kind", repairKinds...),

		someItems("spec.resources").forPlans(),
		maxItems("spec.resources", 8),
		distinct("spec.resources").forPlans(),
		maxLength("spec.resources[]", longestQualifiedName),
		must("spec.resources", each(matches(`^(cpu|memory|ephemeral-storage|pods)$|^hugepages-|/`)),
			"takes cpu, memory, ephemeral-storage, pods, hugepages-<size> or an extended resource such as nvidia.com/gpu"),

		must("spec.targetPeak", intOrString(between(1, 100), matches(`^(100|[1-9][0-9]?([.][0-9]{1,2})?)%$`)),
			"must be a percentage from 1 to 100, such as 80 or '82.5%'").forPlans(),
		maxLength("spec.targetPeak", 8),
		must("spec.tolerance", between(0, 100), "must be from 0 to 100 percentage points").forPlans(),
		maxLength("spec.algorithm", 63),

		must("spec.budget.maxCost", atLeast(0), "must not be negative"),
		within("spec.budget.maxConcurrent", 1, 1000),

		within("spec.cost.base", 0, million).forPlans(),
		within("spec.cost.perGiBMemory", 0, million).forPlans(),
		within("spec.cost.crossZone", 0, million).forPlans(),
		within("spec.cost.warmUpPercent", 0, 1000).forPlans(),
		within("spec.cost.maxPerNodeFreed", 0, million).forPlans(),

		maxItems("spec.allow.controllers", 64),
		maxLength("spec.allow.controllers[]", longestQualifiedName),
		must("spec.allow.controllers", each(groupAndKind),
			"takes group/Kind with no version, such as example.com/Database").forPlans(),
		maxItems("spec.allow.schedulers", 64),
		notEmpty("spec.allow.schedulers[]"),
		maxLength("spec.allow.schedulers[]", 253),

		positive("spec.pace.maxPerNode"),
		positive("spec.pace.maxPerWorkload"),
		positive("spec.pace.maxFailures"),
		maxItems("spec.pace.windows", 16),
		required("spec.pace.windows[]", "schedule"),
		required("spec.pace.windows[]", "duration"),
		maxLength("spec.pace.windows[].schedule", 128),
		must("spec.pace.windows[].schedule", matches(`^[-0-9A-Za-z*?,/]+( +[-0-9A-Za-z*?,/]+){4}$`), "must be five cron fields, such as '0 2 * * 1-5'"),
		maxLength("spec.pace.windows[].timeZone", 64),

		required("spec.load.prometheus", "url"),
		maxLength("spec.load.prometheus.url", 2048),
		must("spec.load.prometheus.url", matches(`^https?://[^/ ]+`), "must start with http:// or https:// and a host"),
		must("spec.load.prometheus.url", not(credentials), CredentialsAdvice).unlessStored(),

		must("spec.load.history", and(durationForm, and(lastsAtLeast(time.Hour), lastsAtMost(longestHistory))),
			"must be a duration from 1h to "+Short(longestHistory)+", such as 168h for a week").forPlans(),
		maxLength("spec.load.history", 32),

		across("load.history", implies(has("load.history"), measured), "needs measured use: set spec.load.source to MetricsAPI or Prometheus"),
		across("targetPeak", implies(has("targetPeak"), or(field("goal", oneOf(v1alpha1.GoalCheapestBest)), packs)),
			"needs spec.goal: CheapestBest or spec.objective: FewestNodes").forPlans(),
		across("resources", implies(and(measured, has("resources")), field("resources", each(oneOf("cpu", "memory")))),
			"may hold only cpu and memory when spec.load.source is measured use").forPlans(),
		across("objective", implies(field("objective", oneOf(v1alpha1.ObjectiveTotalFlowTime)), not(or(measured, has("targetPeak")))),
			": TotalFlowTime works on declared work, so it takes neither measured use in spec.load.source nor spec.targetPeak").forPlans(),
		across("cost.maxPerNodeFreed", implies(has("cost.maxPerNodeFreed"), packs), "needs spec.objective: FewestNodes"),
		across("load.prometheus", and(implies(asks, has("load.prometheus")), implies(has("load.prometheus"), asks)),
			"must be set when, and only when, spec.load.source is Prometheus"),
		across("algorithm", implies(and(packs, has("algorithm")), field("algorithm", oneOf("", "default"))),
			"cannot be chosen for spec.objective: FewestNodes; leave it out").unlessStored("objective", "algorithm").since(Given).forPlans(),
	},
	moves("spec.budget.maxMoves"),
	moves("spec.budget.reservedForDrains"),
	duration("spec.budget.window", time.Second),
	duration("spec.load.window", time.Second),
	duration("spec.pace.settle", 0),
	duration("spec.pace.minPodAge", 0),
	duration("spec.pace.cooldown", 0),
	duration("spec.pace.phaseTimeout", time.Second),
	duration("spec.pace.windows[].duration", time.Minute),
	selector("spec.nodeSelector"),
	selector("spec.namespaceSelector"),
	selector("spec.podSelector"),
)

func moves(path string) []Rule {
	form := intOrString(between(0, million), matches(`^(100|[1-9]?[0-9])%$`))
	return []Rule{must(path, form, "must be a count from 0 to 1000000, or a percentage from '0%' to '100%'").forPlans(), maxLength(path, 8)}
}

// duration does not hold a policy in a dump to the form, since Go writes some durations in another, such as 500µs.
func duration(path string, least time.Duration) []Rule {
	const demand = "must be a duration such as 30s, 10m or 24h"
	length := maxLength(path, 32).since(Exported)
	if least == 0 {
		return []Rule{must(path, durationForm, demand).since(Exported), length}
	}
	atLeast, lasts := "at least "+Short(least), lastsAtLeast(least)
	return []Rule{
		must(path, and(durationForm, lasts), demand+", and "+atLeast).since(Exported), length,
		{Path: path, holds: lasts.holds, demand: "must be " + atLeast},
	}
}

// selector leaves it to planning to find what else is wrong with one, as the API server does.
func selector(path string) []Rule {
	terms := path + ".matchExpressions[]"
	return []Rule{required(terms, "key").since(Given), required(terms, "operator").since(Given)}
}
