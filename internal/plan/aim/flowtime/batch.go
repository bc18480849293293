package flowtime

import (
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// work is CPU time in milliseconds. Divided by thousandths of a core it gives seconds.
type work struct {
	// left is still to do, and done is lost if the pod restarts.
	left, done int64
}

// batchPod is a pod that declares its work.
type batchPod struct {
	work
	// home is nil for a pod that is pending.
	home *clusterstate.Node
	// job is the pod's index among the jobs, or -1 if it is pinned.
	job int
}

// batch is the pods of an instance that declare their work.
type batch struct {
	*aim.Instance
	pods []batchPod
}

// declaredWork is in milliseconds, and zero unless the pod states a positive duration.
func declaredWork(pod *corev1.Pod) int64 {
	stated, annotated := pod.Annotations[v1alpha1.AnnotationWork]
	if !annotated {
		return 0
	}
	total, err := time.ParseDuration(stated)
	if err != nil {
		return 0
	}
	return max(total.Milliseconds(), 0)
}

func newBatch(in *aim.Instance) *batch {
	made, jobOf := &batch{Instance: in}, map[*clusterstate.Pod]int{}
	for i := range in.Jobs {
		switch job, total := &in.Jobs[i], declaredWork(in.Jobs[i].Pod.Pod); {
		case total == 0:
		case job.From == nil:
			made.pods = append(made.pods, batchPod{work{left: total}, nil, i})
		default:
			jobOf[job.Pod] = i
		}
	}
	for _, node := range in.Nodes {
		for _, running := range progress(node, in.Now) {
			index, movable := jobOf[running.pod]
			if !movable {
				index = -1
			}
			made.pods = append(made.pods, batchPod{running.work, node, index})
		}
	}
	// The replacement of a pod in flight starts its work afresh.
	for _, move := range in.Moves {
		if move.InFlight() && move.Model != nil && !move.Landed() && move.Target != nil && move.Target.Stays {
			if total := declaredWork(move.Model.Pod); total > 0 {
				made.pods = append(made.pods, batchPod{work{left: total}, move.Target, -1})
			}
		}
	}
	return made
}

type runningPod struct {
	pod *clusterstate.Pod
	work
}

// progress estimates how far a node's batch pods have come, if since each one's
// start they have shared its CPU equally. Pods that have left took a share too,
// so it errs towards more work done, which makes a move less attractive.
func progress(node *clusterstate.Node, now time.Time) []runningPod {
	var running []runningPod
	for _, pod := range node.Pods {
		if total := declaredWork(pod.Pod); total > 0 && pod.DeletionTimestamp == nil {
			running = append(running, runningPod{pod, work{left: total}})
		}
	}
	started := func(p runningPod) time.Time {
		if at := clusterstate.Started(p.pod.Pod); !at.IsZero() && at.Before(now) {
			return at
		}
		return now
	}
	slices.SortStableFunc(running, func(a, b runningPod) int { return started(a).Compare(started(b)) })
	served, until := 0.0, now
	for i := len(running) - 1; i >= 0; i-- {
		since := started(running[i])
		served += until.Sub(since).Seconds() * float64(node.Allocatable.CPU) / float64(i+1)
		until = since
		running[i].done = int64(min(served, float64(running[i].left-1)))
		running[i].left -= running[i].done
	}
	return running
}

// total is the sum of completion times in seconds, once the jobs in targets have
// moved. Pods that share a CPU equally finish shortest first, and the k-th
// longest is waited for 2k-1 times: twice the flow time of running them one by
// one, less their work.
func (b *batch) total(targets map[int]*clusterstate.Node) float64 {
	lengths := make([][]int64, len(b.Nodes))
	for _, pod := range b.pods {
		node, length := pod.home, pod.left
		if target := targets[pod.job]; target != nil {
			node, length = target, pod.left+pod.done
		}
		if node != nil {
			lengths[node.Index] = append(lengths[node.Index], length)
		}
	}
	total := 0.0
	for machine, queue := range lengths {
		slices.Sort(queue)
		for i, length := range queue {
			total += float64(2*(len(queue)-i)-1) * float64(length) / float64(speed(b.Nodes[machine]))
		}
	}
	return total
}

func speed(node *clusterstate.Node) int64 { return max(node.Allocatable.CPU, 1) }

// restate turns a problem of the peak into one of flow time, with the same job
// numbers. Pinned pods follow as jobs that may go nowhere. That problem has one
// resource, so the limits on requests become rules.
func (b *batch) restate(fitting *solver.Problem) *solver.Problem {
	posed := &solver.Problem{
		Resources: []solver.Resource{{Name: "work", Balanced: true}},
		Machines:  slices.Clone(fitting.Machines), Jobs: slices.Clone(fitting.Jobs),
		Objective: solver.FlowTime, Goal: fitting.Goal, Budget: fitting.Budget,
		CrossZonePrice: fitting.CrossZonePrice, Rules: fitting.Rules,
	}
	for i := range posed.Machines {
		posed.Machines[i].Capacity, posed.Machines[i].Fixed = []int64{speed(b.Nodes[i])}, nil
	}
	for i := range posed.Jobs {
		posed.Jobs[i].Size, posed.Jobs[i].Extension = []int64{0}, nil
	}
	if slices.ContainsFunc(fitting.Resources, func(resource solver.Resource) bool { return resource.Limited }) {
		posed.Rules = aim.RulesFunc(func() solver.RuleState { return aim.WithRoom(fitting) })
		aim.SplitClasses(posed.Jobs, func(job int) string { return fmt.Sprint(fitting.Jobs[job].Size) })
	}
	for i, pod := range b.pods {
		switch {
		case pod.job < 0 && pod.home.Stays:
			posed.Jobs = append(posed.Jobs, solver.Job{Name: fmt.Sprint("pinned ", i), Size: []int64{pod.left}, Machine: pod.home.Index, Allowed: aim.Nowhere})
		case pod.job < 0:
		case posed.Jobs[pod.job].Machine == solver.NoMachine:
			posed.Jobs[pod.job].Size[0] = pod.left + pod.done
		default:
			posed.Jobs[pod.job].Size[0], posed.Jobs[pod.job].Extension = pod.left, []int64{pod.done}
		}
	}
	return posed
}
