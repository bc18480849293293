// Package checkpoint keeps the history that the controller has learned, through restarts and changes of leader.
//
// It lies in ConfigMaps that the chart makes, so the controller needs no right to create any. Each has its own share of
// the workloads and can be read alone, so a crash between two writes does no harm, and damage to one costs only that share.
package checkpoint

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	corev1client "k8s.io/client-go/kubernetes/typed/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
)

const (
	// Parts is the number of ConfigMaps.
	Parts = 8
	// DataKey is where each has its [history.Stored].
	DataKey = "history.json.gz"
	// largestPart is under the API server's limit of 1 MiB.
	largestPart = 1_000_000
	// largestText bounds what a part unpacks to.
	largestText = 16 << 20
	timeout     = time.Minute
)

// Name is that of one of the ConfigMaps.
func Name(part int) string { return fmt.Sprint("evenkeel-history-", part) }

// NameFor is that of the ConfigMap that has a workload.
func NameFor(key history.Key) string {
	return Name(int(crc32.ChecksumIEEE([]byte(key.String())) % Parts))
}

// Store is the checkpoint in one namespace.
type Store struct {
	API       corev1client.ConfigMapsGetter
	Namespace string
}

// Load returns the parts that are sound, and says what is wrong with the first that is not. After an error nothing is known of any.
func (s Store) Load(ctx context.Context) (parts []*history.History, damage, err error) {
	if s.Namespace == "" {
		return nil, nil, errors.New("the controller has no --namespace to keep it in")
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for part := range Parts {
		found, err := s.API.ConfigMaps(s.Namespace).Get(ctx, Name(part), metav1.GetOptions{})
		switch {
		case apierrors.IsNotFound(err):
			continue
		case err != nil:
			return nil, nil, err
		case len(found.BinaryData)+len(found.Data) == 0:
			continue
		}
		if opened, err := decode(found.BinaryData[DataKey]); err == nil {
			parts = append(parts, opened)
		} else if damage == nil {
			damage = fmt.Errorf("the checkpoint in ConfigMap %s/%s cannot be used: %w", s.Namespace, Name(part), err)
		}
	}
	return parts, damage, nil
}

// Save writes every part that it can, and returns the first error.
func (s Store) Save(ctx context.Context, past *history.History) (err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	shares := map[string][]history.Key{}
	for _, key := range past.Keys() {
		shares[NameFor(key)] = append(shares[NameFor(key)], key)
	}
	for part := range Parts {
		err = cmp.Or(err, s.save(ctx, Name(part), past, shares[Name(part)]))
	}
	return err
}

func (s Store) save(ctx context.Context, name string, past *history.History, keys []history.Key) error {
	found, err := s.API.ConfigMaps(s.Namespace).Get(ctx, name, metav1.GetOptions{})
	if err != nil || len(keys)+len(found.BinaryData)+len(found.Data) == 0 {
		return err
	}
	found.Data, found.BinaryData = nil, nil
	if len(keys) > 0 {
		data, err := encodeWithin(largestPart, past, keys)
		if err != nil {
			return err
		}
		found.BinaryData = map[string][]byte{DataKey: data}
	}
	_, err = s.API.ConfigMaps(s.Namespace).Update(ctx, found, metav1.UpdateOptions{})
	return err
}

// encodeWithin doubles the step until the workloads fit.
func encodeWithin(limit int, past *history.History, keys []history.Key) ([]byte, error) {
	for coarse := past; ; {
		data, err := encode(coarse.Store(keys))
		if err != nil || len(data) <= limit {
			return data, err
		}
		step := 2 * coarse.Step
		if coarse.Slots < 2 {
			return nil, fmt.Errorf("%d workloads do not fit in one ConfigMap", len(keys))
		}
		coarse = history.Ending(past.End().Truncate(step), step, past.End().Sub(past.Start))
		coarse.Copy(past, keys)
	}
}

func encode(stored history.Stored) ([]byte, error) {
	var data bytes.Buffer
	packer := gzip.NewWriter(&data)
	err := errors.Join(json.NewEncoder(packer).Encode(stored), packer.Close())
	return data.Bytes(), err
}

func decode(data []byte) (*history.History, error) {
	damaged := errors.New("its " + DataKey + " is missing, damaged or cut short")
	unpacker, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, damaged
	}
	text, err := io.ReadAll(io.LimitReader(unpacker, largestText))
	var stored history.Stored
	// Another version may have other types, and Open then names the version.
	if err != nil || json.Unmarshal(text, &stored) != nil && stored.Version == 0 {
		return nil, damaged
	}
	return stored.Open()
}
