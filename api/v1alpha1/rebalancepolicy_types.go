package v1alpha1

import (
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
)

// The fields' rules are in internal/policy/rules.go and their defaults in defaults.go, from where make generate adds both to the CRD.

// RebalancePolicy says which nodes to keep in balance and how much disruption that may cause.
//
// +kubebuilder:object:root=true
// +kubebuilder:resource:scope=Cluster,shortName=rbp
// +kubebuilder:subresource:status
// +kubebuilder:printcolumn:name="Mode",type=string,JSONPath=".spec.mode"
// +kubebuilder:printcolumn:name="Phase",type=string,JSONPath=".status.phase"
// +kubebuilder:printcolumn:name="Peak",type=string,JSONPath=".status.peak"
// +kubebuilder:printcolumn:name="Planned",type=string,JSONPath=".status.plan.peakAfter"
// +kubebuilder:printcolumn:name="Moves",type=string,JSONPath=".status.progress"
// +kubebuilder:printcolumn:name="Budget Left",type=integer,JSONPath=".status.budget.movesLeft"
// +kubebuilder:printcolumn:name="Plan",type=string,JSONPath=".status.plan.id"
// +kubebuilder:printcolumn:name="Bound",type=string,JSONPath=".status.plan.lowerBound",priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=".metadata.creationTimestamp"
type RebalancePolicy struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec is what the operator asks for. An empty spec is valid and moves nothing.
	// +optional
	Spec RebalancePolicySpec `json:"spec"`
	// Status is the plan, its progress and the budget.
	// +optional
	Status RebalancePolicyStatus `json:"status,omitzero"`
}

// RebalancePolicyList is a list of policies.
//
// +kubebuilder:object:root=true
type RebalancePolicyList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []RebalancePolicy `json:"items"`
}

// RebalancePolicySpec is what the operator asks for.
type RebalancePolicySpec struct {
	// Mode is Plan to only report, Approve to act once a plan's id is approved, or Auto.
	Mode Mode `json:"mode,omitempty"`
	// NodeSelector picks the nodes to balance. Where two policies select one node, the older wins.
	NodeSelector *metav1.LabelSelector `json:"nodeSelector,omitempty"`
	// NamespaceSelector picks the namespaces whose pods may move. Other pods are fixed load.
	NamespaceSelector *metav1.LabelSelector `json:"namespaceSelector,omitempty"`
	// PodSelector picks the pods that may move. Other pods are fixed load.
	PodSelector *metav1.LabelSelector `json:"podSelector,omitempty"`
	// Resources are balanced. All other resources must still fit.
	Resources []corev1.ResourceName `json:"resources,omitempty"`
	// Goal is BestWithinBudget, or CheapestBest for the best peak (or targetPeak) at the least cost.
	Goal Goal `json:"goal,omitempty"`
	// TargetPeak is a peak that is good enough for CheapestBest, in percent: 80 or "82.5%". Under the objective FewestNodes it caps every node, and is 90 if left out.
	// +kubebuilder:validation:XIntOrString
	TargetPeak *intstr.IntOrString `json:"targetPeak,omitempty"`
	// Tolerance is in percentage points: no move for balance goes between nodes whose loads differ by less.
	Tolerance *int32 `json:"tolerance,omitempty"`
	// Budget is the hard limit on disruption.
	Budget Budget `json:"budget,omitzero"`
	// Cost prices a move.
	Cost CostModel `json:"cost,omitzero"`
	// Drain says which nodes are emptied.
	Drain Drain `json:"drain,omitzero"`
	// Method is Evict, Surge (wherever a surge is possible) or SurgeWhenNeeded (only where an eviction would cause downtime or is not allowed).
	Method MethodPolicy `json:"method,omitempty"`
	// Replicas is KeepApart, so that no optional move gathers a workload's replicas on a node or in one zone, or Ignore.
	Replicas ReplicaPolicy `json:"replicas,omitempty"`

	// Repair lists the kinds of violation to mend: Required, for hard rules; Preferred, for preferences; and Replicas, for a workload
	// with no rule of its own whose replicas share a node or one zone.
	Repair []RepairKind `json:"repair,omitempty"`

	// Pending is MakeRoom to move pods so that those which wait for a node fit, or Ignore.
	Pending PendingPolicy `json:"pending,omitempty"`

	// Survive is Node or Zone to keep room for the pods of any one node, or also of any one zone, or None.
	Survive Loss `json:"survive,omitempty"`

	// FreeMoves lists the turnover to use in Auto mode, with no eviction and no budget: ScaleDown chooses the pods that a
	// scale-down removes, and NewPods the nodes on which new pods land.
	FreeMoves []FreeMove `json:"freeMoves,omitempty"`

	// Allow lifts default protections for every selected pod.
	Allow Allow `json:"allow,omitzero"`
	// Keep adds protections, for pods that no label can select.
	Keep Keep `json:"keep,omitzero"`
	// Pace limits when and how fast pods move.
	Pace Pace `json:"pace,omitzero"`
	// Load says whether requests or measured use are balanced.
	Load Load `json:"load,omitzero"`
	// Objective is Makespan (the peak), FewestNodes (the nodes in use), or TotalFlowTime for batch pods that declare their work.
	Objective Objective `json:"objective,omitempty"`
	// Algorithm is a name from `evenkeel solve --list`. Leave it out for the default.
	Algorithm string `json:"algorithm,omitempty"`
}

// Mode says how far a policy may go by itself.
type Mode string

// The modes.
const (
	ModePlan    Mode = "Plan"
	ModeApprove Mode = "Approve"
	ModeAuto    Mode = "Auto"
)

// Goal says how balance and cost are traded.
type Goal string

// The goals.
const (
	GoalBestWithinBudget Goal = "BestWithinBudget"
	GoalCheapestBest     Goal = "CheapestBest"
)

// Objective is the quantity that plans lower.
type Objective string

// The objectives.
const (
	ObjectiveMakespan      Objective = "Makespan"
	ObjectiveTotalFlowTime Objective = "TotalFlowTime"
	ObjectiveFewestNodes   Objective = "FewestNodes"
)

// FreeMove is a way to move load without evicting a pod.
type FreeMove string

// The free moves.
const (
	FreeScaleDown FreeMove = "ScaleDown"
	FreeNewPods   FreeMove = "NewPods"
)

// RepairKind is a kind of violation.
type RepairKind string

// The kinds of violation.
const (
	RepairRequired  RepairKind = "Required"
	RepairPreferred RepairKind = "Preferred"
	RepairReplicas  RepairKind = "Replicas"
)

// PendingPolicy says whether pods move for those that wait for a node.
type PendingPolicy string

// The choices for pods that wait.
const (
	PendingIgnore   PendingPolicy = "Ignore"
	PendingMakeRoom PendingPolicy = "MakeRoom"
)

// MethodPolicy chooses between evicting and surging.
type MethodPolicy string

// The choices of method.
const (
	AlwaysEvict       MethodPolicy = "Evict"
	SurgeWhenPossible MethodPolicy = "Surge"
	SurgeWhenNeeded   MethodPolicy = "SurgeWhenNeeded"
)

// ReplicaPolicy says whether moves keep a workload's replicas apart.
type ReplicaPolicy string

// The choices for replicas.
const (
	ReplicasKeepApart ReplicaPolicy = "KeepApart"
	ReplicasIgnore    ReplicaPolicy = "Ignore"
)

// Budget is the hard limit on disruption.
type Budget struct {
	// MaxMoves is the most moves in any window: a count, or a percentage of the pods on the selected nodes, rounded down.
	// +kubebuilder:validation:XIntOrString
	MaxMoves *intstr.IntOrString `json:"maxMoves,omitempty"`
	// ReservedForDrains is the part of maxMoves that only drains may spend: a count, or a percentage of maxMoves, rounded down. They get the same share of maxCost.
	// +kubebuilder:validation:XIntOrString
	ReservedForDrains *intstr.IntOrString `json:"reservedForDrains,omitempty"`
	// MaxCost is the most cost in any window. Leave it out for no limit on cost.
	MaxCost *int64 `json:"maxCost,omitempty"`
	// Window is how long a move counts against the budget.
	// +kubebuilder:validation:Type=string
	Window *metav1.Duration `json:"window,omitempty"`
	// MaxConcurrent is the most moves in flight.
	MaxConcurrent *int32 `json:"maxConcurrent,omitempty"`
}

// CostModel prices a move. The pod annotation evenkeel.dev/move-cost replaces base and perGiBMemory.
type CostModel struct {
	// Base is the price of every move.
	Base *int64 `json:"base,omitempty"`
	// PerGiBMemory is added for each GiB of memory that the pod requests; the sum is rounded up.
	PerGiBMemory int64 `json:"perGiBMemory,omitempty"`
	// CrossZone is added when the pod changes zone.
	CrossZone int64 `json:"crossZone,omitempty"`
	// WarmUpPercent is the extra load that a pod brings to its new node, as a percentage of its own.
	WarmUpPercent int32 `json:"warmUpPercent,omitempty"`
	// MaxPerNodeFreed is the most that the objective FewestNodes pays to empty a node of the median price or size, and in proportion for any other. Left out, there is no limit.
	MaxPerNodeFreed *int64 `json:"maxPerNodeFreed,omitempty"`
}

// Drain says which nodes are emptied, besides those annotated evenkeel.dev/drain.
type Drain struct {
	// Cordoned is Evacuate to move pods off cordoned nodes, or Leave.
	Cordoned CordonAction `json:"cordoned,omitempty"`
	// ByOthers is what happens when another tool drains a node. Follow steers the replacements. Surge, in Auto mode, also holds off
	// the eviction of a pod that would go down or block the drain until its replacement is Ready, for at most pace.phaseTimeout.
	ByOthers ByOthersAction `json:"byOthers,omitempty"`
}

// ByOthersAction is what happens when another tool drains a node.
type ByOthersAction string

// The actions for another tool's drain.
const (
	ByOthersFollow ByOthersAction = "Follow"
	ByOthersSurge  ByOthersAction = "Surge"
)

// CordonAction is what happens to the pods of a cordoned node.
type CordonAction string

// The actions for a cordoned node.
const (
	CordonEvacuate CordonAction = "Evacuate"
	CordonLeave    CordonAction = "Leave"
)

// Allow lifts default protections.
type Allow struct {
	// EmptyDir lets pods with a disk-backed emptyDir move. Its content is lost.
	EmptyDir bool `json:"emptyDir,omitempty"`
	// HostPath lets pods with a hostPath volume move.
	HostPath bool `json:"hostPath,omitempty"`
	// Jobs lets the pods of Jobs move. They lose the work done so far.
	Jobs bool `json:"jobs,omitempty"`

	// Scratch lets pods move whose emptyDirs look like scratch space, by name or mount path: tmp, cache, logs, sockets. Their content is lost.
	Scratch bool `json:"scratch,omitempty"`

	// Downtime lets optional moves evict a single replica that cannot run twice. It is down until its replacement is Ready.
	Downtime bool `json:"downtime,omitempty"`

	// AddOns lets repair and the objective FewestNodes move pods in kube-system, while another copy serves. The scheduler picks their nodes.
	AddOns bool `json:"addOns,omitempty"`

	// Preferences lets the objective FewestNodes go against preferred affinity and anti-affinity, and against spread with ScheduleAnyway.
	Preferences bool `json:"preferences,omitempty"`

	// The lists are pointers so that Go programs can compare two values of Allow.

	// Controllers are more owners that recreate an evicted pod, each as group/Kind.
	// +listType=atomic
	Controllers *[]string `json:"controllers,omitempty"`

	// Schedulers are more values of schedulerName that stand for the stock scheduler with its default filters.
	// +listType=atomic
	Schedulers *[]string `json:"schedulers,omitempty"`
}

// Keep names pods that the policy never moves, not even for a drain. A pod stays if any field applies to it.
type Keep struct {
	// WithLocalStorage keeps the pods that have any emptyDir or hostPath volume, even one that Evenkeel takes to be harmless.
	WithLocalStorage bool `json:"withLocalStorage,omitempty"`
	// WithVolumeClaim keeps the pods that mount a PersistentVolumeClaim.
	WithVolumeClaim bool `json:"withVolumeClaim,omitempty"`
	// WithResourceClaim keeps the pods that claim devices.
	WithResourceClaim bool `json:"withResourceClaim,omitempty"`
	// WithoutDisruptionBudget keeps the pods that no PodDisruptionBudget selects.
	WithoutDisruptionBudget bool `json:"withoutDisruptionBudget,omitempty"`
	// PriorityFrom keeps the pods that have this priority or a higher one.
	PriorityFrom *int32 `json:"priorityFrom,omitempty"`
	// ReplicasBelow keeps the pods of workloads that have fewer replicas than this.
	ReplicasBelow int32 `json:"replicasBelow,omitempty"`
	// OwnerKinds keeps the pods whose controller is of one of these kinds, such as StatefulSet.
	// +listType=atomic
	OwnerKinds []string `json:"ownerKinds,omitempty"`
}

// Pace limits when and how fast pods move.
type Pace struct {
	// MaxPerNode is the most moves in flight out of one node, and the most into one node.
	MaxPerNode *int32 `json:"maxPerNode,omitempty"`
	// MaxPerWorkload is the most moves in flight for one workload.
	MaxPerWorkload *int32 `json:"maxPerWorkload,omitempty"`
	// Settle is how long the cluster must be quiet before a new plan. Endless change delays a plan by at most eight times this.
	// +kubebuilder:validation:Type=string
	Settle *metav1.Duration `json:"settle,omitempty"`
	// MinPodAge is how long a pod must have run before it moves for balance, and have been Ready before a move relies on it to serve.
	// +kubebuilder:validation:Type=string
	MinPodAge *metav1.Duration `json:"minPodAge,omitempty"`
	// Cooldown is how long a moved pod, a workload whose move went wrong or whose replica restarted, and a node that lost readiness are left alone.
	// +kubebuilder:validation:Type=string
	Cooldown *metav1.Duration `json:"cooldown,omitempty"`
	// PhaseTimeout is how long a move may stay in one phase, beyond the pod's grace period where it waits for that.
	// +kubebuilder:validation:Type=string
	PhaseTimeout *metav1.Duration `json:"phaseTimeout,omitempty"`
	// MaxFailures is the number of failed moves that holds a namespace back for a day, and the number of namespaces with a failed move
	// that halts the policy. A plan that succeeds whole clears the second count.
	MaxFailures *int32 `json:"maxFailures,omitempty"`
	// Windows are the times at which moves may start. Leave them out for any time.
	// +listType=atomic
	Windows []MaintenanceWindow `json:"windows,omitempty"`
}

// MaintenanceWindow is a recurring period in which moves may start.
type MaintenanceWindow struct {
	// Schedule is when the window opens, as five cron fields.
	Schedule string `json:"schedule"`
	// Duration is how long the window stays open.
	// +kubebuilder:validation:Type=string
	Duration metav1.Duration `json:"duration"`
	// TimeZone is the schedule's IANA time zone, such as Europe/Berlin.
	TimeZone string `json:"timeZone,omitempty"`
}

// Load says what is balanced. Requests must fit in any case.
type Load struct {
	// Source is Requests, MetricsAPI or Prometheus.
	Source LoadSource `json:"source,omitempty"`
	// Window is the period over which measured use is smoothed.
	// +kubebuilder:validation:Type=string
	Window *metav1.Duration `json:"window,omitempty"`
	// History is how much past use to plan on, such as 168h for a week. Leave it out to plan on the last window alone.
	// +kubebuilder:validation:Type=string
	History *metav1.Duration `json:"history,omitempty"`
	// Prometheus says where to ask for measured use.
	Prometheus *Prometheus `json:"prometheus,omitempty"`
}

// LoadSource is where a pod's load comes from.
type LoadSource string

// The sources of load.
const (
	LoadRequests   LoadSource = "Requests"
	LoadMetricsAPI LoadSource = "MetricsAPI"
	LoadPrometheus LoadSource = "Prometheus"
)

// Prometheus is a server and its queries. Each query returns one series a pod, labelled namespace and pod.
type Prometheus struct {
	// URL is the server's base address, without credentials: those go in a Secret that the chart mounts.
	URL string `json:"url"`
	// CPUQuery gives cores in use. The default reads cAdvisor's series.
	CPUQuery string `json:"cpuQuery,omitempty"`
	// MemoryQuery gives bytes in use. The default reads cAdvisor's series.
	MemoryQuery string `json:"memoryQuery,omitempty"`
}
