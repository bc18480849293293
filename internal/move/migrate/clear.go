package migrate

import (
	"context"
	"errors"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
)

const listPage = 500

// ClearAll lifts every gate, withdraws every narrowed pod that has no node and restores every
// released pod in the cluster, and reports each. One failure does not stop the rest.
func (p Pods) ClearAll(ctx context.Context, cleared func(*corev1.Pod)) error {
	return errors.Join(
		p.clearEach(ctx, metav1.ListOptions{FieldSelector: "spec.nodeName="}, watch.Gated, p.LiftGate, cleared),
		p.clearEach(ctx, metav1.ListOptions{FieldSelector: "spec.nodeName="}, watch.AwaitsItsNode, p.Withdraw, cleared),
		p.clearEach(ctx, metav1.ListOptions{LabelSelector: v1alpha1.LabelReleased}, watch.Active, p.Restore, cleared),
	)
}

func (p Pods) clearEach(ctx context.Context, query metav1.ListOptions, marked func(*corev1.Pod) bool,
	undo func(context.Context, *corev1.Pod) error, cleared func(*corev1.Pod),
) error {
	var errs []error
	query.Limit = listPage
	for {
		page, err := p.list(ctx, query)
		if err != nil {
			return errors.Join(append(errs, fmt.Errorf("listing pods: %w", err))...)
		}
		for i := range page.Items {
			pod := &page.Items[i]
			if !marked(pod) {
				continue
			}
			if err := undo(ctx, pod); err != nil {
				errs = append(errs, err)
			} else {
				cleared(pod)
			}
		}
		if query.Continue = page.Continue; query.Continue == "" {
			return errors.Join(errs...)
		}
	}
}

func (p Pods) list(ctx context.Context, query metav1.ListOptions) (*corev1.PodList, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return p.API.Pods(metav1.NamespaceAll).List(ctx, query)
}
