package snapshot

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"
	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	resourcev1 "k8s.io/api/resource/v1"
	schedulingv1beta1 "k8s.io/api/scheduling/v1beta1"
	storagev1 "k8s.io/api/storage/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/pager"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
)

// concurrentLists bounds the load on the API server.
const concurrentLists = 4

// Load lists every kind from a cluster, in pages, and strips the objects. It
// needs nodes and pods; other kinds that are forbidden or absent go to Missing.
func Load(ctx context.Context, config *rest.Config) (*Snapshot, error) {
	lists := make([][]runtime.Object, len(Kinds))
	missing := make([]bool, len(Kinds))
	group, listing := errgroup.WithContext(ctx)
	group.SetLimit(concurrentLists)
	for i, kind := range Kinds {
		group.Go(func() (err error) {
			lists[i], err = kind.list(listing, config)
			essential := kind.Kind == "Node" || kind.Kind == "Pod"
			missing[i] = !essential && (apierrors.IsForbidden(err) || apierrors.IsNotFound(err))
			if err != nil && !missing[i] {
				return fmt.Errorf("listing %s: %w", kind.Resource, err)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	loaded := &Snapshot{}
	for i, kind := range Kinds {
		if missing[i] {
			loaded.Missing = append(loaded.Missing, kind.Kind)
		}
		for _, object := range lists[i] {
			kind.add(loaded, object)
		}
	}
	owners, err := NewOwnerReader(config)
	if err != nil {
		return nil, err
	}
	loaded.Owners, _ = owners.Read(ctx, loaded.Pods)
	return loaded, ctx.Err()
}

func (k *Kind) list(ctx context.Context, config *rest.Config) ([]runtime.Object, error) {
	client, err := k.Client(config)
	if err != nil {
		return nil, err
	}
	pages := pager.New(func(ctx context.Context, options metav1.ListOptions) (runtime.Object, error) {
		return k.ListPage(ctx, client, options)
	})
	list, _, err := pages.List(ctx, metav1.ListOptions{})
	if err != nil {
		return nil, err
	}
	return meta.ExtractList(list)
}

// ListPage makes one request for a list, and strips its items.
func (k *Kind) ListPage(ctx context.Context, client rest.Interface, options metav1.ListOptions) (runtime.Object, error) {
	page, err := client.Get().Resource(k.Resource).VersionedParams(&options, metav1.ParameterCodec).Do(ctx).Get()
	if err != nil {
		return nil, err
	}
	return page, meta.EachListItem(page, func(object runtime.Object) error {
		_, err := Strip(object)
		return err
	})
}

var codecs = sync.OnceValues(func() (runtime.NegotiatedSerializer, error) {
	scheme := runtime.NewScheme()
	err := errors.Join(corev1.AddToScheme(scheme), appsv1.AddToScheme(scheme), policyv1.AddToScheme(scheme),
		storagev1.AddToScheme(scheme), resourcev1.AddToScheme(scheme), schedulingv1beta1.AddToScheme(scheme),
		admissionregistrationv1.AddToScheme(scheme), vpa.AddToScheme(scheme), v1alpha1.AddToScheme(scheme))
	return serializer.NewCodecFactory(scheme).WithoutConversion(), err
})

// Client returns a client for the kind's API group. It needs no discovery.
func (k *Kind) Client(config *rest.Config) (*rest.RESTClient, error) {
	negotiated, err := codecs()
	if err != nil {
		return nil, err
	}
	config = rest.CopyConfig(config)
	config.GroupVersion = new(k.GroupVersion())
	config.NegotiatedSerializer = negotiated
	config.QPS = -1 // Pages follow one another, so the server sets the pace.
	config.APIPath = "/apis"
	if k.Group == corev1.GroupName {
		config.APIPath = "/api"
	}
	if k.Group != v1alpha1.GroupVersion.Group && k.Group != vpa.GroupVersion.Group {
		config.AcceptContentTypes = runtime.ContentTypeProtobuf + "," + runtime.ContentTypeJSON
	}
	return rest.RESTClientFor(config)
}
