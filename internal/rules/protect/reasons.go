package protect

import (
	"fmt"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// Reason is a stable CamelCase name for why a pod stays.
type Reason string

// The reasons, besides those of single aims.
const (
	DaemonSet          Reason = "DaemonSet"
	Mirror             Reason = "Mirror"
	NodeHelper         Reason = "NodeHelper"
	Oversized          Reason = "Oversized"
	LiveMigration      Reason = "LiveMigration"
	Placeholder        Reason = "Placeholder"
	TiedToNode         Reason = "TiedToNode"
	PartOfGroup        Reason = "PartOfGroup"
	Terminating        Reason = "Terminating"
	Released           Reason = "Released"
	Moving             Reason = "Moving"
	StuckTerminating   Reason = "StuckTerminating"
	NodePinned         Reason = "NodePinned"
	NodeNotReady       Reason = "NodeNotReady"
	NodeCordoned       Reason = "NodeCordoned"
	PoolCordoned       Reason = "PoolCordoned"
	Upgrading          Reason = "Upgrading"
	NodeNotWorker      Reason = "NodeNotWorker"
	NoController       Reason = "NoController"
	ControllerGone     Reason = "ControllerGone"
	NotSelected        Reason = "NotSelected"
	Pinned             Reason = "Pinned"
	OutsideWindow      Reason = "OutsideWindow"
	DoNotDisrupt       Reason = "DoNotDisrupt"
	DrainLabel         Reason = "DrainLabel"
	EvictionResponders Reason = "EvictionResponders"
	SystemCritical     Reason = "SystemCritical"
	Evenkeel           Reason = "Evenkeel"
	UnknownController  Reason = "UnknownController"
	Job                Reason = "Job"
	Queued             Reason = "Queued"
	EmptyDir           Reason = "EmptyDir"
	HostPath           Reason = "HostPath"
	TemplateNamesNode  Reason = "TemplateNamesNode"
	TemplateDiffers    Reason = "TemplateDiffers"
	LocalVolume        Reason = "LocalVolume"
	VolumeMissing      Reason = "VolumeMissing"
	ResourceClaim      Reason = "ResourceClaim"
	OtherScheduler     Reason = "OtherScheduler"
	Unmodelled         Reason = "Unmodelled"
	QuotaExceeded      Reason = "QuotaExceeded"
	SeveralBudgets     Reason = "SeveralDisruptionBudgets"
	DisruptionBudget   Reason = "DisruptionBudget"
	NotSteerable       Reason = "NotSteerable"
	InvalidMoveCost    Reason = "InvalidMoveCost"
	SingleReplica      Reason = "SingleReplica"
	SurgeImpossible    Reason = "SurgeImpossible"
	RollingOut         Reason = "RollingOut"
	Scaling            Reason = "Scaling"
	NotReady           Reason = "NotReady"
	SizeUnknown        Reason = "SizeUnknown"
	ReplicaUnsteady    Reason = "ReplicaUnsteady"
	TooYoung           Reason = "TooYoung"
	RecentlyMoved      Reason = "RecentlyMoved"
	BackOff            Reason = "BackOff"
)

const (
	annotateMovable = `annotate the pod evenkeel.dev/movable: "true".`
	movableRisk     = "The annotation waives every default protection, also that of local data."
)

var advice = map[Reason]struct {
	// remedy says what lifts a pin or why nothing does, and risk what that gives up.
	remedy, risk           string
	nothingLifts, waivable bool
}{
	DaemonSet:   {remedy: "a DaemonSet's pod belongs to its node.", nothingLifts: true},
	Mirror:      {remedy: "the kubelet runs a static pod from a file on its node.", nothingLifts: true},
	Terminating: {remedy: "it holds its room until it is gone.", nothingLifts: true},
	Released:    {remedy: "it serves until its replacement is Ready, and then goes.", nothingLifts: true},
	Moving:      {remedy: "it is moving already.", nothingLifts: true},
	NodeHelper:  {remedy: "it serves its node, and is left to its owner. No drain waits for it.", nothingLifts: true},
	Placeholder: {remedy: "it only keeps room free, so it is no load. No drain waits for it.", nothingLifts: true},
	Oversized:   {remedy: "Correct its requests, or delete it. Until then its node counts as full."},
	TiedToNode:  {remedy: "Change the node that its template names."},
	LiveMigration: {
		remedy: "Evicting it asks its owner for a live migration, which loses nothing, but Evenkeel cannot choose or follow one. " +
			"Start it with virtctl migrate or kubectl drain. That needs evictionStrategy: LiveMigrate.",
	},
	PartOfGroup: {
		remedy: "Evicting one pod restarts or stalls its whole group. To empty its node anyway, use kubectl drain.",
	},
	StuckTerminating: {
		remedy: "Once the machine is surely off, taint the node node.kubernetes.io/out-of-service=nodeshutdown:NoExecute.",
		risk:   "If the pod still runs there, two copies may write to one volume.",
	},
	NodePinned:   {remedy: "Remove the annotation evenkeel.dev/pin from the node."},
	NodeNotReady: {remedy: "Wait for the node to recover, or for Kubernetes to evict its pods."},
	NodeCordoned: {remedy: "Set spec.drain.cordoned to Evacuate, or uncordon the node."},
	Upgrading:    {remedy: "Its pool is being upgraded, which restarts it anyway. Wait until that has ended, or has made no progress for two hours."},
	PoolCordoned: {
		remedy: `So much of its pool is cordoned that it looks like an upgrade. To empty a node anyway, annotate it evenkeel.dev/drain: "true".`,
		risk:   "If the upgrade is rolled back, the pods do not return.",
	},
	NodeNotWorker: {
		remedy: "Select such nodes in spec.nodeSelector, by the label that marks them.",
		risk:   "They then take pods, and count in the peak.",
	},
	NoController:       {remedy: "Run it under a Deployment or StatefulSet; nothing would recreate it."},
	ControllerGone:     {remedy: "Restore its controller, or add that to the input."},
	NotSelected:        {remedy: "Widen spec.namespaceSelector or spec.podSelector."},
	Pinned:             {remedy: "Remove the annotation evenkeel.dev/pin."},
	OutsideWindow:      {remedy: "Wait, or change the annotation evenkeel.dev/windows on its Namespace. A drain moves it at any time."},
	DoNotDisrupt:       {remedy: "Remove the annotation.", risk: "The tool that it is meant for may then evict the pod too."},
	DrainLabel:         {remedy: "Wait for the pod to complete, or remove the label.", risk: "Without it, Cluster API may evict the pod too."},
	EvictionResponders: {remedy: "Create an EvictionRequest for the pod. The Eviction API, which Evenkeel uses, would bypass its responders."},
	SystemCritical: {
		remedy:   "A drain moves it as it is. For other moves, " + annotateMovable,
		risk:     "A part of the cluster itself is then a replica short while it moves.",
		waivable: true,
	},
	Evenkeel: {
		remedy:   "A drain moves it as it is. For other moves, " + annotateMovable,
		risk:     "Moves then pause while another replica takes over.",
		waivable: true,
	},
	UnknownController: {remedy: "Add its owner to spec.allow.controllers, or " + annotateMovable, risk: AllowControllers.Risk(), waivable: true},
	Job:               {remedy: "Set spec.allow.jobs, or " + annotateMovable, risk: AllowJobs.Risk(), waivable: true},
	Queued: {
		remedy:   "Leave it to its queue, or " + annotateMovable,
		risk:     "The replacement then queues again, and may wait behind others.",
		waivable: true,
	},
	EmptyDir: {
		remedy:   "Set spec.allow.emptyDir, or spec.allow.scratch if that covers the volume, or " + annotateMovable,
		risk:     "The volume's content is lost.",
		waivable: true,
	},
	HostPath:          {remedy: "Set spec.allow.hostPath, or " + annotateMovable, risk: AllowHostPath.Risk(), waivable: true},
	TemplateNamesNode: {remedy: "Remove nodeName from the pod template."},
	TemplateDiffers:   {remedy: "Bring the pod and its template into line, for example by a rollout."},
	LocalVolume:       {remedy: "Use a volume that other nodes can reach.", risk: "The data must be copied there first."},
	VolumeMissing:     {remedy: "Add the claim and its volume to the input, or wait until the claim is bound."},
	ResourceClaim:     {remedy: "where its devices would be free is not known.", nothingLifts: true},
	OtherScheduler:    {remedy: "If that is the stock scheduler under another name, add it to spec.allow.schedulers.", risk: AllowSchedulers.Risk()},
	Unmodelled:        {remedy: "Remove the constraint; it is not modelled."},
	QuotaExceeded:     {remedy: "Raise the ResourceQuota; it would refuse the replacement."},
	SeveralBudgets:    {remedy: "Let only one PodDisruptionBudget select the pod; the Eviction API refuses it otherwise."},
	DisruptionBudget: {
		remedy: "Add a replica, or loosen the PodDisruptionBudget; for a pod that is not Ready, give it unhealthyPodEvictionPolicy: AlwaysAllow.",
		risk:   "A looser budget lets any tool take more replicas down.",
	},
	NotSteerable: {
		remedy: "Take its namespace out of the chart's webhook.excludeNamespaces, unless that is Evenkeel's own. A drain of a cordoned node moves it as it is.",
		risk:   "New pods there then pass through the webhook.",
	},
	InvalidMoveCost: {remedy: fmt.Sprintf("Set the annotation %s to a whole number from 0 to %d.", v1alpha1.AnnotationMoveCost, largestMoveCost)},
	SingleReplica: {
		remedy: "Add a replica, let its Deployment start the replacement first (a surge), or set spec.allow.downtime.",
		risk:   "With spec.allow.downtime, the only replica is down until its replacement is Ready.",
	},
	SurgeImpossible: {remedy: "Remove what prevents a surge, in which the replacement starts first."},
	RollingOut:      {remedy: "Wait for the rollout to finish."},
	Scaling:         {remedy: "Wait until the workload has the replicas that it asks for."},
	NotReady:        {remedy: "Wait until every replica is Ready, or mend those that are not."},
	SizeUnknown:     {remedy: "Let Evenkeel read the size that its owner declares: add that object to the input, or its resource to the chart's rbac.ownerResources."},
	ReplicaUnsteady: {
		remedy: "Wait until its replicas have been Ready for minReadySeconds and spec.pace.minPodAge, with no restart for spec.pace.cooldown.",
	},
	TooYoung:      {remedy: "Wait, or lower spec.pace.minPodAge.", risk: "Pods may then be evicted while they warm up."},
	RecentlyMoved: {remedy: "Wait, or lower spec.pace.cooldown.", risk: "A pod may then be moved again sooner."},
	BackOff:       {remedy: "Wait, or mend the cause and set the policy's annotation " + v1alpha1.AnnotationResume + " to a new value.", risk: "What went wrong may then happen again sooner."},
}
