// Package controllers watches the cluster, keeps each policy's plan current,
// carries plans out and steers replacement pods.
package controllers

import (
	"context"
	"errors"
	"fmt"
	"time"

	"k8s.io/apimachinery/pkg/types"
	corev1client "k8s.io/client-go/kubernetes/typed/core/v1"
	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/source"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/checkpoint"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/operator/echo"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

// +kubebuilder:rbac:groups=evenkeel.dev,resources=rebalancepolicies,verbs=get;list;watch
// +kubebuilder:rbac:groups=evenkeel.dev,resources=rebalancepolicies/status,verbs=update
// +kubebuilder:rbac:groups="",resources=nodes;namespaces;services;resourcequotas;persistentvolumeclaims;persistentvolumes,verbs=list;watch
// +kubebuilder:rbac:groups="",resources=pods,verbs=get;list;watch;patch
// +kubebuilder:rbac:groups="",resources=pods/status,verbs=patch
// +kubebuilder:rbac:groups="",resources=pods/eviction,verbs=create
// +kubebuilder:rbac:groups=apps,resources=deployments;replicasets;statefulsets,verbs=list;watch
// +kubebuilder:rbac:groups=apps.kruise.io,resources=clonesets;statefulsets,verbs=list
// +kubebuilder:rbac:groups=core.strimzi.io,resources=strimzipodsets,verbs=list
// +kubebuilder:rbac:groups=postgresql.cnpg.io,resources=clusters,verbs=list
// +kubebuilder:rbac:groups=workloads.kubeblocks.io,resources=instancesets,verbs=list
// +kubebuilder:rbac:groups=resource.k8s.io,resources=deviceclasses;devicetaintrules;resourceslices;resourceclaims;resourceclaimtemplates,verbs=list;watch
// +kubebuilder:rbac:groups=scheduling.k8s.io,resources=podgroups,verbs=list;watch
// +kubebuilder:rbac:groups=policy,resources=poddisruptionbudgets,verbs=list;watch
// +kubebuilder:rbac:groups=storage.k8s.io,resources=csinodes,verbs=list;watch
// +kubebuilder:rbac:groups=autoscaling.k8s.io,resources=verticalpodautoscalers,verbs=list;watch
// +kubebuilder:rbac:groups=admissionregistration.k8s.io,resources=mutatingwebhookconfigurations,verbs=list;watch
// +kubebuilder:rbac:groups=events.k8s.io,resources=events,verbs=create;patch
// +kubebuilder:rbac:groups=metrics.k8s.io,resources=pods,verbs=list

// Options configure [Setup].
type Options struct {
	// Namespace is Evenkeel's own. It may be empty.
	Namespace string
	// Steering serves the steering webhook on the manager's webhook server.
	Steering bool
	// PlanOnly treats every policy as being in Plan mode, and never changes a pod.
	PlanOnly bool
	// MarkEmptiedNodes taints the nodes that the objective FewestNodes keeps empty. It needs the rights to get and patch nodes.
	MarkEmptiedNodes bool
}

// Setup adds everything to a manager that has not started and whose cache is cluster-wide.
func Setup(ctx context.Context, mgr manager.Manager, options Options) error {
	if options.Steering && options.PlanOnly {
		return errors.New("a plan-only controller cannot steer")
	}
	if options.MarkEmptiedNodes && options.PlanOnly {
		return errors.New("a plan-only controller cannot mark nodes")
	}
	informers, err := watch.NewInformers(mgr.GetCache(), mgr.GetConfig())
	if err != nil {
		return err
	}
	view, err := watch.NewView(ctx, informers)
	if err != nil {
		return err
	}
	core, err := corev1client.NewForConfig(mgr.GetConfig())
	if err != nil {
		return fmt.Errorf("creating the pod client: %w", err)
	}
	pods, policies, wallClock := migrate.Pods{API: core}, policyClient{core.RESTClient()}, clock.RealClock{}
	watcher := newWatcher(view, wallClock)
	if err := watcher.listen(ctx, informers); err != nil {
		return err
	}
	sampler := usage.NewSampler(mgr.GetConfig())
	historian := usage.NewHistorian(sampler, view, checkpoint.Store{API: core, Namespace: options.Namespace})
	past := &historyFeed{view: view, historian: historian, clock: wallClock, wanted: newSignal()}
	feed := &usageFeed{view: view, watcher: watcher, sampler: sampler, history: past, clock: wallClock}
	owners, err := newOwnerFeed(watcher, mgr.GetConfig())
	if err != nil {
		return fmt.Errorf("reading custom owners: %w", err)
	}
	tasks := []manager.Runnable{informers, feed, past, owners}
	second := &freeState{
		view: view, tracker: view.NewTracker(), usage: feed, namespace: options.Namespace,
		changed: watcher.freeMovesChanged, clock: wallClock, turn: make(chan struct{}, 1),
	}
	if !options.PlanOnly {
		ranker := &podRanker{view: view, state: second, pods: pods, changed: watcher.ranksChanged, clock: wallClock}
		if ranker.ranked, err = view.PodsWhere("ranked", clusterstate.Ranked); err != nil {
			return fmt.Errorf("indexing ranked pods: %w", err)
		}
		cleaner := &podCleaner{view: view, evictions: watcher.evictions, pods: pods, policies: policies, podMarked: watcher.podMarked, clock: wallClock}
		if cleaner.narrowed, err = view.PodsWhere("narrowed", watch.AwaitsItsNode); err != nil {
			return fmt.Errorf("indexing narrowed pods: %w", err)
		}
		tasks = append(tasks, cleaner, second, ranker)
	}
	prober := &prober{policies: view.Policies, probe: policies.probe, changed: watcher.reconcileAll, clock: wallClock, wanted: newSignal()}
	if options.Steering {
		tasks = append(tasks, prober)
		handler := &steeringWebhook{view: view, evictions: watcher.evictions, choose: second.choose, clock: wallClock}
		evictions := &evictionWebhook{view: view, cache: mgr.GetCache(), marker: &holdMarker{mark: pods.MarkHeld}, clock: wallClock}
		bindings := &bindingWebhook{view: view, clock: wallClock, refusedSince: map[types.UID]time.Time{}}
		mgr.GetWebhookServer().Register(webhookPath, &admission.Webhook{
			Handler: byResource{pods: echo.Before(handler), evictions: evictions, bindings: bindings, policies: policyWebhook{view}, synced: watcher.synced},
		})
	}
	if err := mgr.AddReadyzCheck("cache", watcher.ready); err != nil {
		return fmt.Errorf("adding the readiness check: %w", err)
	}
	var marker *nodeMarker
	if options.MarkEmptiedNodes {
		marker = &nodeMarker{view: view, nodes: migrate.Nodes{API: core.Nodes()}, changed: newSignal(), spare: map[string][]string{}}
		tasks = append(tasks, marker)
	}
	for _, task := range tasks {
		if err := mgr.Add(task); err != nil {
			return fmt.Errorf("adding %T: %w", task, err)
		}
	}
	heldPods, err := view.PodsWhere("held", wasHeld)
	if err != nil {
		return fmt.Errorf("indexing held pods: %w", err)
	}
	// The single default worker matters: policies share workloads and
	// disruption budgets, so each must see what the others have started.
	// So does having no ReconciliationTimeout: a solve outlives its reconcile, and
	// ends with that context, which then lasts as long as this replica leads.
	return builder.ControllerManagedBy(mgr).
		For(&v1alpha1.RebalancePolicy{}).
		WatchesRawSource(source.Func(watcher.attach)).
		WithOptions(controller.Options{RateLimiter: errorBackOff()}).
		Complete(&reconciler{
			options: options, view: view, watcher: watcher, prober: prober, marker: marker, heldPods: heldPods, policies: policies, clock: wallClock,
			usage:   feed,
			owners:  owners,
			solver:  &backgroundSolver{plan: explain.Plan, wake: watcher.reconcile, clock: wallClock},
			mover:   migrate.NewMover(pods, view, wallClock),
			events:  mgr.GetEventRecorder("evenkeel"),
			tracked: map[string]*trackedPolicy{},
		})
}
