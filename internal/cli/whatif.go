package cli

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

const mostAddedNodes = 5000

// whatIf is the changes to a cluster that a question supposes.
type whatIf struct {
	drain, add []string
}

// apply changes the snapshot and returns the names of the nodes that it added.
func (w *whatIf) apply(in *input, inPool func(*corev1.Node) bool) (map[string]bool, error) {
	byName := map[string]*corev1.Node{}
	for _, node := range in.Nodes {
		byName[node.Name] = node
	}
	find := func(flag, name string) (*corev1.Node, error) {
		switch node := byName[name]; {
		case node == nil:
			return nil, fmt.Errorf("%s: %s has no node %q", flag, in.source, name)
		case !inPool(node):
			return nil, fmt.Errorf("%s: %s does not cover the node %s", flag, in.settings, name)
		default:
			return node, nil
		}
	}
	added := map[string]bool{}
	for _, request := range w.add {
		name, count, err := parseAddition(request, mostAddedNodes-len(added))
		if err != nil {
			return nil, err
		}
		model, err := find("--add-node", name)
		if err != nil {
			return nil, err
		}
		daemons := daemonsOn(in, name)
		for serial := 1; count > 0; serial++ {
			if clone := fmt.Sprintf("%s-new-%d", name, serial); byName[clone] == nil {
				byName[clone], added[clone] = addNode(in, model, daemons, clone), true
				count--
			}
		}
	}
	drained, err := nodesNamed(in, "--drain", w.drain)
	if err != nil {
		return nil, err
	}
	for _, name := range drained {
		node, err := find("--drain", name)
		if err != nil {
			return nil, err
		}
		cordon(node)
		// A cordon alone would not do: a policy may leave cordoned nodes, and takes no single replica down for one.
		node.Annotations = maps.Clone(node.Annotations)
		metav1.SetMetaDataAnnotation(&node.ObjectMeta, v1alpha1.AnnotationDrain, "true")
	}
	w.drain = drained
	return added, nil
}

// cordon also sets the taint that Kubernetes would, since a spread rule may go by that.
func cordon(node *corev1.Node) {
	node.Spec.Unschedulable = true
	taint := corev1.Taint{Key: corev1.TaintNodeUnschedulable, Effect: corev1.TaintEffectNoSchedule}
	if !slices.ContainsFunc(node.Spec.Taints, func(other corev1.Taint) bool { return other.MatchTaint(&taint) }) {
		node.Spec.Taints = append(slices.Clip(node.Spec.Taints), taint)
	}
}

// cordonSuffices reports whether a quick plan empties the nodes without the annotation that apply supposes.
func (w *whatIf) cordonSuffices(ctx context.Context, found *answer) bool {
	cluster := *found.Snapshot
	cluster.Nodes = slices.Clone(cluster.Nodes)
	for i, node := range cluster.Nodes {
		if slices.Contains(w.drain, node.Name) {
			cluster.Nodes[i] = node.DeepCopy()
			delete(cluster.Nodes[i].Annotations, v1alpha1.AnnotationDrain)
		}
	}
	result, err := quickPlan(ctx, &cluster, found.policy, found.now)
	return err == nil && w.leaving(&result.Plan) >= w.leaving(&found.Plan)
}

// leaving counts the moves off the nodes that are asked about.
func (w *whatIf) leaving(plan *v1alpha1.Plan) (count int) {
	for i := range plan.Moves {
		if slices.Contains(w.drain, plan.Moves[i].From) {
			count++
		}
	}
	return count
}

func parseAddition(request string, most int) (name string, count int, err error) {
	name, number, counted := strings.Cut(strings.TrimPrefix(request, "node/"), "=")
	if count = 1; counted {
		count, err = strconv.Atoi(number)
	}
	if err != nil || count < 1 || count > most {
		return "", 0, fmt.Errorf("--add-node takes a node, or NODE=N, for 1 to %d new nodes in all, not %q", mostAddedNodes, request)
	}
	return name, count, nil
}

// addNode adds a node as the model's pool would make it: healthy, open, and running its DaemonSets' pods.
func addNode(in *input, model *corev1.Node, daemons []*corev1.Pod, name string) *corev1.Node {
	node := model.DeepCopy()
	node.ObjectMeta = metav1.ObjectMeta{Name: name, UID: types.UID(name), Labels: node.Labels}
	// CSI drivers for local disks repeat the node's name in labels of their own.
	for key, value := range node.Labels {
		if value == model.Name && strings.Contains(key, "topology") && !strings.HasPrefix(key, "topology.kubernetes.io/") {
			node.Labels[key] = name
		}
	}
	metav1.SetMetaDataLabel(&node.ObjectMeta, corev1.LabelHostname, name)
	node.Status.Conditions = []corev1.NodeCondition{{Type: corev1.NodeReady, Status: corev1.ConditionTrue}}
	node.Spec = corev1.NodeSpec{Taints: slices.DeleteFunc(node.Spec.Taints, func(taint corev1.Taint) bool {
		alone := corev1.Node{Spec: corev1.NodeSpec{Taints: []corev1.Taint{taint}}, Status: node.Status}
		return strings.HasPrefix(taint.Key, "node.kubernetes.io/") || isPassing(clusterstate.ClassifyNode(&alone, &in.policy.Spec))
	})}
	in.Add(node)
	for _, limits := range in.CSINodes {
		if limits.Name == model.Name {
			limits = limits.DeepCopy()
			limits.Name = name
			in.Add(limits)
		}
	}
	for _, slice := range in.ResourceSlices {
		if ptr.Deref(slice.Spec.NodeName, "") == model.Name {
			slice = slice.DeepCopy()
			slice.Name, slice.Spec.NodeName, slice.Spec.Pool.Name = slice.Name+"-"+name, &name, slice.Spec.Pool.Name+"/"+name
			for i := range slice.Spec.Devices {
				slice.Spec.Devices[i].Taints = nil
			}
			in.Add(slice)
		}
	}
	for _, daemon := range daemons {
		pod := daemon.DeepCopy()
		pod.Spec.ResourceClaims = nil // Those of the model's pod are allocated on the model.
		pod.Name += "-" + name
		pod.UID, pod.Spec.NodeName = types.UID(pod.Namespace+"/"+pod.Name), name
		if use, measured := in.Usage[clusterstate.Key(daemon)]; measured {
			in.Usage[clusterstate.Key(pod)] = use
		}
		in.Add(pod)
	}
	return node
}

// isPassing reports whether a taint closes a node only for now, unlike one that marks its role.
func isPassing(status clusterstate.NodeStatus) bool { return !status.Target && !status.Special }

// podsOn returns the pods that run on the nodes and are not on their way out.
func podsOn(in *input, nodes ...string) []*corev1.Pod {
	var pods []*corev1.Pod
	for _, pod := range in.Pods {
		if slices.Contains(nodes, pod.Spec.NodeName) && !clusterstate.Finished(pod) && pod.DeletionTimestamp == nil {
			pods = append(pods, pod)
		}
	}
	return pods
}

func daemonsOn(in *input, node string) []*corev1.Pod {
	return slices.DeleteFunc(podsOn(in, node), func(pod *corev1.Pod) bool { return !clusterstate.IsDaemon(pod) })
}
