package migrate

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	corev1client "k8s.io/client-go/kubernetes/typed/core/v1"
	"k8s.io/client-go/util/retry"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// Nodes makes the one change that Evenkeel makes to a node.
type Nodes struct {
	API corev1client.NodeInterface
}

// Marked reports whether node has the taint of an emptied node.
func Marked(node *corev1.Node) bool {
	return slices.ContainsFunc(node.Spec.Taints, clusterstate.IsEmptiedMark)
}

// SetMark adds or removes that taint. A node that is gone needs neither.
func (n Nodes) SetMark(ctx context.Context, name string, marked bool) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	err := retry.RetryOnConflict(retry.DefaultRetry, func() error {
		node, err := n.API.Get(ctx, name, metav1.GetOptions{})
		if err != nil || Marked(node) == marked {
			return err
		}
		// A patch replaces the whole list, so the version keeps it from undoing somebody else's change.
		var patch struct {
			Metadata metav1.ObjectMeta `json:"metadata"`
			Spec     struct {
				Taints []corev1.Taint `json:"taints"`
			} `json:"spec"`
		}
		patch.Metadata.ResourceVersion, patch.Spec.Taints = node.ResourceVersion, slices.DeleteFunc(node.Spec.Taints, clusterstate.IsEmptiedMark)
		if marked {
			patch.Spec.Taints = append(patch.Spec.Taints, corev1.Taint{Key: v1alpha1.TaintEmptied, Effect: corev1.TaintEffectPreferNoSchedule})
		}
		text, err := json.Marshal(patch)
		if err == nil {
			_, err = n.API.Patch(ctx, name, types.MergePatchType, text, metav1.PatchOptions{})
		}
		return err
	})
	if client.IgnoreNotFound(err) != nil {
		return fmt.Errorf("changing the taint %s of node %s: %w", v1alpha1.TaintEmptied, name, err)
	}
	return nil
}

// ListMarked returns the names of the marked nodes.
func (n Nodes) ListMarked(ctx context.Context) (names []string, err error) {
	err = eachListed(ctx, n.API.List, metav1.ListOptions{}, func(node *corev1.Node) {
		if Marked(node) {
			names = append(names, node.Name)
		}
	})
	if err != nil {
		return nil, fmt.Errorf("listing nodes: %w", err)
	}
	return names, nil
}

// Unmark removes the taint from some nodes, and reports each. One failure does not stop the rest.
func (n Nodes) Unmark(ctx context.Context, names []string, unmarked func(name string)) error {
	var errs []error
	for _, name := range names {
		if err := n.SetMark(ctx, name, false); err != nil {
			errs = append(errs, err)
		} else {
			unmarked(name)
		}
	}
	return errors.Join(errs...)
}
