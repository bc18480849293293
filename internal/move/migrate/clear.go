package migrate

import (
	"context"
	"errors"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/client-go/tools/pager"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
)

// ClearAll lifts every gate, withdraws every narrowed pod that has no node, restores every released pod
// and removes every deletion cost of Evenkeel's, and reports each. One failure does not stop the rest.
func (p Pods) ClearAll(ctx context.Context, cleared func(*corev1.Pod)) error {
	return errors.Join(
		p.clearEach(ctx, metav1.ListOptions{FieldSelector: "spec.nodeName="}, watch.Gated, p.LiftGate, cleared),
		p.clearEach(ctx, metav1.ListOptions{FieldSelector: "spec.nodeName="}, watch.AwaitsItsNode, p.Withdraw, cleared),
		p.clearEach(ctx, metav1.ListOptions{LabelSelector: v1alpha1.LabelReleased}, watch.Active, p.Restore, cleared),
		p.clearEach(ctx, metav1.ListOptions{}, clusterstate.Ranked, func(ctx context.Context, pod *corev1.Pod) error { return p.Rank(ctx, pod, 0) }, cleared),
	)
}

func (p Pods) clearEach(ctx context.Context, query metav1.ListOptions, marked func(*corev1.Pod) bool,
	undo func(context.Context, *corev1.Pod) error, cleared func(*corev1.Pod),
) error {
	var errs []error
	err := eachListed(ctx, p.API.Pods(metav1.NamespaceAll).List, query, func(pod *corev1.Pod) {
		if !marked(pod) {
			return
		}
		if err := undo(ctx, pod); err != nil {
			errs = append(errs, err)
		} else {
			cleared(pod)
		}
	})
	if err != nil {
		errs = append(errs, fmt.Errorf("listing pods: %w", err))
	}
	return errors.Join(errs...)
}

// eachListed visits what list returns for query, a page at a time.
func eachListed[List, Item runtime.Object](ctx context.Context, list func(context.Context, metav1.ListOptions) (List, error), query metav1.ListOptions, visit func(Item)) error {
	pages := pager.New(func(ctx context.Context, page metav1.ListOptions) (runtime.Object, error) {
		ctx, cancel := context.WithTimeout(ctx, requestTimeout)
		defer cancel()
		return list(ctx, page)
	})
	pages.PageBufferSize = 0
	return pages.EachListItem(ctx, query, func(object runtime.Object) error {
		if item, ok := object.(Item); ok {
			visit(item)
		}
		return nil
	})
}
