package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

const (
	moveBudget  = 50
	settle      = time.Second
	nodeChanges = 5
	idlePeriod  = 30 * time.Second
)

// trial takes one controller through every step, on one cluster.
type trial struct {
	*sandbox.Sandbox

	cluster    *snapshot.Snapshot
	controller *sandbox.Controller
	figures    *column
}

func measureLive(ctx context.Context, nodes int, peer string, figures *column) (err error) {
	t := &trial{cluster: generate(nodes), figures: figures}
	figures.add("Pods; Deployments", "%d; %d", len(t.cluster.Pods), len(t.cluster.Deployments))
	if t.Sandbox, err = rig.Boot(ctx, realistic(t.cluster)); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, t.Stop()) }()
	for _, step := range []func(context.Context) error{t.start, t.changeNodes, t.idle, t.callWebhook, t.move} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	own, err := rig.FootprintOf(t.controller.PID())
	if err := errors.Join(err, t.controller.Stop()); err != nil {
		return err
	}
	figures.add("Peak resident memory over all steps (MiB)", "%.0f", own.PeakMiB)
	if peer == "" {
		return nil
	}
	other, err := rig.RunPeer(ctx, peer, t.Sandbox, rig.PeerRound{PeerSetting: rig.PeerSetting{Below: 10, Above: 10}, MaxEvictions: moveBudget})
	if err != nil {
		return err
	}
	figures.add("Descheduler, start and one round: peak resident memory (MiB)", "%.0f", other.PeakMiB)
	figures.add("Descheduler, start and one round: CPU (s)", "%.1f", other.CPUSeconds)
	figures.add("Evenkeel's peak memory over the descheduler's", "%.2f", own.PeakMiB/other.PeakMiB)
	return nil
}

func (t *trial) start(ctx context.Context) error {
	_, buildErr := sandbox.Binary(ctx)
	if err := errors.Join(buildErr, t.InstallChart(ctx), rig.AwaitBudgets(ctx, t.Sandbox), t.Client.Create(ctx, newPolicy())); err != nil {
		return err
	}
	started := time.Now()
	var err error
	if t.controller, err = t.StartController(ctx); err != nil {
		return err
	}
	if _, err := rig.AwaitPolicy(ctx, t.Sandbox, func(policy *v1alpha1.RebalancePolicy) bool { return policy.Status.Plan != nil }); err != nil {
		return err
	}
	wall := time.Since(started)
	footprint, err := rig.FootprintOf(t.controller.PID())
	t.figures.add("Start to the first plan", "%s", span{wall: wall, cpuSeconds: footprint.CPUSeconds})
	return err
}

// changeNodes adds one node at a time, and times each from the end of the settle period to its plan in the status.
func (t *trial) changeNodes(ctx context.Context) error {
	var spans []span
	for i := range nodeChanges {
		node := sandbox.Node(fmt.Sprintf("new-%d", i), "32", "128Gi")
		node.Labels[corev1.LabelTopologyZone] = t.cluster.Nodes[i].Labels[corev1.LabelTopologyZone]
		// Joining cordoned makes the change a single write, at a known time.
		node.Spec.Unschedulable = true
		if err := errors.Join(t.AddNodes(ctx, node), t.awaitQuiet(ctx)); err != nil {
			return err
		}
		took, err := timed(t.controller.PID(), func() error {
			if err := t.Client.Patch(ctx, node, mergePatch(`{"spec": {"unschedulable": false, "taints": null}}`)); err != nil {
				return err
			}
			_, err := rig.AwaitPolicy(ctx, t.Sandbox, func(policy *v1alpha1.RebalancePolicy) bool {
				return policy.Status.Trigger != nil && slices.Contains(policy.Status.Trigger.NodesAdded, node.Name)
			})
			return err
		})
		if err != nil {
			return err
		}
		took.wall -= settle
		spans = append(spans, took)
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.wall, b.wall) })
	t.figures.add(fmt.Sprintf("Settled node change to plan, median of %d", nodeChanges), "%s", spans[len(spans)/2])
	return nil
}

// awaitQuiet waits until the controller has used next to no CPU for longer than it lets changes settle.
func (t *trial) awaitQuiet(ctx context.Context) error {
	return sandbox.Await(ctx, func(ctx context.Context) error {
		took, err := timed(t.controller.PID(), func() error { return pause(ctx, 2*settle) })
		if err == nil && took.cpuSeconds > 0.025 {
			return errors.New("the controller is still busy")
		}
		return err
	})
}

// idle sends one heartbeat for each node and as many pod updates that no plan depends on.
func (t *trial) idle(ctx context.Context) error {
	if err := t.awaitQuiet(ctx); err != nil {
		return err
	}
	since, nodes := time.Now(), t.cluster.Nodes
	took, err := timed(t.controller.PID(), func() error {
		for i, node := range nodes {
			pod, now := t.cluster.Pods[i*len(t.cluster.Pods)/len(nodes)], time.Now().UTC().Format(time.RFC3339)
			_, nodeErr := t.Clientset.CoreV1().Nodes().PatchStatus(ctx, node.Name,
				fmt.Appendf(nil, `{"status": {"conditions": [{"type": "Ready", "lastHeartbeatTime": %q}]}}`, now))
			_, podErr := t.Clientset.CoreV1().Pods(pod.Namespace).Patch(ctx, pod.Name, types.MergePatchType,
				fmt.Appendf(nil, `{"metadata": {"annotations": {"example.com/scanned": %q}}}`, now), metav1.PatchOptions{})
			due := since.Add(idlePeriod * time.Duration(i+1) / time.Duration(len(nodes)))
			if err := errors.Join(nodeErr, podErr, pause(ctx, time.Until(due))); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	calls, err := t.callsSince(since)
	t.figures.add("Idle: heartbeats and pod updates", "%d in %s", 2*len(nodes), took)
	t.figures.add("Idle: API calls", "%s", calls)
	t.figures.add("Idle: resident memory (MiB)", "%.0f", took.after.ResidentMiB)
	return err
}

func (t *trial) move(ctx context.Context) error {
	histogramBefore, err := t.webhookHistogram(ctx)
	if err != nil {
		return err
	}
	since := time.Now()
	took, err := timed(t.controller.PID(), func() error {
		if err := t.Client.Patch(ctx, newPolicy(), mergePatch(`{"spec": {"mode": "Auto"}}`)); err != nil {
			return err
		}
		_, err := rig.AwaitPolicy(ctx, t.Sandbox, func(policy *v1alpha1.RebalancePolicy) bool {
			return policy.Spec.Mode == v1alpha1.ModeAuto && rig.AtRest(policy)
		})
		return err
	})
	calls, callsErr := t.callsSince(since)
	evictions, evictionsErr := t.Evictions()
	if err := errors.Join(err, callsErr, evictionsErr); err != nil {
		return err
	}
	moves := len(slices.DeleteFunc(evictions, func(eviction sandbox.Eviction) bool { return !eviction.Accepted() }))
	t.figures.add("Moving: moves", "%d in %s", moves, took)
	t.figures.add("Moving: API calls", "%s", calls)
	t.figures.add("Moving: API calls a move", "%.1f", float64(calls.total())/float64(moves))
	return t.webhookWhileMoving(ctx, histogramBefore)
}

// calls counts requests by verb.
type calls map[string]int

// callsSince leaves out the leader's lease, and the renewal of watches, which go on whatever happens.
func (t *trial) callsSince(since time.Time) (calls, error) {
	requests, err := t.ControllerRequests()
	counts := calls{}
	for _, request := range requests {
		if request.Time.After(since) && request.Resource != "leases" && request.Verb != "watch" {
			counts[request.Verb]++
		}
	}
	return counts, err
}

func (c calls) total() int {
	sum := 0
	for _, count := range c {
		sum += count
	}
	return sum
}

func (c calls) String() string {
	var parts []string
	for _, verb := range slices.Sorted(maps.Keys(c)) {
		parts = append(parts, fmt.Sprintf("%d %s", c[verb], verb))
	}
	return cmp.Or(strings.Join(parts, ", "), "0")
}

func mergePatch(text string) client.Patch { return client.RawPatch(types.MergePatchType, []byte(text)) }

func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
